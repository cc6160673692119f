"""Ghost traces on a side whose state the job prescribes."""

from collections.abc import Sequence

import numpy as np

from tmpar.dg.mesh import Patch, Side
from tmpar.job.model import StateFormula
from tmpar.kernels.block.element import Element
from tmpar.physics.fluid import Fluid
from tmpar.physics.state import Primitive, State, admissible, primitive
from tmpar.physics.waves import fastest_wave
from tmpar.simd.processor import WIDTH

_MARGINS = np.reshape([-16.0, 16.0], (2, 1, 1))  # a change is small if this many times it keep the state admissible
_START_END_MIDDLE = 0.0, 1.0, 0.5


class Prescribed:
    """`ghost` is that side's part of the seam traces. Values here have the shape (unknowns, times, nodes, cells)."""

    def __init__(
        self, state: StateFormula, element: Element, patch: Patch, side: Side, ghost: np.ndarray, time: float
    ) -> None:
        self.moves, basis = state.moves, element.basis
        self._state, self._system, self._axis, self._axes = state, element.system, side[0], basis.axes
        self._points = patch.boundary_points(basis, *side)
        lines, batches = ghost.shape[:2]
        by_node = ghost.reshape(lines, batches, basis.face.point_count, -1, WIDTH)
        self._ghost = by_node.transpose(3, 2, 0, 1, 4)  # variable, node, line, batch, lane
        self._padded = np.zeros(self._ghost.shape)
        self._cells = self._padded.reshape(*self._ghost.shape[:3], -1)[..., : self._points[0].shape[1] // lines]
        self.speeds = np.zeros(basis.dimension)  # of a fluid's fastest waves along each axis
        self.prepare(time, 0.0, [0.0], [0.0])
        self.impose(0)

    def prepare(self, time: float, dt: float, shares: Sequence[float], lags: Sequence[float]) -> None:
        """Evaluate the state for stages at these `shares` of a step, as the integrator itself would give it.

        The stages are only first-order approximations, and exact values beside them would cost an order at the
        boundary (Carpenter, Gottlieb, Abarbanel and Don, 1995). They differ by `lags` times the second difference in
        time. Where that is not small, as when a formula switches on, the state is not resolved and stays exact.
        """
        needed = list(dict.fromkeys([*_START_END_MIDDLE * any(lags), *shares]))
        w = self._state.admissible_at(self._points, np.reshape([time + share * dt for share in needed], (-1, 1, 1)))
        if isinstance(w, Primitive):
            self.speeds = np.array([fastest_wave(w, axis).max() for axis in self._axes])
        exact = np.array([*self._system.conserved(w).facing(self._axis)])
        self._values = exact[:, [needed.index(share) for share in shares]]
        if any(lags):
            start, end, middle = exact[:, :3].swapaxes(0, 1)
            bend = (start - middle) + (end - middle)
            self._values += np.reshape(lags, (-1, 1, 1)) * (bend * self._is_resolved(end, middle, bend))[:, None]

    def _is_resolved(self, end: np.ndarray, middle: np.ndarray, bend: np.ndarray) -> np.ndarray:
        if not isinstance(self._system, Fluid):
            return _MARGINS.max() * abs(bend) <= np.maximum(abs(end), abs(middle))
        with np.errstate(all="ignore"):
            return admissible(primitive(State.of(end[:, None] + _MARGINS * bend[:, None]))).all(axis=0)

    def impose(self, which: int) -> None:
        self._cells[...] = self._values[:, which].reshape(self._cells.shape)
        self._ghost[...] = self._padded
