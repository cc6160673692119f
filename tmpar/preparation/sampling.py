"""Hands formulas of position and time to kernels, at the Gauss points."""

from collections.abc import Mapping, Sequence

import numpy as np

from tmpar.dg.basis import Basis
from tmpar.dg.mesh import AXES, Patch, by_axis, by_point, first_place, place_in_words
from tmpar.errors import InputError
from tmpar.formulas.formula import Formula, name, number, parts, rebuilt
from tmpar.formulas.program import Program, split_off_parameters
from tmpar.job.model import Job
from tmpar.kernels.block.given import Given, Samples
from tmpar.kernels.block.layout import new_field, pack, rows_of
from tmpar.physics.maxwell import COMPONENTS


def _is_spatial(formula: Formula) -> bool:
    return not formula.names.isdisjoint(AXES)


def _to_store(formula: Formula) -> list[Formula]:
    """The parts that a kernel cannot evaluate, or need not. A table that is only scaled in time is stored once."""
    calls = [part for part in parts([formula]) if part.operation == "call" and _is_spatial(part)]
    if "t" not in formula.names or any("t" in part.names for part in calls):
        return [formula] * _is_spatial(formula)
    external = set(calls)
    for part in parts([formula]):
        external |= {part} if not external.isdisjoint(part.arguments) else set()
    moving = (part for part in parts([formula]) if "t" in part.names)
    return [each for part in moving for each in part.arguments if each in external and "t" not in each.names]


class Sampler:
    """`formulas` are keyed by their names in messages."""

    def __init__(self, formulas: Mapping[str, Formula], basis: Basis) -> None:
        self._formulas, self._basis = formulas, basis
        stored = dict.fromkeys(part for each in formulas.values() for part in _to_store(each))
        self._stored = sorted(stored, key=lambda part: "t" not in part.names)  # those that move come first
        names = {part: name(Given.stored_name(n)) for n, part in enumerate(self._stored)}
        program, self._parameters = split_off_parameters(*rebuilt(list(formulas.values()), names.get))
        self.given = Given(len(stored), program)
        self.moves = any("t" in each.names for each in formulas.values())
        self._moving = Program.of(*(part for part in self._stored if "t" in part.names))

    def _at(self, program: Program, patch: Patch, time: float) -> Sequence[np.ndarray]:
        points = patch.gauss_points(self._basis)
        return np.broadcast_arrays(*program.run(by_axis(points) | {"t": np.float64(time)}), *points)[: -len(points)]

    def finite_at(self, patch: Patch, time: float) -> Sequence[np.ndarray]:
        """The values at the Gauss points, or an InputError."""
        values = self._at(Program.of(*self._formulas.values()), patch, time)
        for key, each in zip(self._formulas, values, strict=True):
            if (undefined := ~np.isfinite(each)).any():
                place = first_place(undefined, patch.gauss_points(self._basis))[1]
                raise InputError(f"{key} is not finite at {place_in_words(place)}.")
        return values

    def check(self, patch: Patch, time: float) -> None:
        for _, strip in patch.strips() if any(each.constant != 0 for each in self._formulas.values()) else ():
            self.finite_at(strip, time)

    def _store(self, program: Program, stored: np.ndarray, patch: Patch, time: float) -> None:
        for rows, strip in patch.strips() if program.outputs else ():
            values = (at_point for each in self._at(program, strip, time) for at_point in by_point(each))
            pack(rows_of(stored, patch, rows), values)

    def samples(self, patch: Patch, time: float) -> Samples:
        stored = new_field(patch, self._basis.point_count * len(self._stored))
        self._store(Program.of(*self._stored), stored, patch, time)
        return Samples(stored, np.array(self._parameters.run({"t": np.float64(time)}), float))

    def update(self, samples: Samples, patch: Patch, time: float) -> None:
        samples.parameters[:] = self._parameters.run({"t": np.float64(time)})
        self._store(self._moving, samples.stored, patch, time)


def applied_sampler(job: Job, basis: Basis) -> Sampler:
    formulas = job.applied.formulas.by_name() if job.applied else dict.fromkeys(COMPONENTS, number(0))
    return Sampler({f"field.applied.{name}": formula for name, formula in formulas.items()}, basis)
