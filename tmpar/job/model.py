"""A job as the solver sees it: checked, with every name expanded and every default filled in."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from tmpar.errors import InputError
from tmpar.job.formula import Formula
from tmpar.job.program import Program
from tmpar.physics.state import Primitive, admissible, describe

Side = tuple[int, int]  # axis, and 0 for low or 1 for high
AXES = "xy"


def side_name(side: Side) -> str:
    return f"{AXES[side[0]]}_{('low', 'high')[side[1]]}"


@dataclass(frozen=True)
class Mesh:
    bounds: tuple[tuple[float, float], ...]
    cells: tuple[int, ...]

    @property
    def dimension(self) -> int:
        return len(self.cells)

    @functools.cached_property
    def spacing(self) -> tuple[float, ...]:
        return tuple((high - low) / count for (low, high), count in zip(self.bounds, self.cells, strict=True))

    @property
    def cell_size(self) -> float:
        return math.prod(self.spacing)

    def centres(self, axis: int, cells: range) -> np.ndarray:
        return self.bounds[axis][0] + (np.arange(cells.start, cells.stop) + 0.5) * self.spacing[axis]

    def locate(self, axis: int, position: Any) -> tuple[np.ndarray, np.ndarray]:
        """The cell that holds `position`, and the place in it from -1 to 1. A face belongs to the cell above it."""
        scaled = (np.asarray(position, float) - self.bounds[axis][0]) / self.spacing[axis]
        cell = np.clip(np.floor(scaled), 0, self.cells[axis] - 1)
        return cell.astype(np.int64), 2.0 * (scaled - cell) - 1.0

    def first_place(self, test: np.ndarray, x: Any, y: Any) -> tuple[tuple[Any, ...], str]:
        """The index of the first point where `test` holds, and that point in words."""
        index = np.unravel_index(np.argmax(test), test.shape)
        point = [np.broadcast_to(coordinate, test.shape)[index] for coordinate in (x, y)[: self.dimension]]
        return index, ", ".join(f"{axis} = {value:.6g}" for axis, value in zip(AXES, point, strict=False))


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

    def at(self, x: Any, y: Any, time: Any = 0.0) -> Primitive:
        """The state at these points, each variable broadcast to their shape."""
        values = np.empty((6, *np.broadcast(x, y, time).shape))
        for variable, value in enumerate(self._program.run({"x": x, "y": y, "t": time})):
            values[variable] = value
        return Primitive(*values)

    def admissible_at(self, x: Any, y: Any, time: Any = 0.0) -> Primitive:
        """The same, or an InputError that says where it is not a physical state."""
        w = self.at(x, y, time)
        with np.errstate(all="ignore"):
            bad = ~(admissible(w) & np.isfinite(w.rho * w.det + w.u1 * w.u1 + w.u2 * w.u2))
        if bad.any():
            index, place = self.mesh.first_place(bad, x, y)
            when = np.broadcast_to(time, bad.shape)[index]
            point = (np.broadcast_to(coordinate, bad.shape)[index] for coordinate in (x, y)[: self.mesh.dimension])
            cell = [int(self.mesh.locate(axis, position)[0]) for axis, position in enumerate(point)]
            raise InputError(
                f"[{self.key}] is not admissible at {place}{f', t = {when:.6g}' if when else ''}: "
                f"{describe(Primitive(*(float(value[index]) for value in w)))} (cell {cell}). "
                "All must be finite, and rho, p11 and det p positive."
            )
        return w


@dataclass(frozen=True, eq=False)
class Job:
    """A checked problem, made by `tmpar.load_job`. Only `title` and `resolved` are public."""

    title: str
    resolved: dict[str, Any] = field(repr=False)
    """The job file's tables with overrides applied and defaults filled in. `load_job` accepts it."""
    mesh: Mesh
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
    output_times: tuple[float, ...] = field(repr=False)  # after 0, up to and including the end
    directory: Path | None
    probes: dict[str, tuple[float, ...]]
    warnings: tuple[str, ...] = field(repr=False)

    @property
    def end(self) -> float:
        return self.output_times[-1]

    def is_periodic(self, axis: int) -> bool:
        return self.boundaries.get((axis, 0)) == "periodic"
