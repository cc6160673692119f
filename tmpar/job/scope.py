"""The names that a job's formulas share, and their expansion into formulas of position and time."""

import graphlib
import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from tmpar.dg.mesh import AXES
from tmpar.errors import InputError
from tmpar.formulas import formula
from tmpar.formulas.formula import Formula
from tmpar.formulas.parser import RESERVED, parse, suggestion
from tmpar.physics.fluid import Fluid
from tmpar.physics.model import Member

MAX_OPERATIONS = 5_000
AT_START = {"t": formula.number(0)}
# A job cannot define these. It can define the names that were built in later, such as z, and its own meaning then wins.
_TAKEN = frozenset({"x", "y", "t", "dx", "dy", "W", "rho_e", "p11_e", "p12_e", "p22_e"}) | RESERVED
_DENSITY = "the density"  # no name that a job could use
_AT_REST = {f"{name}_e": name for name in Fluid(3).primitive_names if not name.startswith("u")}


def entry_of(table: Mapping[str, Any], name: str) -> str | None:
    """The key of a state table that gives a variable: its own, or `p` for the pressure's diagonal."""
    is_diagonal = name[0] == "p" and name[1] == name[2]
    return name if name in table else "p" if is_diagonal and "p" in table else None


def refuse_functions(key: str, table: Mapping[str, Any], why: str) -> None:
    for name, value in table.items():
        if callable(value):
            raise InputError(f"{key}.{name} must be a formula, since {why}.")


def density_key(key: str, table: Mapping[str, Any]) -> str | None:
    """The key of a state table that gives the density."""
    if "rho" in table and "n" in table:
        raise InputError(f"{key} has both n and rho. Give one of them.")
    return next((name for name in ("rho", "n") if name in table), None)


