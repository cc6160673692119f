"""A table that has one point in each row: its position, and its value."""

import math
from collections.abc import Sequence

import numpy as np

from tmpar.errors import InputError
from tmpar.tables.reading import Dimension, Grid, Wanted, axis_named, is_monotone, named

_FILLED = 0.75  # the share of a grid that unnamed columns must run through, to be taken for its positions


def _gridded(grid: Grid, columns: Sequence[int], value: int, wanted: Wanted) -> Grid:
    """The first of the `columns` becomes the last axis."""
    grid.check(sorted([*columns, value]))
    table, names = grid.read(), [grid.columns[n] if grid.columns else "" for n in columns[::-1]]
    positions = [np.unique(table[:, n]) for n in columns[::-1]]
    shape = tuple(map(len, positions))
    indices = [each.searchsorted(table[:, n]) for each, n in zip(positions, columns[::-1], strict=True)]
    flat = np.ravel_multi_index(indices, shape)
    order = np.argsort(flat)
    ordered = np.append(flat[order], -1)
    first = int(np.argmax(ordered != np.arange(len(ordered))))
    if first < len(flat) or len(flat) < math.prod(shape):
        is_repeated = 0 <= ordered[first] < first
        index = np.unravel_index(first - is_repeated, shape)
        labels = names if all(names) else [*wanted.ends]
        point = [f"{name} = {each[n]:g}" for name, each, n in zip(labels, positions, index, strict=True)]
        fault = "has two samples" if is_repeated else "has no sample"
        raise InputError(f"it lists one point in each line, but {fault} at {', '.join(point[::-1])}.")
    dimensions = [named(name, each) for name, each in zip(names, positions, strict=True)]
    return Grid.of(table[order, value].reshape(shape), dimensions)._replace(is_unordered=True)


def _runs_through_a_grid(positions: np.ndarray) -> bool:
    """Or nearly, as a map's samples would hardly do."""
    distinct = [np.unique(column) for column in positions.T]
    sizes = [len(each) for each in distinct]
    if min(sizes) < 2 or len(positions) < max(4, _FILLED * math.prod(sizes)) or np.isnan(positions).any():
        return False
    indices = [each.searchsorted(column) for each, column in zip(distinct, positions.T, strict=True)]
    reached = np.count_nonzero(np.bincount(np.ravel_multi_index(indices, sizes)))
    return int(reached) >= _FILLED * max(math.prod(sizes), len(positions))


def _value_column(grid: Grid, columns: Sequence[int], wanted: Wanted) -> int:
    others = {n: grid.columns[n] if grid.columns else "" for n in range(grid.shape[1]) if n not in columns}
    chosen = [n for n, name in others.items() if wanted.dataset in (None, name)]
    chosen = [n for n in chosen if not np.isnan(grid.read()[:, n]).all()] or chosen  # the others hold remarks
    if not others:
        raise InputError("it lists positions, but no values.")
    if len(chosen) != 1:
        shown = ", ".join([*others.values()][:20]) if grid.columns else "they have no headings"
        raise InputError(f"{wanted.key}.dataset must name one of its columns: {shown}.")
    return chosen[0]


def _named_columns(names: Sequence[str], wanted: Wanted) -> list[int]:
    """Those of the positions, where the job or the headings name them all."""
    if wanted.positions is not None:
        return [names.index(name) for name in wanted.positions] if set(wanted.positions) <= set(names) else []
    axes = [None if name == wanted.dataset else axis_named(name) for name in names]
    if wanted.ends and all(axes.count(axis) == 1 for axis in wanted.ends) and len(names) > 1:
        return [axes.index(axis) for axis in wanted.ends][::-1]
    if len(wanted.ends) > 1 and "t" in wanted.ends and "t" not in axes:  # then T is the time after all
        axes = [
            "t" if axis_named(name.lower()) == "t" and name != wanted.dataset else axis
            for name, axis in zip(names, axes, strict=True)
        ]
    columns = [n for n, axis in enumerate(axes) if axis]
    return columns if 1 < len(columns) < len(names) and len(wanted.ends) in (0, len(columns)) else []


def _position_column(grid: Grid, wanted: Wanted) -> int | None:
    """Of a table with one axis. None if it has none, or has its positions as the rows' labels."""
    names, table = grid.columns or [""] * grid.shape[1], grid.read()
    others = [n for n, name in enumerate(names) if name != wanted.dataset]
    axes = {n: axis for n in others if (axis := axis_named(names[n]))}
    if wanted.positions is not None or (wanted.ends and not axes and np.isnan(table[:, 1:]).all()):
        return None
    if len(names) == 2 and wanted.dataset is None:
        if [*axes] == [1] and axes[1] in ("x", "t"):
            return 1
        suspects = [1] if [*axes] == [1] or [*axes.values()] == ["y", "x"] else []
        if not (suspects and is_monotone(table[:, 1])):
            return 0
    elif len(axes) == 1:
        return min(axes)
    elif grid.dimensions[0].positions is not None:
        return None
    elif (suspects := [n for n in others if is_monotone(table[:, n])]) in ([], [0]):
        return suspects[0] if suspects else None
    without = ", or [] if none does" if wanted.ends else ""
    raise InputError(
        f"its column {names[suspects[-1]]} may hold positions or values. Name the column of the positions, as in "
        f'{wanted.key}.positions = ["{names[0]}"]{without}.'
    )


def _curve(grid: Grid, wanted: Wanted) -> Grid:
    column, table = _position_column(grid, wanted), grid.read()
    value = _value_column(grid, [] if column is None else [column], wanted)
    grid.check([value] if column is None else sorted([column, value]))
    if column is None:
        return Grid.of(table[:, value], grid.dimensions[:1])
    return Grid.of(table[:, value], [Dimension(positions=table[:, column])])


def as_list(grid: Grid, wanted: Wanted) -> Grid | None:
    """The array that the rows' points make up. None if they are no points."""
    if len(grid.shape) != 2 or not all(grid.shape):
        return None
    if columns := _named_columns(grid.columns, wanted):
        return _gridded(grid, columns, _value_column(grid, columns, wanted), wanted)
    (rows, width), count = grid.shape, max(len(wanted.ends), 1)
    is_array = all(each.names for each in grid.dimensions) or grid.dimensions[1].positions is not None
    if count == 1 and grid.columns and rows > 1:
        return _curve(grid, wanted) if width > 1 or wanted.dataset else None
    if wanted.dataset is not None:
        raise InputError(f"{wanted.key}.dataset needs a file of several arrays, or a heading that names each column.")
    if wanted.positions is not None or (is_array and (count > 1 or width != 2)):
        return None
    if rows == count + 1 and not grid.columns and (width != rows or (count == 1 and wanted.transpose)):
        grid.check(range(width))
        grid, width = Grid.of(grid.read().T), rows  # as from numpy.array([x, f])
    if width != count + 1:
        return None
    if count == 1:
        return _curve(grid, wanted) if grid.shape[0] > 1 else None
    is_list = wanted.has_index is not False and _runs_through_a_grid(grid.read()[:, :-1])
    return _gridded(grid, range(count), count, wanted) if is_list else None
