"""Tells a first row or column of labels from one of samples. Its `fields` are judged by the lines `beside` it."""

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from tmpar.tables.fields import Fields, Trait
from tmpar.tables.reading import has_ends, is_monotone

LINES_BESIDE = 4
_APART = 4  # times the greatest step between the other lines


class Evidence(Enum):
    NONE = auto()
    WEAK = auto()  # they count or rise, as samples may too
    SPELLED = auto()  # they count in whole numbers, beside decimals that they might be part of
    SURE = auto()


def counts(fields: Sequence[str]) -> bool:
    """0, 1, 2, ... as from pandas, or 1, 2, 3, ... as from R. A field alone must be 0."""
    starts = (0, 1) if len(fields) > 1 else (0,)
    return any(all(field == str(n) for n, field in enumerate(fields, start)) for start in starts)


def might_be_positions(fields: Fields) -> bool:
    return len(fields) > 1 and is_monotone(fields.values)


def are_positions(fields: Fields, given: Sequence[float]) -> bool:
    """They are the ones that the job has `given`."""
    return might_be_positions(fields) and has_ends(fields.values, given)


def evidence(fields: Fields, beside: Sequence[Fields], given: Sequence[float]) -> Evidence:
    if not beside or any(len(line) != len(fields) for line in beside):
        return Evidence.NONE
    others = np.array([line.values for line in beside])
    jump = fields.values - others[0]
    if not (np.isfinite(others).all() and np.isfinite(jump).all()):
        return Evidence.WEAK if counts(fields) else Evidence.NONE
    is_apart = len(others) > 1 and abs(jump).max() > _APART * abs(np.diff(others, axis=0)).max()
    is_long = len(fields) > 2
    if not counts(fields):
        # The corner of a table with both kinds of labels may hold any number.
        lines = [line for line in (fields, fields[1:]) if len(line) > 2 and might_be_positions(line)]
        are_known = any(are_positions(line, ends) for line in lines for ends in (given, [0, len(line) - 1]))
        return Evidence.WEAK if are_known or (lines and is_apart) else Evidence.NONE
    if any(line.have(Trait.WHOLE).any() for line in beside):
        return Evidence.WEAK if is_apart or len(fields) != 2 else Evidence.NONE
    if (others == np.round(others)).any():  # a writer that gives whole samples a point
        return Evidence.SURE
    rises_alike = np.ptp(jump) < (len(fields) - 1) / 2
    return Evidence.SURE if len(fields) > 1 and (is_apart or (is_long and not rises_alike)) else Evidence.SPELLED
