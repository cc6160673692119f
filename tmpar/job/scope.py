"""The names that a job's formulas share, and their expansion into formulas of x, y and t."""

import graphlib
import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from tmpar.errors import InputError
from tmpar.formulas import formula
from tmpar.formulas.formula import Formula
from tmpar.formulas.parser import RESERVED, parse, suggestion

MAX_OPERATIONS = 5_000
EQUILIBRIUM_NAMES = ("rho", "p11", "p12", "p22")
_BUILT_IN = frozenset({"x", "y", "t", "dx", "dy", "W", *(f"{name}_e" for name in EQUILIBRIUM_NAMES)})
AT_START = {"t": formula.number(0)}


class Scope:
    """Holds `[define]`, W and the equilibrium, each expanded once and after those that it uses."""

    def __init__(self, table: Mapping[str, Any], dimension: int) -> None:
        self._variables = ("x", "y")[:dimension] + ("t",)
        self.used: set[str] = set()
        for name in table.get("define", {}):
            if name in _BUILT_IN | RESERVED:
                raise InputError(f"define.{name}: '{name}' already has a meaning in formulas. Choose another name.")
            if not name.isidentifier():
                raise InputError(f"define: {name!r} cannot be used in a formula. Use letters, digits and _.")
        sources = {name: (f"define.{name}", text) for name, text in table.get("define", {}).items()}
        sources["W"] = "potential.W", table["potential"]["W"]
        if (equilibrium := table.get("equilibrium")) is not None:
            sources |= {f"{name}_e": (f"equilibrium.{name}", equilibrium.get(name, 0)) for name in EQUILIBRIUM_NAMES}
        self._known = {*sources, *self._variables, *("dx", "dy")[:dimension]}
        parsed = {name: self._parse(*source) for name, source in sources.items()}

        self._expanded: dict[str, Formula] = {}
        order = graphlib.TopologicalSorter({name: sorted(each.names & set(parsed)) for name, each in parsed.items()})
        try:
            for name in order.static_order():
                self._expanded[name] = parsed[name].substitute(self._expanded)
                if name in _BUILT_IN - {"W"}:
                    self._expanded[name] = _bounded(sources[name][0], self._expanded[name]).substitute(AT_START)
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            raise InputError(f"{sources[cycle[0]][0]} is defined by itself: {' -> '.join(cycle[:20])}.") from None
        self._spacing: dict[str, Formula] = {}

    def set_spacing(self, spacing: tuple[float, ...]) -> None:
        """dx and dy come late, since the mesh may itself use defined numbers."""
        self._spacing = dict(zip(("dx", "dy"), map(formula.number, spacing), strict=False))

    def _parse(self, key: str, text: float | str) -> Formula:
        if not isinstance(text, str):
            return formula.number(text)
        if text.startswith("<function"):
            raise InputError(f"{key} was the Python {text[1:-1]}, which a stored job lacks. Pass it as an override.")
        try:
            parsed, names = parse(text)
            for name in sorted(names - self._known):
                if name in _BUILT_IN:
                    raise InputError(f"'{name}' needs {'an [equilibrium]' if '_' in name else 'a 2D mesh'}.")
                raise InputError(f"unknown name '{name}'.{suggestion(name, [*self._known, 'pi'])}")
        except InputError as error:
            raise InputError(f"{key} = {text[:80]!r}: {error}") from None
        self.used |= names
        return parsed

    def formula(self, key: str, text: float | str | Callable[..., Any], variables: tuple[str, ...] = ()) -> Formula:
        """A function may take `variables`, which are by default the axes and t."""
        if callable(text):
            return self._function(key, text, variables or self._variables)
        return _bounded(key, self._parse(key, text).substitute(self._expanded)).substitute(self._spacing)

    def number(self, key: str, text: float | str) -> float:
        result = self.formula(key, text)
        if result.constant is None:
            raise InputError(f"{key} must be a number, but {text!r} depends on {', '.join(sorted(result.names))}.")
        if not math.isfinite(result.constant):
            raise InputError(f"{key} must be finite, but {text!r} is {result.constant}.")
        return result.constant

    def _function(self, key: str, function: Callable[..., Any], variables: tuple[str, ...]) -> Formula:
        """Parameters that are all named x, y or t get those; any others get x, y, t in that order."""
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
