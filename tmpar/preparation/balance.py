"""The terms that make the scheme well-balanced. They follow from the projected equilibrium and never change."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from tmpar.dg.mesh import Patch, Rows, Side
from tmpar.job.model import StateFormula
from tmpar.kernels.block.layout import edge_of, pack, rows_of, unpack
from tmpar.kernels.scheme.variant import Variant
from tmpar.physics.hydrostatic import face_stretch
from tmpar.physics.state import conserved
from tmpar.physics.tensor import Symmetric, facing_order
from tmpar.preparation.findings import Finding, worst


class Stretches(NamedTuple):
    largest: Finding  # t1
    on_high_edges: list[np.ndarray]  # for each axis, the slots of the faces that are no cell's low ones


def _of_cells(faces: np.ndarray, axis: int, high: int) -> np.ndarray:
    """From values on consecutive faces along `axis`, a view of those on the cells' low or high faces."""
    return faces[..., slice(1, None) if high else slice(-1), *[slice(None)] * axis]


class Balance:
    """Traces here are arrays of shape (face nodes, entries of E, cells...)."""

    def __init__(self, variant: Variant, patch: Patch, equilibrium: np.ndarray) -> None:
        self._variant, self._basis, self._patch, self._equilibrium = variant, variant.basis, patch, equilibrium

    def _slots(self, rows: Rows) -> np.ndarray:
        return unpack(rows_of(self._equilibrium, self._patch, rows), self._patch.columns)

    def _trace(self, slots: np.ndarray, axis: int, high: int) -> np.ndarray:
        system = self._variant.fluid
        energies = slots.reshape(-1, system.size, *slots.shape[1:])[:, system.places.e[0, 0] :]
        return np.array(self._basis.trace(energies, axis, high))

    def own_trace(self, side: Side) -> np.ndarray:
        return self._trace(edge_of(self._equilibrium, self._patch, side), *side)

    def exact_trace(self, rest: StateFormula, side: Side) -> np.ndarray:
        """The equilibrium's ghost at a prescribed boundary, made by the same rule as the solution's."""
        return np.stack([*conserved(rest.admissible_at(self._patch.boundary_points(self._basis, *side))).e], axis=1)

    def _beyond(self, ghosts: Mapping[Side, np.ndarray], rows: Rows, axis: int, high: int) -> np.ndarray:
        """The trace just outside a strip, with an axis of length 1 along `axis`."""
        box, shape, along = [*rows, slice(0, self._patch.columns)], list(self._patch.shape), -1 - axis
        position = box[along].stop if high else box[along].start - 1
        if 0 <= position < shape[along]:
            box[along] = slice(position, position + 1)
            return self._trace(self._slots(tuple(box[:-1])), axis, 1 - high)
        box[along], shape[along] = slice(None), 1
        ghost = ghosts[axis, high]
        return ghost.reshape(*ghost.shape[:2], *shape)[:, :, *box]

    def _pressures(self, traces: list[np.ndarray], axis: int) -> Symmetric:
        """From the energies at rest on consecutive faces along `axis`. The result faces that axis."""
        joined = np.concatenate(traces, -1 - axis)
        joined *= 2.0
        return Symmetric(joined.swapaxes(0, 1)).picked(facing_order(self._variant.fluid.velocities, axis))

    def _store_forces(self, slots: np.ndarray, terms: np.ndarray) -> None:
        """g = d(p_aa)/da / rho along each axis a, added to what a moving potential has left there."""
        variant, basis, places = self._variant, self._basis, self._variant.system.places
        density = basis.at_points(slots[variant.slots_of(places.rho)])
        for axis, width in enumerate(self._patch.mesh.spacing):
            pressure = (2.0 / width) * slots[variant.slots_of(places.e[axis, axis])]
            force = list(map(np.divide, basis.at_points(basis.slope(pressure, axis)), density))
            own = terms[..., variant.force_slot(axis) : variant.force_slot(axis + 1), :]
            pack(own, force + unpack(own, self._patch.columns) if variant.moving else force)

    def _store_jumps(self, rise: np.ndarray, density: np.ndarray, axis: int, terms: np.ndarray) -> None:
        """J, from the `rise` of the normal pressure across each face: p* exceeds the trace below by max(rise, 0)."""
        basis = self._basis
        low = basis.face.project(np.maximum(-_of_cells(rise, axis, 0), 0.0))
        high = basis.face.project(np.maximum(_of_cells(rise, axis, 1), 0.0))
        jumps, scale = basis.divergence(axis, low, high, []), 1.0 / (self._patch.mesh.spacing[axis] * density)
        scaled = [factor * scale * jump for factor, jump in zip(basis.mass_factors(axis), jumps, strict=True)]
        pack(terms, scaled, self._variant.jump_slot(axis))

    def store(self, ghosts: Mapping[Side, np.ndarray], terms: np.ndarray) -> Stretches:
        """Store g, J and the stretches of the low faces. `ghosts` has the traces beyond the block."""
        variant, patch, largest = self._variant, self._patch, Finding()
        edges = [
            np.empty((variant.stretch_slots, *np.where(np.arange(len(patch.shape))[::-1] == axis, 1, patch.shape)))
            for axis in self._basis.axes
        ]
        for rows, strip in patch.strips():
            slots, own_terms = self._slots(rows), rows_of(terms, patch, rows)
            self._store_forces(slots, own_terms)
            for axis in self._basis.axes:
                below, above = (self._beyond(ghosts, rows, axis, high) for high in (0, 1))
                lower = self._pressures([below, self._trace(slots, axis, 1)], axis)
                upper = self._pressures([self._trace(slots, axis, 0), above], axis)
                self._store_jumps(upper[0, 0] - lower[0, 0], slots[variant.system.places.rho], axis, own_terms)

                by_node, along = np.stack(face_stretch(lower, upper), axis=1), -1 - axis
                stretch = by_node.reshape(-1, *by_node.shape[2:])
                pack(own_terms, _of_cells(stretch, axis, 0), variant.stretch_slot(axis))
                box = [*rows, slice(None)]
                box[along] = slice(None)
                edges[axis][:, *box] = stretch.take([-1], along)  # the last strip along this axis has the edge
                of_faces = abs(by_node[:, 0]).max(axis=0)
                of_cells = 1.0 + np.maximum(_of_cells(of_faces, axis, 0), _of_cells(of_faces, axis, 1))
                largest = max(largest, worst(of_cells, strip.centres_of(np.indices(strip.shape, sparse=True))))
        return Stretches(largest, edges)
