"""A table that is given as an object of xarray or pandas, whose axes have names and positions."""

from typing import Any

import numpy as np

from tmpar.errors import InputError
from tmpar.tables.axes import arranged
from tmpar.tables.packing import Plain
from tmpar.tables.reading import Grid, Reading, Wanted, named, placed
from tmpar.tables.variables import read_variables


def is_labelled(value: object) -> bool:
    return (hasattr(value, "coords") and hasattr(value, "shape")) or hasattr(value, "iloc")


def _of_xarray(array: Any, wanted: Wanted) -> Reading:
    """Its values are unpacked already, so only the attributes that name things are kept."""

    def plain(each: Any, **more: str) -> Plain:
        values = each.values
        if values.dtype.kind in "mM":
            values = (values - values.flat[0]) / np.timedelta64(1, "s")
        names = {key: value for key, value in each.attrs.items() if key in ("axis", "standard_name")}
        return Plain(values, [*map(str, each.dims)], names | more)

    coordinates = {str(name): plain(each) for name, each in array.coords.items()}
    variables = coordinates | {"its values": plain(array, coordinates=" ".join(coordinates))}
    return read_variables(variables, wanted._replace(dataset="its values"), is_held=True)


def _of_pandas(frame: Any, wanted: Wanted) -> Reading:
    import pandas

    from tmpar.tables.labels import positions_in

    if frame.index.nlevels > 1:
        frame = frame.reset_index()
    if frame.ndim == 2 and frame.columns.nlevels > 1:  # a pivot, with the names of its values above the positions
        names = [*frame.columns.unique(0)]
        if wanted.dataset not in (names if len(names) > 1 else (*names, None)):
            raise InputError(f"{wanted.key}.dataset must be one of {', '.join(map(str, names))}.")
        frame, wanted = frame[wanted.dataset or names[0]], wanted._replace(dataset=None)
    values = pandas.DataFrame(frame).apply(pandas.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)
    grid = Grid.of(values.reshape(frame.shape), [named(each.name, positions_in(each)) for each in frame.axes])
    has_headings = frame.ndim == 2 and frame.columns.dtype.kind not in "fiumM"
    return arranged(grid._replace(columns=[*map(str, frame.columns)] if has_headings else ()), wanted)


def plain_keys(values: Any, wanted: Wanted) -> Any:
    """The keys of [data.NAME] that give the same table from a plain array."""
    reading = _of_pandas(values, wanted) if hasattr(values, "iloc") else _of_xarray(values, wanted)
    keys: dict[str, Any] = {"values": reading.samples}
    for (axis, own), count in zip(reading.dimensions.items(), reading.shape, strict=True):
        given = wanted.ends.get(axis, ())
        if own.positions is None or len(given) not in (0, 2, count):
            continue
        positions = placed(f"{wanted.key}.{axis}", given, count, own.positions)
        if not wanted.ends and len(reading.shape) < values.ndim == 2:
            keys["values"] = np.c_[positions, keys["values"]]
        elif not given or not np.array_equal(positions, placed("", given, count, None)):
            keys[axis] = positions.tolist()
    return keys
