"""Quantities that follow from the solution: the built-in ones, and those of a job's [derived]."""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tmpar.dg.axis import Numbers
from tmpar.dg.mesh import AXES, Mesh, by_axis
from tmpar.errors import InputError
from tmpar.formulas.formula import Formula
from tmpar.formulas.parser import suggestion, tokens
from tmpar.formulas.program import Program
from tmpar.language.scope import Scope, in_order_of_use
from tmpar.physics.fluid import Fluid
from tmpar.physics.model import Member, Model
from tmpar.physics.state import Primitive, State
from tmpar.physics.tensor import dot


class Place(NamedTuple):
    """The solution at some points."""

    results: Mapping[str, np.ndarray]
    points: Sequence[Numbers]
    time: Numbers
    slopes: Callable[[int], np.ndarray] | None = None  # of all the unknowns, along an axis


def _anisotropy(w: Primitive) -> np.ndarray:
    """p's greatest eigenvalue less its least, over their sum: 0 if isotropic, 1 at the edge of admissibility."""
    tensors = np.moveaxis(np.array([w.p.row(i) for i in range(w.velocities)]), (0, 1), (-2, -1))
    is_finite = np.isfinite(tensors.sum(axis=(-2, -1)))
    eigenvalues = np.linalg.eigvalsh(np.where(is_finite[..., None, None], tensors, 0.0))
    least, greatest = eigenvalues[..., 0], eigenvalues[..., -1]
    return (greatest - least) / np.where(is_finite, greatest + least, np.nan)


def _along(w: Primitive, direction: Sequence[Numbers]) -> np.ndarray:
    """The pressure in this direction; the mean pressure where there is none."""
    square = dot(direction, direction)
    projected = dot(direction, (dot(direction, w.p.row(i)) for i in range(w.velocities)))
    return np.where(square > 0, projected / square, w.p.trace / w.velocities)


_OF_STATE: dict[str, Callable[[Primitive, Member], np.ndarray]] = {
    "trace": lambda w, _: w.p.trace,
    "det": lambda w, _: w.p.det,
    "anisotropy": lambda w, _: _anisotropy(w),
    "temperature": lambda w, member: member.mass * w.p.trace / (w.velocities * w.rho),
    "speed": lambda w, _: np.sqrt(dot(w.u, w.u)),
    "mach": lambda w, _: np.sqrt(dot(w.u, w.u) * w.rho / (3 * _along(w, w.u))),
}
_VORTICITIES = "vorticity1", "vorticity2", "vorticity3"
BODY = "body"  # in a job that has any: the number of the one that holds a point, or 0
_IN_A_FIELD = "p_parallel", "p_perpendicular"


def field_names(given: Iterable[str], known: Iterable[str]) -> list[str]:
    """Case matters only where it tells two names apart."""
    known = list(known)
    spellings = {name.lower(): name for name in reversed(known)} | {name: name for name in known}
    names = []
    for name in map(str.strip, given):
        found = spellings.get(name, spellings.get(name.lower()))
        if found is None:
            raise InputError(f"unknown field {name!r}.{suggestion(name, known)} Choose from {', '.join(known)}.")
        names.append(found)
    return list(dict.fromkeys(names))


