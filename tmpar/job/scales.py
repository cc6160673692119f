"""Refuses constants that a float can hold, but whose products in the equations it cannot."""

import math

from tmpar.errors import InputError
from tmpar.physics.faults import OTHER_UNITS


def representable(what: str, value: float, is_divisor: bool = False) -> float:
    """`what` names the keys that make the value. Make it with *, since ** raises an OverflowError."""
    if not math.isfinite(value):
        raise InputError(f"{what} is too large for a float. {OTHER_UNITS}")
    if is_divisor and (not value or math.isinf(1 / value)):
        raise InputError(f"{what} is too small to divide by. {OTHER_UNITS}")
    return value
