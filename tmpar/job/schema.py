"""The one definition of the job file's keys. The JSON Schema and the reference page are generated from it."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError, WrapValidator, model_validator

from tmpar.errors import InputError
from tmpar.formulas.parser import suggestion
from tmpar.job import values as kind

BOUNDARY_KINDS = ("periodic", "outflow", "slip", "no_slip", "equilibrium", "exact")
DEFAULT_CFL = (0.4, 0.3, 0.2, 0.125)
_DIAGONAL, _SHEAR = "`p`, or else the equilibrium's", "the equilibrium's, or 0"


def _key(description: str, default: Any = None, otherwise: str = "none") -> Any:
    """`otherwise` says in words what holds when a key with no default value is left out."""
    extra: Any = {"x-default": otherwise} if default is None else None
    return Field(default, description=description, json_schema_extra=extra)


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            raise ValueError(f"expected a table with the keys {', '.join(cls.model_fields)}.")
        for key in given:
            if key not in cls.model_fields:
                homes = [f"[{name}]" for name, table in tables().items() if key in table.model_fields]
                hint = suggestion(str(key), cls.model_fields)
                hint = hint or (f" It belongs under {' or '.join(homes)}." if homes else "")
                raise ValueError(f"unknown key {str(key)[:60]!r}.{hint} The keys here: {', '.join(cls.model_fields)}.")
        return {key: value for key, value in given.items() if value is not None}


class StateTable(Table):
    rho: kind.FormulaOrFunction = _key("Density.", otherwise="the equilibrium's")
    u1: kind.FormulaOrFunction = _key("Velocity along x.", otherwise="0")
    u2: kind.FormulaOrFunction = _key("Velocity along y.", otherwise="0")
    u3: kind.FormulaOrFunction = _key("Velocity along z.", otherwise="0")
    p: kind.FormulaOrFunction = _key("The entries on the pressure's diagonal that are not given.")
    p11: kind.FormulaOrFunction = _key("Pressure along x.", otherwise=_DIAGONAL)
    p12: kind.FormulaOrFunction = _key("Shear entry of the pressure, of x and y.", otherwise=_SHEAR)
    p13: kind.FormulaOrFunction = _key("Shear entry of x and z.", otherwise=_SHEAR)
    p22: kind.FormulaOrFunction = _key("Pressure along y.", otherwise=_DIAGONAL)
    p23: kind.FormulaOrFunction = _key("Shear entry of y and z.", otherwise=_SHEAR)
    p33: kind.FormulaOrFunction = _key("Pressure along z.", otherwise=_DIAGONAL)


def _boundary(value: Any, validate: Any) -> Any:
    return StateTable.model_validate(value) if isinstance(value, Mapping) else kind.one_of(BOUNDARY_KINDS, value)


BoundaryWord: Any = kind.word_kind(*BOUNDARY_KINDS)
Side: Any = Annotated[BoundaryWord | StateTable, WrapValidator(_boundary)]
Integrator: Any = kind.word_kind("ssp-rk3", "ssp-ms3")
StepRule: Any = kind.word_kind("points", "means", "provable")


class MeshTable(Table):
    x: kind.Numbers = _key("The two ends of the domain along x.", ...)
    y: kind.Numbers = _key("The two ends along y.", otherwise="a 1D problem")
    z: kind.Numbers = _key("The two ends along z. It needs y.", otherwise="a 1D or 2D problem")
    cells: kind.Numbers = _key("Cells along each axis: [nx, ny, nz], [nx, ny], or N in 1D.", ...)


class PotentialTable(Table):
    W: kind.FormulaText = _key("The potential, of position and t. The acceleration is -grad(W) / 2.", 0)
    acts_along: kind.Axes = _key("The axes along which the force acts.", otherwise="all")


class SourceTable(Table):
    absorption: kind.Number = _key("v_T: adds v_T rho W to the E11 equation.", 0)
    relaxation_time: kind.Number = _key(
        "tau: p relaxes to an isotropic tensor of the same trace, at the rate 1 / tau, however fast."
    )


class BoundaryTable(Table):
    all: Side = _key("Every side that no narrower key names.")
    x: Side = _key("Both sides along x.")
    y: Side = _key("Both sides along y.")
    z: Side = _key("Both sides along z.")
    x_low: Side = _key("The side of least x.")
    x_high: Side = _key("The side of greatest x.")
    y_low: Side = _key("The side of least y.")
    y_high: Side = _key("The side of greatest y.")
    z_low: Side = _key("The side of least z.")
    z_high: Side = _key("The side of greatest z.")


class SchemeTable(Table):
    degree: kind.Number = _key("Polynomial degree, 0 to 3. The order is one more.", 2)
    well_balanced: kind.Switch = _key("Hold the equilibrium to rounding.", otherwise="true with an [equilibrium]")
    positivity: kind.Switch = _key("Keep rho positive and p positive definite.", True)
    shock_limiter: kind.Switch = _key("Remove oscillations at discontinuities.", False)


class TimeTable(Table):
    end: kind.Number = _key("The time at which the run ends. It starts at 0.", ...)
    integrator: Integrator = _key("Runge-Kutta or multistep, both of third order.", "ssp-rk3")
    cfl: kind.Number = _key("CFL number. ssp-ms3 takes a fraction of that step.", otherwise=f"{DEFAULT_CFL} by degree")
    dt: kind.Number = _key("A fixed step, in place of the CFL number and the step rule.")
    max_dt: kind.FormulaOrFunction = _key("The longest step. It may depend on t.")
    step_rule: StepRule = _key("Speeds at the limiter's points, of the means, or the theorems' bound.", "points")


class OutputTable(Table):
    directory: kind.Text = _key("Where the results go.", otherwise="out/ and the job file's stem")
    every: kind.Number = _key("The time between snapshots. The first and the last are always written.")
    times: kind.Numbers = _key("Further snapshot times.")
    probes: kind.Probes = _key("Points recorded at every step: [[x, y], ...] or { name = [x, y], ... }, with z in 3D.")


class JobFile(Table):
    """A tmpar job."""

    title: kind.Text = _key("Shown in the log and on plots.", "")
    define: dict[str, kind.FormulaText] = _key("Named numbers and formulas, usable in any formula or number.")
    mesh: MeshTable = _key("A uniform Cartesian mesh.", ...)
    potential: PotentialTable = _key("The known potential that drives the flow.", {})
    source: SourceTable = _key("Further source terms.", {})
    equilibrium: StateTable = _key("The state at rest that balances W at t = 0. Its shear entries must be constant.")
    initial: StateTable = _key("The state at t = 0.", otherwise="[exact], or else [equilibrium]")
    exact: StateTable = _key("The exact solution, of position and t. It turns on error norms.")
    boundary: BoundaryTable = _key("A kind or a state table for every side. The narrower key wins.", ...)
    scheme: SchemeTable = _key("The discretisation in space.", {})
    time: TimeTable = _key("The discretisation in time.", ...)
    output: OutputTable = _key("What is stored.", {})


def tables() -> dict[str, type[Table]]:
    kinds = {name: field.annotation for name, field in JobFile.model_fields.items()}
    return {name: each for name, each in kinds.items() if isinstance(each, type) and issubclass(each, Table)}


def _plain(value: Any) -> Any:
    if isinstance(value, Table):
        return {key: _plain(item) for key, item in value if item is not None}
    return value


def checked(given: Mapping[str, Any]) -> dict[str, Any]:
    """The job with every key known, every value of the right kind and the fixed defaults filled in."""
    optional: dict[str, Any] = {name: {} for name, field in JobFile.model_fields.items() if field.default == {}}
    try:
        return _plain(JobFile.model_validate(optional | {key: v for key, v in given.items() if v is not None}))
    except ValidationError as error:
        problems = []
        for problem in error.errors()[:5]:
            key = ".".join(map(str, problem["loc"]))
            cause = {"missing": "is required.", "dict_type": "must be a table."}.get(problem["type"])
            message = problem["msg"].removeprefix("Value error, ")
            problems.append(f"{key} {cause}" if cause else f"{key}: {message}" if key else message)
        raise InputError("\n".join(problems)) from None
