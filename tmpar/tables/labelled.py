"""A table that is given as an xarray DataArray, whose axes have names and positions."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from tmpar.tables.reading import TABLE_AXES, axis_named, placed


def is_labelled(value: object) -> bool:
    return hasattr(value, "dims") and hasattr(value, "coords")


def of_labelled(table: Mapping[str, Any]) -> Mapping[str, Any]:
    """The keys of [data.NAME], with a plain array as `values`. Those that are given win over the coordinates."""
    array = table["values"]
    given = [axis for axis in TABLE_AXES if table.get(axis) is not None]
    dims = {axis_named(dim): dim for dim in array.dims}
    is_named = None not in dims and len(dims) == len(array.dims) and set(given) <= set(dims)
    if not is_named or table.get("transpose") is not None:
        if given or array.shape[1:] == (2,):
            return table  # as a plain array
        raise ValueError(f"a DataArray needs coordinates among x, y, z and t, not {array.dims}.")
    axes = [axis for axis in reversed(TABLE_AXES) if axis in dims]
    keys = {"values": array.transpose(*(dims[axis] for axis in axes)).values}
    for axis in axes:
        found = array[dims[axis]].values if dims[axis] in array.coords else None
        if axis not in given:
            if found is None:
                raise ValueError(f"a DataArray needs coordinates among x, y, z and t, but its {dims[axis]} has none.")
            keys[axis] = found
        elif found is not None and found.dtype.kind in "fiu" and _are_numbers(table[axis], len(found)):
            positions = placed(list(table[axis]), len(found), found)
            if not np.array_equal(positions, placed(list(table[axis]), len(found))):
                keys[axis] = positions
    return {**table, **keys}


def _are_numbers(positions: Any, count: int) -> bool:
    return np.shape(positions) in ((2,), (count,)) and all(isinstance(each, Real) for each in positions)