class Scope:
    """Holds `[define]`, and one fluid's W and equilibrium, each expanded once and after those that it uses.

    `table` is the job's, and `species` the fluid, if it is one of several.
    """

    def __init__(self, table: Mapping[str, Any], dimension: int, system: Fluid, species: Member | None = None) -> None:
        self._variables = (*AXES[:dimension], "t")
        self.system, self.mass = system, species.mass if species else None
        prefix, own = (f"species.{species.name}.", table["species"][species.name]) if species else ("", table)
        self._defined = set(table.get("define", {}))
        self._has_equilibrium = "equilibrium" in own
        refuse_functions(f"{prefix}equilibrium", own.get("equilibrium", {}), "its derivatives are needed")
        self.used: set[str] = set()
        for name in table.get("define", {}):
            if name in _TAKEN:
                raise InputError(f"define.{name}: '{name}' already has a meaning in formulas. Choose another name.")
            if not name.isidentifier():
                raise InputError(f"define: {name!r} cannot be used in a formula. Use letters, digits and _.")
        sources = {name: (f"define.{name}", text) for name, text in table.get("define", {}).items()}
        sources["W"] = prefix * ("potential" in own) + "potential.W", own.get("potential", table["potential"])["W"]
        at_rest = [alias for alias, name in _AT_REST.items() if name in system.primitive_names and alias not in sources]
        density = density_key(f"{prefix}equilibrium", own.get("equilibrium", {}))
        for alias in at_rest if self._has_equilibrium else ():
            key = density if alias == "rho_e" else entry_of(own["equilibrium"], _AT_REST[alias])
            sources[alias] = f"{prefix}equilibrium.{key or _AT_REST[alias]}", own["equilibrium"].get(key, 0)
        self._known = {*sources, *self._variables, *(f"d{axis}" for axis in AXES[:dimension])}
        densities = {name: formula.name("rho_e") if name in at_rest and name != "rho_e" else None for name in sources}
        parsed = {name: self._parse(*source, densities[name]) for name, source in sources.items()}
        if density:
            parsed["rho_e"] *= self.mass_in(density)

        self._expanded: dict[str, Formula] = {}
        order = graphlib.TopologicalSorter({name: sorted(each.names & set(parsed)) for name, each in parsed.items()})
        try:
            for name in order.static_order():
                self._expanded[name] = parsed[name].substitute(self._expanded)
                if name in at_rest:
                    self._expanded[name] = _bounded(sources[name][0], self._expanded[name]).substitute(AT_START)
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            raise InputError(f"{sources[cycle[0]][0]} is defined by itself: {' -> '.join(cycle[:20])}.") from None
        self._spacing: dict[str, Formula] = {}

    def of_species(self, species: Member, table: Mapping[str, Any]) -> "Scope":
        """It shares this scope's spacing, and its record of the names in use."""
        scope = Scope(table, len(self._variables) - 1, self.system, species)
        self.used |= scope.used
        scope.used, scope._spacing = self.used, self._spacing
        return scope

    def mass_in(self, density_key: str) -> float:
        """rho over the density that this key gives."""
        return self.mass if self.mass and density_key == "n" else 1.0

    def set_spacing(self, spacing: tuple[float, ...]) -> None:
        """dx, dy and dz come late, since the mesh may itself use defined numbers."""
        self._spacing = {f"d{axis}": formula.number(width) for axis, width in zip(AXES, spacing, strict=False)}

    def _why_unknown(self, name: str) -> str:
        if name in _AT_REST:
            return f"'{name}' needs {'three velocities' if self._has_equilibrium else 'an [equilibrium]'}."
        if name.removeprefix("d") in tuple(AXES):
            return f"'{name}' needs a {AXES.index(name[-1]) + 1}D mesh."
        if name == "rho" or (name == "n" and self.mass):
            return f"'{name}' can be used only in the other entries of a fluid's state table."
        return f"unknown name '{name}'.{suggestion(name, [*self._known, 'pi'])}"

    def _parse(self, key: str, text: float | str, density: Formula | None = None) -> Formula:
        """An entry of a state table has that table's `density` as rho, and in a species as n too."""
        if not isinstance(text, str):
            return formula.number(text)
        if text.startswith("<function"):
            raise InputError(f"{key} was the Python {text[1:-1]}, which a stored job lacks. Pass it as an override.")
        try:
            parsed, names = parse(text)
            if density:
                own = (names - self._defined) & ({"rho", "n"} if self.mass else {"rho"})
                parsed, names = parsed.substitute({name: density / self.mass_in(name) for name in own}), names - own
            if unknown := sorted(names - self._known):
                raise InputError(self._why_unknown(unknown[0]))
        except InputError as error:
            raise InputError(f"{key} = {text[:80]!r}: {error}") from None
        self.used |= names
        return parsed

    def formula(self, key: str, text: float | str | Callable[..., Any], variables: tuple[str, ...] = ()) -> Formula:
        """A function may take `variables`, which are by default the axes and t."""
        if callable(text):
            return self._function(key, text, variables or self._variables)
        return _bounded(key, self._parse(key, text).substitute(self._expanded)).substitute(self._spacing)

    def entry(self, key: str, text: float | str | Callable[..., Any], density: Formula) -> Formula:
        """A formula of a state table, which may use the table's `density`."""
        if callable(text):
            return self.formula(key, text)
        parsed = self._parse(key, text, formula.name(_DENSITY))
        return _bounded(key, parsed.substitute(self._expanded | {_DENSITY: density})).substitute(self._spacing)

    def number(self, key: str, text: float | str) -> float:
        result = self.formula(key, text)
        if result.constant is None:
            raise InputError(f"{key} must be a number, but {text!r} depends on {', '.join(sorted(result.names))}.")
        if not math.isfinite(result.constant):
            raise InputError(f"{key} must be finite, but {text!r} is {result.constant}.")
        return result.constant

    def positive(self, key: str, text: float | str | None) -> float | None:
        """None for a key that is left out."""
        if text is not None and (value := self.number(key, text)) <= 0:
            raise InputError(f"{key} must be positive, not {value:g}.")
        return None if text is None else value

    def _function(self, key: str, function: Callable[..., Any], variables: tuple[str, ...]) -> Formula:
        """Parameters that are all named after `variables` get those; any others get them in order."""
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except ValueError:
            raise InputError(f"{key}: wrap {function!r} in a function of {', '.join(variables)}.") from None
        named = [p for p in parameters if p.default is p.empty or p.name in variables]
        names = [p.name for p in named]
        if any(p.kind is p.VAR_POSITIONAL for p in named):
            names = list(variables)
        elif not set(names) <= set(variables):
            names = list(variables[: len(names)])
        if len(names) < len(named) or not names:
            raise InputError(f"{key}: a function here takes one or more of {', '.join(variables)}.")

        def evaluate(*arguments: Any) -> np.ndarray:
            shape = np.broadcast_shapes(*map(np.shape, arguments))
            if "t" in names and np.ndim(times := arguments[names.index("t")]):  # the function sees one time at once
                each = ([t if name == "t" else a for name, a in zip(names, arguments, strict=True)] for t in times.flat)
                return np.stack([np.broadcast_to(evaluate(*single), shape[1:]) for single in each])
            given = (np.broadcast_to(a, shape).copy() if np.ndim(a) else float(a) for a in arguments)
            result = np.asarray(function(*given), float)
            if result.shape not in ((), shape):
                raise InputError(f"{key}: the function returned shape {result.shape} for points of shape {shape}.")
            return result

        return formula.call(evaluate, *map(formula.name, names))


def _bounded(key: str, expanded: Formula) -> Formula:
    if len(formula.parts([expanded])) > MAX_OPERATIONS:
        raise InputError(f"{key} has more than {MAX_OPERATIONS} operations once its names are expanded.")
    return expanded
