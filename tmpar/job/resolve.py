"""From the checked tables to a Job: the rules that tie one key to another."""

import itertools
import math
import os
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

from tmpar.dg.mesh import AXES, Mesh, Side, side_name
from tmpar.errors import InputError
from tmpar.formulas.formula import Formula, number
from tmpar.job.model import Job, StateFormula
from tmpar.job.schema import DEFAULT_CFL, checked
from tmpar.job.scope import AT_START, Scope, entry_of
from tmpar.physics.fluid import THIRD_VELOCITY, Fluid, fluid_of
from tmpar.physics.state import Primitive

MAX_SNAPSHOTS = 100_000
MAX_PROBES = 1_000
MAX_CELLS_PER_AXIS = 2**31 - 1
_STATE_TABLES = ("equilibrium", "exact", "initial")
_SAME_TIME = 1e-12  # relative


def _positive(scope: Scope, table: Mapping[str, Any], key: str) -> Any:
    section, name = key.split(".")
    if name not in table[section]:
        return None
    if (value := scope.number(key, table[section][name])) <= 0:
        raise InputError(f"{key} must be positive, not {value:g}.")
    return value


def _whole(scope: Scope, key: str, text: float | str, least: int, most: int) -> int:
    value = scope.number(key, text)
    if value != int(value) or not least <= value <= most:
        raise InputError(f"{key} must be a whole number from {least} to {most}, not {value:.15g}.")
    return int(value)


def _dimension(mesh: Mapping[str, Any]) -> int:
    if "z" in mesh and "y" not in mesh:
        raise InputError("mesh.z needs mesh.y. For a 2D problem, use x and y.")
    return sum(axis in mesh for axis in AXES)


def _system(table: Mapping[str, Any]) -> Fluid:
    """Three velocities if the mesh has z, or any state table names a variable that needs them."""
    tables = [*(table.get(key, {}) for key in _STATE_TABLES), *table["boundary"].values()]
    return (
        Fluid(3)
        if "z" in table["mesh"]
        else fluid_of(key for each in tables if isinstance(each, Mapping) for key in each)
    )


def _mesh(scope: Scope, table: Mapping[str, Any]) -> Mesh:
    axes = AXES[: _dimension(table)]
    if len(table["cells"]) != len(axes):
        wanted = ("one number, as the mesh has no y", "two numbers, [nx, ny], as the mesh has y and no z")
        raise InputError(
            f"mesh.cells needs {(*wanted, 'three numbers, [nx, ny, nz], as the mesh has z')[len(axes) - 1]}."
        )
    cells = tuple(_whole(scope, "mesh.cells", count, 1, MAX_CELLS_PER_AXIS) for count in table["cells"])
    bounds = []
    for axis, count in zip(axes, cells, strict=True):
        ends = [scope.number(f"mesh.{axis}", end) for end in table[axis]]
        if len(ends) != 2 or not 0 < ends[1] - ends[0] < math.inf:
            raise InputError(f"mesh.{axis} must be [low, high] with low < high, not {str(ends)[:60]}.")
        if (ends[1] - ends[0]) / count <= 64 * math.ulp(max(map(abs, ends))):
            raise InputError(f"mesh.{axis}: the cells are too narrow for their coordinates to be told apart.")
        bounds.append((ends[0], ends[1]))
    return Mesh(tuple(bounds), cells)


def _state(scope: Scope, mesh: Mesh, key: str, table: Mapping[str, Any], rest: StateFormula | None) -> StateFormula:
    """`rest` is the equilibrium, which supplies what the table leaves out."""
    names, formulas = scope.system.primitive_names, {}
    for name in names:
        if name == "rho" and name in table:
            formulas[name] = scope.formula(f"{key}.rho", table[name])
        elif given := entry_of(table, name):
            formulas[name] = scope.entry(f"{key}.{given}", table[given], formulas["rho"])
        elif rest:
            formulas[name] = rest.formulas.by_name()[name]
        elif name == "rho" or entry_of({"p": None}, name):
            why = f" The job has three velocities, as it has z or one of {', '.join(sorted(THIRD_VELOCITY))}."
            hint = "" if name == "rho" else f" Give it, or {key}.p for the whole diagonal."
            raise InputError(f"{key}.{name} is required.{why * (name in THIRD_VELOCITY)}{hint}")
        else:
            formulas[name] = number(0)
    at_start = AT_START if key in ("initial", "equilibrium") else {}
    return StateFormula(key, Primitive.of(formula.substitute(at_start) for formula in formulas.values()), mesh)


