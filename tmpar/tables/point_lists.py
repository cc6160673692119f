"""A table that has one point in each line: its position, and then its value."""

import math
from collections.abc import Sequence

import numpy as np

from tmpar.errors import InputError
from tmpar.tables.fields import Rows
from tmpar.tables.reading import Axis, Reading, Wanted, axis_named, has_ends
from tmpar.tables.text_tables import numbers


def named_columns(names: Sequence[str], wanted: Wanted) -> dict[Axis, int] | None:
    """The column of each axis, if the heading names them all. One name alone may be that of the values."""
    axes = [axis_named(name) for name in names]
    has_all = wanted.positions and all(axis in axes for axis in wanted.positions) and len(axes) > 1
    return {axis: axes.index(axis) for axis in wanted.positions} if has_all else None


def _value_column(names: Sequence[str], columns: dict[Axis, int], wanted: Wanted) -> int:
    others = {n: name for n, name in enumerate(names) if n not in columns.values()}
    chosen = [n for n, name in others.items() if wanted.dataset in (None, name)]
    if not others:
        raise InputError("it lists positions, but no values.")
    if len(chosen) != 1:
        raise InputError(f"{wanted.key}.dataset must name one of its columns: {', '.join(others.values())}.")
    return chosen[0]


def _gridded(table: np.ndarray, columns: dict[Axis, int], values: np.ndarray) -> Reading:
    places = {axis: np.unique(table[:, column], return_inverse=True) for axis, column in columns.items()}
    positions = {axis: each for axis, (each, _) in places.items()}
    shape = tuple(map(len, positions.values()))
    flat = np.ravel_multi_index([index for _, index in places.values()], shape)
    ordered = np.append(np.sort(flat), -1)
    first = int(np.argmax(ordered != np.arange(len(ordered))))
    if first < len(flat) or len(flat) < math.prod(shape):
        is_repeated = 0 <= ordered[first] < first
        index = np.unravel_index(first - is_repeated, shape)
        point = [f"{axis} = {each[n]:g}" for (axis, each), n in zip(positions.items(), index, strict=True)]
        fault = "has two samples" if is_repeated else "has no sample"
        raise InputError(f"it lists one point in each line, but {fault} at {', '.join(point[::-1])}.")
    return Reading(values[np.argsort(flat)].reshape(shape), positions)


def of_named(rows: Rows, names: Sequence[str], columns: dict[Axis, int], wanted: Wanted) -> Reading:
    """The other columns may hold anything."""
    used = sorted({*columns.values(), values := _value_column(names, columns, wanted)})
    table = numbers(rows, used, len(names))
    return _gridded(table, {axis: used.index(n) for axis, n in columns.items()}, table[:, used.index(values)])


def of_unnamed(table: np.ndarray, wanted: Wanted) -> Reading | None:
    """None unless the first columns run through a grid, or nearly, as a map's samples would hardly do."""
    axes = list(wanted.positions)
    if len(axes) < 2 or table.shape[1] != len(axes) + 1 or wanted.has_index is False:
        return None
    distinct = [np.unique(column) for column in table.T[:-1]]
    sizes = [len(each) for each in distinct]
    if min(sizes) < 2 or len(table) < max(4, 0.75 * math.prod(sizes)):
        return None
    indices = [each.searchsorted(column) for each, column in zip(distinct, table.T, strict=False)]
    if np.count_nonzero(np.bincount(np.ravel_multi_index(indices, sizes))) < 0.75 * max(math.prod(sizes), len(table)):
        return None
    x_first, x_last = ({axis: order.index(axis) for axis in axes} for order in (axes[::-1], axes))
    spans_job = [
        all(has_ends(distinct[n], wanted.positions[axis]) for axis, n in each.items()) for each in (x_first, x_last)
    ]
    is_transposed = spans_job == [False, True] if wanted.transpose is None else wanted.transpose
    reading = _gridded(table, x_last if is_transposed else x_first, table[:, -1])
    if wanted.transpose is None and spans_job[0] == spans_job[1]:
        doubt = (
            f"its columns have no names, and are read as {', '.join(axes[::-1])} and the value. Set "
            f"{wanted.key}.transpose = true if they are {', '.join(axes)}, or false if that is right."
        )
        return reading._replace(doubts=(doubt,))
    return reading