class Quantities:
    """`job` is the resolved one. Without a `scope`, one is made from it when a formula is first needed.

    `body_at` gives the `BODY` at some points.
    """

    def __init__(
        self,
        job: Mapping[str, Any],
        model: Model,
        mesh: Mesh,
        body_at: Callable[[Sequence[Any]], np.ndarray],
        scope: Scope | None = None,
    ) -> None:
        self._job, self.model, self.mesh, self._given_scope = job, model, mesh, scope
        self.body_at, self.marks = body_at, [BODY] if job.get("body") else []
        self.own: list[str] = list(job.get("derived", {}))
        self._of_fluids = {
            member.prefix + name: (n, name) for n, member in enumerate(model.fluids) for name in self._built_in(member)
        }
        names = [*model.result_names, *self.own, *self.marks, *self._of_fluids]
        if model.is_plasma and model.fluids:
            names.append("W")  # the one that the species share
        self.names = list(dict.fromkeys(names))
        self._programs: dict[str, tuple[Program, frozenset[str]]] = {}

    def _built_in(self, member: Member) -> list[str]:
        names = list(_OF_STATE)
        if self._job["scheme"]["degree"] > 0:
            names.append("vorticity")
            if member.system == Fluid(3):
                names += _VORTICITIES
        names.append("W")
        if "field" in self._job:
            names += _IN_A_FIELD
        return names

    @functools.cached_property
    def scope(self) -> Scope:
        if self._given_scope:
            return self._given_scope
        system = self.model.members[0].system
        scope = Scope(self._job, self.mesh.dimension, system if isinstance(system, Fluid) else Fluid(3), is_stored=True)
        scope.set_mesh(self.mesh)
        return scope

    def _formula(self, name: str) -> Formula:
        if name in self.own:
            return self.scope.formula(f"derived.{name}", self._job["derived"][name], others=self.names)
        if name.startswith("applied."):
            return self.scope.formula(f"field.{name}", self._job["field"].get("applied", {}).get(name[-2:], 0))
        member = self.model.members[self._of_fluids[name][0]] if name in self._of_fluids else None
        scope = self.scope.of_species(member, self._job) if member and member.name else self.scope
        return scope.formula("potential.W", "W")

    def is_result(self, name: str) -> bool:
        return name in self.model.sources

    def check(self) -> None:
        """Refuse a [derived] that cannot be evaluated."""
        for name in self.own:
            if name in self.model.sources or name in (*AXES[: self.mesh.dimension], "t", "time", "W", *self.marks):
                raise InputError(f"derived.{name}: '{name}' already has a meaning. Choose another name.")
            if not name.isidentifier():
                raise InputError(f"derived: {name!r} cannot be used in a formula. Use letters, digits and _.")
        in_order_of_use({name: self._formula(name).names for name in self.own}, lambda name: f"derived.{name}")

    def warnings(self) -> Iterator[str]:
        hidden = set(self._job.get("define", {})).intersection(self.model.sources)
        for name, text in self._job.get("derived", {}).items():
            for word in sorted(hidden.intersection(tokens(str(text)))):
                yield f"derived.{name} uses define.{word}, which hides the solution's {word}. Rename it in [define]."

    def evaluated(self, name: str, values: "Evaluated") -> Numbers:
        """A quantity that is not one of the results."""
        if name in self.own or name.rpartition(".")[2] == "W":
            return self._by_formula(name, values)
        if name in self.marks:
            return self.body_at(values.place.points)
        n, own = self._of_fluids[name]
        member = self.model.members[n]
        w = Primitive.of(values[member.prefix + each] for each in member.system.primitive_names)
        if own in _OF_STATE:
            return _OF_STATE[own](w, member)
        if own in _IN_A_FIELD:
            evolved = {each: values[each] if self.model.has_field else 0.0 for each in ("B1", "B2", "B3")}
            b = [value + self._by_formula(f"applied.{each}", values) for each, value in evolved.items()]
            return _along(w, b) if own == "p_parallel" else 0.5 * (w.p.trace - _along(w, b))
        curl = self._curl(n, w, values.place)
        if own in _VORTICITIES:
            return curl[_VORTICITIES.index(own)]
        return np.sqrt(dot(curl, curl)) if self.mesh.dimension == 3 else curl[2]

    def _by_formula(self, name: str, values: "Evaluated") -> Numbers:
        if name not in self._programs:
            formula = self._formula(name)
            self._programs[name] = Program.of(formula), formula.names
        program, names = self._programs[name]
        given = by_axis(values.place.points) | {"t": values.place.time}
        return program.run({each: given[each] if each in given else values[each] for each in names})[0]

    def _curl(self, n: int, w: Primitive, place: Place) -> list[Numbers]:
        if place.slopes is None:
            raise InputError("the vorticity needs the solution's slopes, which are not known here.")
        gradient: list[list[Numbers]] = [[0.0] * 3 for _ in range(3)]  # of each velocity, along each axis
        for axis in range(self.mesh.dimension):
            slope = State.of(self.model.split(place.slopes(axis))[n])
            for i, (u, of_momentum) in enumerate(zip(w.u, slope.m, strict=True)):
                gradient[i][axis] = (of_momentum - u * slope.rho) / w.rho
        return [gradient[(i + 2) % 3][(i + 1) % 3] - gradient[(i + 1) % 3][(i + 2) % 3] for i in range(3)]


class Evaluated(dict[str, np.ndarray]):
    """The results at a place. Any other of the `quantities` is computed when it is asked for by name.

    Results that are no dict are not copied, so they too are fetched only when they are asked for.
    """

    def __init__(self, quantities: Quantities, place: Place) -> None:
        super().__init__(place.results if isinstance(place.results, dict) else {})
        self._quantities, self.place = quantities, place
        self._computed: dict[str, np.ndarray] = {}

    def __missing__(self, name: str) -> np.ndarray:
        if name not in self._quantities.names or self._quantities.is_result(name):
            return self.place.results[name]
        if name not in self._computed:
            shape = np.broadcast_shapes(*map(np.shape, (*self.place.points, self.place.time)))
            with np.errstate(all="ignore"):
                self._computed[name] = self._quantities.evaluated(name, self) + np.zeros(shape)
        return self._computed[name]

    def __reduce__(self) -> tuple[object, ...]:
        """A copy, or a message to another rank, is a plain dict."""
        return dict, (dict(self),)