def _boundaries(
    scope: Scope, mesh: Mesh, table: Mapping[str, Any], states: Mapping[str, StateFormula]
) -> dict[Side, str | StateFormula]:
    if stray := [key for key in table if key[0] in AXES[mesh.dimension :]]:
        raise InputError(f"boundary.{stray[0]} is given, but the mesh has no {stray[0][0]}.")
    rest = states.get("equilibrium")
    given = {
        key: kind if isinstance(kind, str) else _state(scope, mesh, f"boundary.{key}", kind, rest)
        for key, kind in table.items()
    }
    sides: dict[Side, str | StateFormula] = {}
    for axis, high in itertools.product(range(mesh.dimension), (0, 1)):
        name = side_name((axis, high))
        if (key := next((key for key in (name, AXES[axis], "all") if key in given), None)) is None:
            raise InputError(f"the side {name} has no boundary. Set boundary.{name}, .{AXES[axis]} or .all.")
        sides[axis, high] = kind = given[key]
        if isinstance(kind, str) and kind in ("equilibrium", "exact"):
            if kind not in states:
                raise InputError(f"boundary.{key} is '{kind}', but the job has no [{kind}] table.")
            sides[axis, high] = states[kind]
        if high and (sides[axis, 0] == "periodic") != (kind == "periodic"):
            raise InputError(f"boundary: only one side along {AXES[axis]} is periodic. Make both so, or neither.")
    return sides


def _max_step(scope: Scope, table: Mapping[str, Any]) -> Formula | None:
    if "max_dt" not in table:
        return None
    formula = scope.formula("time.max_dt", table["max_dt"], variables=("t",))
    if others := sorted(formula.names - {"t"}):
        raise InputError(f"time.max_dt may depend on t alone, not on {', '.join(others)}.")
    if not callable(table["max_dt"]) and not (at_start := formula.substitute(AT_START).value) > 0:
        raise InputError(f"time.max_dt must be positive, but is {at_start:g} at t = 0.")
    return formula


def _output_times(every: float | None, listed: list[float], end: float) -> tuple[float, ...]:
    if listed and min(listed) < 0:
        raise InputError(f"output.times must not be negative, but has {min(listed):g}.")
    regular = min(end / every, MAX_SNAPSHOTS + 1) if every else 0
    # In decimal, so that three times 0.1 is the 0.3 that a user would type.
    candidates = [*listed, *(float(n * Decimal(repr(every))) for n in range(1, int(regular) + 1))]
    times = [end]
    for time in sorted(candidates, reverse=True):
        if 0 < time < times[-1] * (1 - _SAME_TIME):
            times.append(time)
    if len(times) >= MAX_SNAPSHOTS:
        raise InputError(f"output.every and output.times ask for more than {MAX_SNAPSHOTS} snapshots, the limit.")
    return tuple(reversed(times))


def _probes(scope: Scope, mesh: Mesh, table: Mapping[str, list[Any]]) -> dict[str, tuple[float, ...]]:
    if len(table) > MAX_PROBES:
        raise InputError(f"output.probes has more than {MAX_PROBES} points, the limit.")
    probes = {name: tuple(scope.number("output.probes", value) for value in point) for name, point in table.items()}
    for name, point in probes.items():
        if len(point) != mesh.dimension:
            example = f"[[{', '.join(AXES[: mesh.dimension])}], ...]" if mesh.dimension > 1 else "[x, ...]"
            raise InputError(f"output.probes: the point {name!r} does not fit this mesh. Write {example}.")
        if not all(low <= value <= high for value, (low, high) in zip(point, mesh.bounds, strict=True)):
            raise InputError(f"output.probes: the point {name!r} at {list(point)} lies outside the mesh.")
    return probes


