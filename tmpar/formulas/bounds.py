"""Interval arithmetic: bounds on a formula over whole boxes, which no narrow feature can slip through.

The bounds hold up to rounding. They may be too wide, and less so the smaller the box. Undefined parts are left out,
and a formula that is undefined in all of a box has the bounds NaN.
"""

import functools
import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from tmpar.dg.axis import Numbers
from tmpar.formulas.formula import OPERATIONS
from tmpar.formulas.program import Program


class Bounds(NamedTuple):
    low: Any
    high: Any


_ANYTHING = Bounds(-np.inf, np.inf)
_RISING = frozenset("cbrt exp expm1 floor ceil sign sinh tanh atan asinh erf min max +".split())
# The other functions of one argument are extreme at a box's ends or at these places.
_TURNS = {
    **dict.fromkeys(("sqrt", "log", "log10", "log2", "abs", "cosh"), (0.0,)),
    **dict.fromkeys(("asin", "acos", "atanh"), (-1.0, 1.0)),
    "acosh": (1.0,),
    "log1p": (-1.0,),
    "negate": (),
}


def _hull(values: Iterable[Numbers]) -> Bounds:
    values = list(values)
    return Bounds(functools.reduce(np.fmin, values), functools.reduce(np.fmax, values))


def _nearest(a: Bounds, place: float) -> np.ndarray:
    return np.minimum(np.maximum(place, a.low), a.high)


def _either(test: np.ndarray, yes: Bounds, no: Bounds) -> Bounds:
    return Bounds(np.where(test, yes.low, no.low), np.where(test, yes.high, no.high))


def _truth(always: np.ndarray, sometimes: np.ndarray) -> Bounds:
    return Bounds(np.where(always, 1.0, 0.0), np.where(sometimes, 1.0, 0.0))


def _next(a: Bounds, phase: float, period: float) -> np.ndarray:
    """The first phase + n period that is not below `a`."""
    return phase + period * np.ceil((a.low - phase) / period)


def _of_one(operation: str, a: Bounds) -> Bounds:
    function = OPERATIONS[operation]
    if operation == "tan":
        return _either(_next(a, math.pi / 2, math.pi) <= a.high, _ANYTHING, _hull(map(function, a)))
    if operation in ("sin", "cos"):
        crest = math.pi / 2 if operation == "sin" else 0.0
        has_crest = _next(a, crest, math.tau) <= a.high
        has_trough = _next(a, crest + math.pi, math.tau) <= a.high
        ends = _hull(map(function, a))
        return Bounds(np.where(has_trough, -1.0, ends.low), np.where(has_crest, 1.0, ends.high))
    return _hull(map(function, (*a, *(_nearest(a, place) for place in _TURNS[operation]))))


def _of_two(operation: str, a: Bounds, b: Bounds) -> Bounds:
    function = OPERATIONS[operation]
    match operation:
        case "-":
            return Bounds(a.low - b.high, a.high - b.low)
        case "<" | "<=":
            return Bounds(function(a.high, b.low), function(a.low, b.high))
        case "==":
            return _truth((a.low == b.high) & (a.high == b.low), (a.low <= b.high) & (b.low <= a.high))
        case "hypot":
            return Bounds(*map(function, _of_one("abs", a), _of_one("abs", b)))
        case "*" if a is b:
            return Bounds(*(end * end for end in _of_one("abs", a)))
        case "pow":  # on either side of 0
            bases = (*a, _nearest(a, 0.0), np.where((a.low < 0) & (a.high >= 0), -0.0, a.low))
            return _hull(function(base, power) for base in bases for power in b)
    corners = _hull(function(first, second) for first in a for second in b)
    if operation == "/":
        return _either((b.low < 0) & (b.high >= 0), _ANYTHING, corners)
    if operation == "atan2":
        return _either((a.low <= 0) & (a.high >= 0) & (b.low <= 0), Bounds(-math.pi, math.pi), corners)
    return corners


def _where(test: Bounds, yes: Bounds, no: Bounds) -> Bounds:
    may_hold = ~((test.low == 0) & (test.high == 0))
    may_fail = (test.low <= 0) & (test.high >= 0)
    return _either(may_hold & may_fail, _hull((*yes, *no)), _either(may_hold, yes, no))


def enclose(program: Program, variables: Mapping[str, Bounds]) -> Bounds:
    """Bounds on the program's one output. Nothing is known about a Python function."""
    values: list[Bounds] = []
    with np.errstate(all="ignore"):
        for operation, places, value in program.instructions:
            arguments = [values[place] for place in places]
            if operation == "number":
                result = Bounds(np.float64(value), np.float64(value))
            elif operation == "name":
                result = variables[value]
            elif operation == "call":
                result = Bounds(*value.bounds(*arguments))
            elif operation == "where":
                result = _where(*arguments)
            elif operation in _RISING:
                result = Bounds(*map(OPERATIONS[operation], *arguments))
            elif len(arguments) == 1:
                result = _of_one(operation, *arguments)
            else:
                result = _of_two(operation, *arguments)
            values.append(result)
    return values[program.outputs[0]]
