"""The terms that make the scheme well-balanced. They follow from the projected equilibrium and never change."""

from collections.abc import Mapping

import numpy as np

from tmpar.dg.mesh import Patch, Side
from tmpar.job.model import StateFormula
from tmpar.kernels.layout import as_states, line_of, pack, unpack
from tmpar.kernels.variant import Variant
from tmpar.physics.hydrostatic import carry_between, face_stretch, outflow_pull
from tmpar.physics.state import Primitive, State, conserved, primitive
from tmpar.preparation.findings import Finding, worst


def _pressures(values: np.ndarray, axis: int) -> Primitive:
    """From energies at rest, of shape (nodes, 3, ...), facing `axis`."""
    return Primitive(None, 0.0, 0.0, *np.moveaxis(2.0 * values, 1, 0)).facing(axis)


class Balance:
    """Traces here are arrays of shape (face nodes, 3, ...) of E11, E12 and E22."""

    def __init__(self, variant: Variant, patch: Patch, equilibrium: np.ndarray) -> None:
        self._variant, self._basis, self._patch, self._equilibrium = variant, variant.basis, patch, equilibrium

    def _line(self, axis: int, position: int) -> np.ndarray:
        return line_of(self._equilibrium, axis, position, self._patch.shape)

    def _edge(self, side: Side) -> np.ndarray:
        return self._line(side[0], side[1] * (self._patch.shape[1 - side[0]] - 1))

    def _trace(self, slots: np.ndarray, axis: int, high: int) -> np.ndarray:
        return np.array(self._basis.trace(slots.reshape(-1, 6, *slots.shape[1:])[:, 3:], axis, high))

    def own_trace(self, side: Side) -> np.ndarray:
        return self._trace(self._edge(side), *side)

    def exact_trace(self, rest: StateFormula, side: Side) -> np.ndarray:
        """The equilibrium's ghost at a prescribed boundary, made by the same rule as the solution's."""
        return np.stack([*conserved(rest.admissible_at(*self._patch.boundary_points(self._basis, *side)))][3:], axis=1)

    def outflow_factors(self, rest: StateFormula, side: Side) -> list[np.ndarray]:
        """For each face node, what carries the equilibrium's normal average to its trace."""
        modes, axis = as_states(self._edge(side)), side[0]
        factors: list[np.ndarray] = []
        for pair in zip(self._basis.normal_average(modes, axis), self._basis.trace(modes, *side), strict=True):
            average, face = (primitive(u.facing(axis)) for u in pair)
            true_face = face
            if self._basis.degree == 0:  # the trace is then the average
                true_face = Primitive(
                    *np.array(rest.at(*self._patch.boundary_points(self._basis, *side)))[:, 0]
                ).facing(axis)
            with np.errstate(all="ignore"):
                factors += carry_between(average, face, np.minimum(outflow_pull(average, true_face), 1.0))
        return factors

    def _beyond(self, ghosts: Mapping[Side, np.ndarray], rows: slice, axis: int, high: int) -> np.ndarray:
        """The trace just outside a strip, with an axis of length 1 along `axis`."""
        if axis == 0:
            return ghosts[axis, high][:, :, rows, None]
        row = rows.stop if high else rows.start - 1
        inside = 0 <= row < self._patch.shape[0]
        return (self._trace(self._line(1, row), 1, 1 - high) if inside else ghosts[axis, high])[:, :, None, :]

    def store(self, ghosts: Mapping[Side, np.ndarray], terms: np.ndarray) -> Finding:
        """Add g, store J and the stretches, and find the largest t1. `ghosts` has the traces beyond the block."""
        largest = Finding()
        variant, basis, columns = self._variant, self._basis, self._patch.shape[1]
        for rows, strip in self._patch.strips():
            slots = unpack(self._equilibrium[rows], columns)
            density = np.array(basis.at_points(slots[::6]))
            for axis in basis.axes:
                width, along = self._patch.mesh.spacing[axis], -1 - axis
                energy = slots[State(*range(6)).facing(axis).e11 :: 6]
                force = np.array(basis.at_points(basis.slope(energy, axis))) * (2.0 / width) / density
                if variant.moving:
                    force += unpack(terms[rows, :, variant.force_slot(axis) : variant.force_slot(axis + 1)], columns)
                pack(terms[rows], force, variant.force_slot(axis))

                below, above = (self._beyond(ghosts, rows, axis, high) for high in (0, 1))
                lower = _pressures(np.concatenate([below, self._trace(slots, axis, 1)], along), axis)
                upper = _pressures(np.concatenate([self._trace(slots, axis, 0), above], along), axis)
                stretch = [value for node in zip(*face_stretch(lower, upper), strict=True) for value in node]
                pack(terms[rows.start : rows.stop + axis], stretch, variant.stretch_slot(axis))
                of_faces = np.abs(stretch[::2]).max(axis=0)
                of_cells = 1.0 + np.maximum(np.delete(of_faces, 0, along), np.delete(of_faces, -1, along))
                largest = max(largest, worst(of_cells, strip.centres_of(np.indices(strip.shape, sparse=True))))

                rise = upper.p11 - lower.p11  # p* exceeds the trace below a face by max(rise, 0)
                low = basis.face.project(np.delete(np.maximum(-rise, 0.0), -1, along))
                high = basis.face.project(np.delete(np.maximum(rise, 0.0), 0, along))
                jumps, scale = basis.divergence(axis, low, high, []), 1.0 / (width * slots[0])
                scaled = [factor * scale * jump for factor, jump in zip(basis.mass_factors(axis), jumps, strict=True)]
                pack(terms[rows], scaled, variant.jump_slot(axis))
        return largest