def _states(scope: Scope, mesh: Mesh, table: Mapping[str, Any]) -> dict[str, StateFormula]:
    states: dict[str, StateFormula] = {}
    for key in _STATE_TABLES:
        if key in table:
            states[key] = _state(scope, mesh, key, table[key], states.get("equilibrium"))
    if not states:
        raise InputError("the job needs an [initial] table, or an [exact] or [equilibrium] to start from.")
    for n, velocity in enumerate(states["equilibrium"].formulas.u if "equilibrium" in states else (), 1):
        if velocity.constant != 0:
            raise InputError(f"equilibrium.u{n} must be 0: only a state at rest can be held.")
    return states


def resolve(table: dict[str, Any], default_directory: Path | None) -> tuple[Job, set[str]]:
    """The job, and the names that its formulas use. Fills the defaults that depend on other keys into `table`."""
    for name, value in table.get("equilibrium", {}).items():
        if callable(value):
            raise InputError(f"equilibrium.{name} must be a formula, since its derivatives are needed.")
    scope = Scope(table, _dimension(table["mesh"]), _system(table))
    mesh = _mesh(scope, table["mesh"])
    scope.set_spacing(mesh.spacing)
    states = _states(scope, mesh, table)
    scheme, time, output = table["scheme"], table["time"], table["output"]
    scheme["degree"] = _whole(scope, "scheme.degree", scheme["degree"], 0, 3)
    if scheme.setdefault("well_balanced", "equilibrium" in states) and "equilibrium" not in states:
        raise InputError("scheme.well_balanced is true, but the job has no [equilibrium] to hold.")
    time.setdefault("cfl", DEFAULT_CFL[scheme["degree"]])
    if time["step_rule"] == "provable" and ("dt" in time or not scheme["positivity"]):
        raise InputError("time.step_rule = 'provable' needs scheme.positivity, and cannot go with a fixed time.dt.")
    for axis in table["potential"].setdefault("acts_along", list(AXES[: mesh.dimension])):
        if axis in AXES[mesh.dimension :]:
            raise InputError(f"potential.acts_along has {axis}, but the mesh has none.")
    if output.get("directory") == "":
        raise InputError("output.directory is empty.")
    end, listed = (
        _positive(scope, table, "time.end"),
        [scope.number("output.times", t) for t in output.get("times", [])],
    )
    warnings = []
    if late := [t for t in listed if t > end * (1 + _SAME_TIME)]:
        warnings.append(f"output.times from {min(late):g} on lie after time.end, so they are not reached.")
    if mesh.dimension == 3 and "z" in table.get("define", {}):
        warnings.append("define.z hides the coordinate z from every formula. Rename it if the job should vary along z.")
    job = Job(
        title=table["title"],
        resolved=checked(table),  # which puts the added keys in their usual order
        mesh=mesh,
        system=scope.system,
        potential=scope.formula("potential.W", "W"),
        acts_along=tuple(map(AXES.index, table["potential"]["acts_along"])),
        absorption=scope.number("source.absorption", table["source"]["absorption"]),
        relaxation_time=_positive(scope, table, "source.relaxation_time"),
        equilibrium=states.get("equilibrium"),
        initial=list(states.values())[-1],
        exact=states.get("exact"),
        boundaries=_boundaries(scope, mesh, table["boundary"], states),
        **scheme,
        integrator=time["integrator"],
        step_rule=time["step_rule"],
        cfl=_positive(scope, table, "time.cfl"),
        fixed_step=_positive(scope, table, "time.dt"),
        max_step=_max_step(scope, time),
        output_times=_output_times(_positive(scope, table, "output.every"), listed, end),
        directory=Path(os.path.expanduser(output["directory"])) if "directory" in output else default_directory,
        probes=_probes(scope, mesh, output.get("probes", {})),
        warnings=tuple(warnings),
    )
    return job, scope.used
