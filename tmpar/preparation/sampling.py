"""Hands formulas of position and time to kernels, at the Gauss points."""

from collections.abc import Mapping

import numpy as np

from tmpar.dg.basis import Basis
from tmpar.dg.mesh import AXES, Patch, by_axis, by_point, first_place, place_in_words
from tmpar.errors import InputError
from tmpar.formulas.formula import Formula, number
from tmpar.formulas.program import Program, split_off_parameters
from tmpar.job.model import Job
from tmpar.kernels.given import Given, Samples
from tmpar.kernels.layout import new_field, pack, rows_of
from tmpar.physics.maxwell import COMPONENTS


class Sampler:
    """`formulas` are keyed by their names in messages."""

    def __init__(self, formulas: Mapping[str, Formula], basis: Basis) -> None:
        self._formulas, self._basis = formulas, basis
        is_stored = tuple("t" not in each.names and not each.names.isdisjoint(AXES) for each in formulas.values())
        others = (number(0) if stored else each for stored, each in zip(is_stored, formulas.values(), strict=True))
        program, self._parameters = split_off_parameters(*others)
        self.given = Given(is_stored, program)
        self.moves = any("t" in each.names for each in formulas.values())

    def parameters(self, time: float) -> np.ndarray:
        return np.array(self._parameters.run({"t": np.float64(time)}), float)

    def at_start(self, patch: Patch) -> list[np.ndarray]:
        """The values at the Gauss points at t = 0."""
        points = patch.gauss_points(self._basis)
        found = Program.of(*self._formulas.values()).run(by_axis(points) | {"t": np.float64(0)})
        values = np.broadcast_arrays(*found, *points)[: len(found)]
        for name, each in zip(self._formulas, values, strict=True):
            if (undefined := ~np.isfinite(each)).any():
                raise InputError(f"{name} is not finite at {place_in_words(first_place(undefined, points)[1])}.")
        return list(values)

    def samples(self, patch: Patch) -> Samples:
        """At t = 0."""
        stored = new_field(patch, self._basis.point_count * sum(self.given.is_stored))
        for rows, strip in patch.strips() if any(each.constant != 0 for each in self._formulas.values()) else ():
            kept = (
                each for each, is_stored in zip(self.at_start(strip), self.given.is_stored, strict=True) if is_stored
            )
            pack(rows_of(stored, patch, rows), (at_point for each in kept for at_point in by_point(each)))
        return Samples(stored, self.parameters(0.0))


def applied_sampler(job: Job, basis: Basis) -> Sampler:
    formulas = job.applied.formulas.by_name() if job.applied else dict.fromkeys(COMPONENTS, number(0))
    return Sampler({f"field.applied.{name}": formula for name, formula in formulas.items()}, basis)
