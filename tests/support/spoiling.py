"""Spoils one value of a job."""

import copy
import datetime
import math

NOWHERE_FINITE = ["1/0", "log(-1)", "1e200*1e200", "1/(x-x)"]
EXTREMES = [5e-324, 1e-300, 1e-160, 1e-30, 1e30, 1e100, 1e150, 1e200, -1e200, 1e308, -1e308, 2**63]
FORMULAS = ["x", "t", "1e300*x", "1/t", "1+noise(1)", "1+sin(1e300*x)", "1+(x>0.4)", "W", "rho", "dx", "heat", "g"]
NONSENSE = [
    *(math.nan, math.inf, 10**400, True, None, datetime.date(2000, 1, 1)),
    *("", " ", [], {}, [[]], [1, "a"], {"a": 1}),
    *(
        "unknown",
        "(",
        "<function f>",
        "<array (2,)>",
        "\0",
        "\ud800",
        "\u5bc6\u202e\U0001f600",
        "a/b",
        "~nobody7/a",
        "a" * 300,
    ),
]
VALUES = [*NOWHERE_FINITE, "sqrt(x-0.5)", 0, -1, 2.5, *EXTREMES, *FORMULAS, *NONSENSE]


def places(value, path=()):
    """The path to every table, value and item of a list."""
    for key, item in value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ():
        yield (*path, key)
        yield from places(item, (*path, key))


def spoilt(job, path, value):
    """A copy. Tables that the job shares between keys stay as they are at the others."""
    if not path:
        return value
    result = copy.copy(job)
    result[path[0]] = spoilt(job[path[0]], path[1:], value)
    return result
