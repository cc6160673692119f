"""Ghost traces on a side whose state the job prescribes."""

from collections.abc import Sequence

import numpy as np

from tmpar.dg.basis import Basis
from tmpar.dg.mesh import Patch, Side
from tmpar.job.model import StateFormula
from tmpar.physics.state import State, admissible, conserved, primitive
from tmpar.physics.waves import fastest_wave
from tmpar.simd.lanes import WIDTH

_MARGINS = np.reshape([-16.0, 16.0], (2, 1, 1))  # a change is small if this many times it keep the state admissible


class Prescribed:
    """`ghost` is that side's part of the seam traces. Values here have the shape (unknowns, times, nodes, cells)."""

    def __init__(self, state: StateFormula, basis: Basis, patch: Patch, side: Side, ghost: np.ndarray) -> None:
        self.moves = state.moves
        self._state, self._axis, self._axes = state, side[0], basis.axes
        self._points = patch.boundary_points(basis, *side)
        lines, batches = ghost.shape[:2]
        by_node = ghost.reshape(lines, batches, basis.face.point_count, -1, WIDTH)
        self._ghost = by_node.transpose(3, 2, 0, 1, 4)  # variable, node, line, batch, lane
        self._padded = np.zeros(self._ghost.shape)
        self._cells = self._padded.reshape(*self._ghost.shape[:3], -1)[..., : self._points[0].shape[1] // lines]
        self.prepare([0.0])
        self.impose(0)

    def prepare(self, times: Sequence[float]) -> None:
        """Evaluate the state at `times`, and note its fastest waves along each axis."""
        w = self._state.admissible_at(self._points, np.reshape(times, (-1, 1, 1)))
        self.speeds = np.array([fastest_wave(w, axis).max() for axis in self._axes])
        self._values = np.array([*conserved(w).facing(self._axis)])

    def match_runge_kutta(self) -> None:
        """Turn the values at t, t + dt and t + dt/2 into the stage values that SSP-RK3 itself would give.

        The stages are only first-order approximations, and exact values beside them would cost an order at the
        boundary (Carpenter, Gottlieb, Abarbanel and Don, 1995). The change is the state's second difference in time.
        Where that is not small, as when a formula switches on, the state is not resolved and keeps its exact values.
        """
        start, end, middle = self._values.swapaxes(0, 1)
        bend = (start - middle) + (end - middle)
        with np.errstate(all="ignore"):
            resolved = admissible(primitive(State.of(end[:, None] + _MARGINS * bend[:, None]))).all(axis=0)
        bend *= resolved
        end -= 2.0 * bend
        middle += 0.5 * bend

    def impose(self, which: int) -> None:
        self._cells[...] = self._values[:, which].reshape(self._cells.shape)
        self._ghost[...] = self._padded
