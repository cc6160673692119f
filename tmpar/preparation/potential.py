"""What the potential contributes to a run: the kernel variant, and the terms that do not change in time."""

import numpy as np

from tmpar.checks.consistency import acceleration
from tmpar.dg.basis import Basis
from tmpar.dg.mesh import Patch, by_axis, by_point, first_place, place_in_words
from tmpar.errors import InputError
from tmpar.formulas.program import Program
from tmpar.job.model import Species
from tmpar.kernels.block.layout import pack, rows_of
from tmpar.kernels.scheme.variant import Variant
from tmpar.language.scope import at_time
from tmpar.preparation.sampling import Sampler


class Potential:
    def __init__(self, species: Species) -> None:
        basis = Basis(species.mesh.dimension, species.degree)
        terms = *(acceleration(species, axis) for axis in basis.axes), species.absorption * species.potential
        self._key = species.potential_key
        moves = any("t" in term.names for term in terms)
        self.sampler = Sampler({str(n): term for n, term in enumerate(terms)} if moves else {}, basis)
        self._at_start = Program.of(*(at_time(term, species.rest_time) for term in terms))
        *has_fixed_force, has_fixed_heating = (not moves and term.constant != 0 for term in terms)
        self.variant = Variant(
            basis,
            species.system,
            balanced=species.well_balanced,
            stored_force=species.well_balanced or any(has_fixed_force),
            stored_heating=has_fixed_heating,
            moving=self.sampler.given if moves else None,
            provable=species.step_rule == "provable",
        )

    def at_start(self, patch: Patch) -> tuple[list[np.ndarray], np.ndarray]:
        """g along each axis, and v_T W, at the Gauss points, at the equilibrium's time."""
        points = patch.gauss_points(self.variant.basis)
        *forces, heating = np.broadcast_arrays(*self._at_start.run(by_axis(points)), *points)[: -len(points)]
        if (undefined := ~np.logical_and.reduce(np.isfinite([*forces, heating]))).any():
            place = place_in_words(first_place(undefined, points)[1])
            raise InputError(f"{self._key} or its gradient is not finite at {place}.")
        return forces, heating

    def store(self, patch: Patch, terms: np.ndarray) -> None:
        """Fill the force and heating slots. The equilibrium's own force is added later, in place of W's at its time."""
        variant = self.variant
        if not (variant.moving or variant.stored_heating or (variant.stored_force and not variant.balanced)):
            return
        for rows, strip in patch.strips():
            (forces, heating), own = self.at_start(strip), rows_of(terms, patch, rows)
            if variant.stored_heating:
                pack(own, by_point(heating), variant.heating_slot)
            if variant.stored_force and variant.balanced == bool(variant.moving):
                for axis, force in enumerate(forces):
                    # A moving potential's whole force comes from the kernel, so its balanced part is taken off here.
                    pack(own, by_point(-force if variant.moving else force), variant.force_slot(axis))
