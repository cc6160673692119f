"""What the potential contributes to a run: the kernel variant, and the terms that do not change in time."""

import numpy as np

from tmpar.dg.basis import Basis
from tmpar.dg.mesh import Patch, by_point
from tmpar.errors import InputError
from tmpar.formulas.program import Program, split_off_parameters
from tmpar.job.model import Job
from tmpar.job.scope import AT_START
from tmpar.kernels.layout import pack
from tmpar.kernels.variant import Variant
from tmpar.preparation.consistency import acceleration


class Potential:
    def __init__(self, job: Job) -> None:
        terms = acceleration(job, 0), acceleration(job, 1), job.absorption * job.potential
        moves = any("t" in term.names for term in terms)
        moving, self._parameters = split_off_parameters(*terms) if moves else (None, Program.of())
        self._at_start = Program.of(*(term.substitute(AT_START) for term in terms))
        fixed = [not moves and term.constant != 0 for term in terms]
        self.variant = Variant(
            Basis(job.mesh.dimension, job.degree),
            balanced=job.well_balanced,
            stored_force=job.well_balanced or fixed[0] or fixed[1],
            stored_heating=fixed[2],
            moving=moving,
            provable=job.step_rule == "provable",
        )

    def parameters(self, time: float) -> list[float]:
        """The numbers that `variant.moving` needs at this time."""
        return self._parameters.run({"t": np.float64(time)})

    def at_start(self, patch: Patch) -> list[np.ndarray]:
        """g1, g2 and v_T W at the Gauss points at t = 0."""
        x, y = patch.gauss_points(self.variant.basis)
        g1, g2, heating = np.broadcast_arrays(*self._at_start.run({"x": x, "y": y}), x, y)[:3]
        if (undefined := ~(np.isfinite(g1) & np.isfinite(g2) & np.isfinite(heating))).any():
            raise InputError(
                f"potential.W or its gradient is not finite at {patch.mesh.first_place(undefined, x, y)[1]}."
            )
        return [g1, g2, heating]

    def store(self, patch: Patch, terms: np.ndarray) -> None:
        """Fill the force and heating slots. The equilibrium's own force is added later, in place of W's at t = 0."""
        variant = self.variant
        if not (variant.moving or variant.stored_heating or (variant.stored_force and not variant.balanced)):
            return
        for rows, strip in patch.strips():
            *forces, heating = self.at_start(strip)
            if variant.stored_heating:
                pack(terms[rows], by_point(heating), variant.heating_slot)
            if variant.stored_force and variant.balanced == bool(variant.moving):
                for axis in variant.basis.axes:
                    # A moving potential's whole force comes from the kernel, so its part at t = 0 is taken off here.
                    force = -forces[axis] if variant.moving else forces[axis]
                    pack(terms[rows], by_point(force), variant.force_slot(axis))
