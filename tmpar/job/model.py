"""A job as the solver sees it: checked, with every name expanded and every default filled in."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from tmpar.dg.mesh import Mesh, Side, by_axis, first_place, place_in_words
from tmpar.errors import InputError
from tmpar.formulas.formula import Formula
from tmpar.formulas.program import Program
from tmpar.physics.fluid import Fluid
from tmpar.physics.state import Primitive, admissible, describe
from tmpar.physics.tensor import dot


@dataclass(frozen=True)
class StateFormula:
    """A state table. `key` names it in messages."""

    key: str
    formulas: Primitive
    mesh: Mesh

    @functools.cached_property
    def _program(self) -> Program:
        return Program.of(*self.formulas)

    @functools.cached_property
    def moves(self) -> bool:
        return any("t" in formula.names for formula in self.formulas)

    def at(self, points: Sequence[np.ndarray], time: Any = 0.0) -> Primitive:
        """The state at points with these coordinates, each variable broadcast to their shape."""
        found = self._program.run(by_axis(points) | {"t": time})
        values = np.empty((len(found), *np.broadcast(*points, time).shape))
        for variable, value in enumerate(found):
            values[variable] = value
        return Primitive.of(values)

    def admissible_at(self, points: Sequence[np.ndarray], time: Any = 0.0) -> Primitive:
        """The same, or an InputError that says where it is not a physical state."""
        w = self.at(points, time)
        with np.errstate(all="ignore"):
            bad = ~(admissible(w) & np.isfinite(w.rho * w.p.det + dot(w.u, w.u)))
        if bad.any():
            index, point = first_place(bad, points)
            when = np.broadcast_to(time, bad.shape)[index]
            cell = [int(self.mesh.locate(axis, position)[0]) for axis, position in enumerate(point)]
            minors = "p11, p11 p22 - p12^2 and det p" if w.velocities == 3 else "p11 and det p"
            raise InputError(
                f"[{self.key}] is not admissible at {place_in_words(point)}{f', t = {when:.6g}' if when else ''}: "
                f"{describe(Primitive.of(value[index] for value in w))} (cell {cell}). "
                f"All must be finite, rho positive, and p positive definite: {minors} must be positive."
            )
        return w


@dataclass(frozen=True, eq=False)
class Job:
    """A checked problem, made by `tmpar.load_job`. Only `title` and `resolved` are public."""

    title: str
    resolved: dict[str, Any] = field(repr=False)
    """The job file's tables with overrides applied and defaults filled in. `load_job` accepts it."""
    mesh: Mesh
    system: Fluid
    potential: Formula = field(repr=False)
    acts_along: tuple[int, ...]
    absorption: float
    relaxation_time: float | None
    equilibrium: StateFormula | None = field(repr=False)
    initial: StateFormula = field(repr=False)
    exact: StateFormula | None = field(repr=False)
    boundaries: dict[Side, str | StateFormula] = field(repr=False)
    degree: int
    well_balanced: bool
    positivity: bool
    shock_limiter: bool
    integrator: str
    step_rule: str
    cfl: float
    fixed_step: float | None
    max_step: Formula | None = field(repr=False)
    output_times: tuple[float, ...] = field(repr=False)  # after 0, up to and including the end
    directory: Path | None
    probes: dict[str, tuple[float, ...]]
    warnings: tuple[str, ...] = field(repr=False)

    @property
    def end(self) -> float:
        return self.output_times[-1]

    def is_periodic(self, axis: int) -> bool:
        return self.boundaries.get((axis, 0)) == "periodic"
