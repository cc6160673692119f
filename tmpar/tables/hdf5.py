"""A table in an HDF5 file, with the conventions that netCDF and MATLAB add to that format."""

import contextlib
import itertools
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from tmpar.errors import InputError
from tmpar.tables.boxes import Box
from tmpar.tables.reading import Axis, Reading, Wanted, axis_named

_OLDER_FORMATS = {
    b"CDF": "it is in the classic netCDF format. Convert it: nccopy -k nc4 OLD.nc NEW.nc",
    b"MATLAB 5": "it is in an older MATLAB format. Save it with the option -v7.3.",
}
_PACKING = (
    "_FillValue",
    "missing_value",
    "_Unsigned",
    "valid_min",
    "valid_max",
    "valid_range",
    "scale_factor",
    "add_offset",
)
_NO_VALUES = "This is a netCDF dimension but not a netCDF variable"


def opened(path: Path) -> h5py.File:
    """Without a lock, unless the user's own code has the file open: HDF5 then insists on the same kind of lock."""
    refusal = OSError()
    for uses_lock, ignores_failure in itertools.product((False, True), repeat=2):
        access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
        access.set_file_locking(uses_lock, ignores_failure)
        access.set_sieve_buf_size(0)  # or each short run of a row would cost a read of 64 kB
        try:
            return h5py.File(h5py.h5f.open(os.fsencode(path), h5py.h5f.ACC_RDONLY, access))
        except OSError as error:
            if "locking" not in str(error):
                _refuse_older_formats(path)
                raise
            refusal = error
    raise refusal


def _refuse_older_formats(path: Path) -> None:
    with path.open("rb") as file:
        start = file.read(16)
    for mark, message in _OLDER_FORMATS.items():
        if start.startswith(mark):
            raise InputError(message)


def _stored(dataset: h5py.Dataset, box: Box) -> np.ndarray:
    try:
        return np.asarray(dataset[box])
    except OSError:  # whose message is about the folder in which HDF5 has looked for a filter
        for name in _missing_filters(dataset):
            raise InputError(
                f"{dataset.name} is compressed with the filter {name}, which this HDF5 lacks. Set HDF5_PLUGIN_PATH to "
                "a folder that has it, such as hdf5plugin.PLUGIN_PATH of the package hdf5plugin, or save it with gzip."
            ) from None
        raise


def _filters(dataset: h5py.Dataset) -> dict[int, str]:
    """Their names, by their registered numbers."""
    settings = dataset.id.get_create_plist()
    found = map(settings.get_filter, range(settings.get_nfilters()))
    return {number: name.decode(errors="replace").partition(";")[0] for number, _, _, name in found}


def _missing_filters(dataset: h5py.Dataset) -> Iterator[str]:
    for each in _with_sources(dataset):
        for number, name in _filters(each).items():
            if not h5py.h5z.filter_avail(number):
                yield f"{number} ({name})" if name else str(number)


def _unpacked(dataset: h5py.Dataset, box: Box) -> np.ndarray:
    stored = _stored(dataset, box)
    packing = {name: dataset.attrs[name] for name in _PACKING if name in dataset.attrs}
    marks = [packing[name] for name in ("_FillValue", "missing_value") if name in packing]
    if "DIMENSION_LIST" in dataset.attrs and dataset.fillvalue and stored.itemsize > 1:
        marks.append(dataset.fillvalue)  # what netCDF leaves where nothing was written
    try:
        return _by_conventions(stored, packing, marks)
    except (TypeError, ValueError):
        shown = ", ".join(f"{name} = {np.asarray(value).tolist()!r:.40}" for name, value in packing.items())
        raise InputError(
            f"{dataset.name} cannot be unpacked with its attributes {shown}. A scale, an offset or a limit must be "
            "one number, and a range two."
        ) from None


@np.errstate(all="ignore")  # the survey names a sample that overflows
def _by_conventions(stored: np.ndarray, packing: Mapping[str, Any], marks: Sequence[Any]) -> np.ndarray:
    """Those of CF, sections 2.5.1 and 8.1. A missing sample is NaN."""
    is_missing = np.zeros(stored.shape, bool)
    for mark in map(np.ravel, marks):
        is_missing |= np.isin(stored, mark[mark == mark].astype(stored.dtype))  # NaN would become some integer
    if packing.get("_Unsigned") in ("true", b"true") and stored.dtype.kind == "i":
        stored = stored.view(stored.dtype.str.replace("i", "u"))
    low, high = packing.get("valid_range", (packing.get("valid_min", -np.inf), packing.get("valid_max", np.inf)))
    is_missing |= (stored < low) | (stored > high)
    values = stored.astype(float, copy=False)  # a box may be large
    values *= packing.get("scale_factor", 1.0)
    values += packing.get("add_offset", 0.0)
    values[is_missing] = np.nan
    return values


class _Variable:
    """A dataset's values, with its axes in this `order`. Any other axis has one sample."""

    def __init__(self, dataset: h5py.Dataset, order: list[int]) -> None:
        self._dataset, self._order = dataset, order
        self.shape = tuple(dataset.shape[axis] for axis in order)

    def __getitem__(self, box: Box) -> np.ndarray:
        spans = dict(zip(self._order, box, strict=False))
        axes = range(self._dataset.ndim)
        values = _unpacked(self._dataset, tuple(spans.get(axis, slice(None)) for axis in axes))
        values = values.squeeze(tuple(axis for axis in axes if axis not in self._order))
        return values.transpose([sorted(self._order).index(axis) for axis in self._order])


def _chosen(file: h5py.File, wanted: Wanted) -> h5py.Dataset:
    if wanted.dataset and isinstance(file.get(wanted.dataset), h5py.Dataset):
        return file[wanted.dataset]
    names: list[str] = []
    file.visititems(lambda name, item: names.append(name) if isinstance(item, h5py.Dataset) else None)
    variables = [name for name in names if file[name].ndim and not file[name].is_scale] or names
    if wanted.dataset is None and len(variables) == 1:
        return file[variables[0]]
    shown = ", ".join(map(str, names[:20]))  # a name that is not UTF-8 is bytes
    raise InputError(f"{wanted.key}.dataset must name one of its datasets: {shown or 'it has none'}.")


def _source_file(dataset: h5py.Dataset, file_name: str) -> Path | None:
    """Looks where HDF5 does, as its manual says under H5Pset_virtual."""
    own, given = Path(dataset.file.filename), Path(file_name)
    if file_name == ".":
        return own
    prefixes = os.environ.get("HDF5_VDS_PREFIX", "").replace("${ORIGIN}", str(own.parent)).split(os.pathsep)
    folders = [*map(Path, filter(None, prefixes)), own.parent, Path()]
    places = [folder / (given.name if given.is_absolute() else given) for folder in folders]
    return next(filter(Path.is_file, [given, *places] if given.is_absolute() else places), None)


def _with_sources(dataset: h5py.Dataset, users: Sequence[h5py.Dataset] = ()) -> Iterator[h5py.Dataset]:
    """Itself, and those of a virtual one. HDF5 would give the fill value for a missing one, and crash on a cycle."""
    if dataset in users:
        raise InputError(f"{dataset.name} is a virtual dataset, and is among its own sources.")
    yield dataset
    for _, *names, _ in dataset.virtual_sources() if dataset.is_virtual else ():
        if "%b" not in "".join(names):  # a pattern's files are as many as there are
            path = _source_file(dataset, names[0].replace("%%", "%"))
            with opened(path) if path else contextlib.nullcontext({}) as file:
                if not isinstance(source := file.get(names[1].replace("%%", "%")), h5py.Dataset):
                    raise InputError(
                        f"{dataset.name} is a virtual dataset, and its source {names[1]} in {names[0]} is missing."
                    )
                yield from _with_sources(source, [*users, dataset])


def _chunk(dataset: h5py.Dataset) -> tuple[int, ...] | None:
    """The shape of those that it is compressed in. A virtual dataset is taken for a stack of its sources."""
    found = [each.chunks for each in _with_sources(dataset) if each.chunks and _filters(each)]
    return ((1,) * dataset.ndim + found[0])[-dataset.ndim :] if found else None


def _scale(dataset: h5py.Dataset, axis: int) -> h5py.Dataset | None:
    try:
        return dataset.dims[axis][0] if len(dataset.dims[axis]) else None
    except RuntimeError:
        raise InputError(f"the positions that {dataset.name} names for its axis {axis} are not in the file.") from None


def _axis_of(dataset: h5py.Dataset, axis: int) -> Axis | None:
    scale = _scale(dataset, axis)
    return axis_named(dataset.dims[axis].label or ("" if scale is None else scale.name.rpartition("/")[2]))


def _order(dataset: h5py.Dataset, wanted: Wanted) -> list[int]:
    """The dataset's axes, as the table has them."""
    order = list(range(dataset.ndim))
    if 0 < len(wanted.positions) < dataset.ndim:
        order = [axis for axis in order if dataset.shape[axis] != 1] or order
    names = {_axis_of(dataset, axis): axis for axis in order}
    if wanted.transpose is None and names.keys() == wanted.positions.keys() and len(names) == len(order):
        return [names[name] for name in wanted.positions]
    if "MATLAB_class" in dataset.attrs:  # which stores its columns first
        as_stored = [dataset.shape[axis] for axis in order]
        fits_only_as_stored = wanted.fits(as_stored) and not wanted.fits(as_stored[::-1])
        is_two_columns = not wanted.positions and as_stored[-1] == 2 != as_stored[0]
        if wanted.transpose is not None or not (fits_only_as_stored or is_two_columns):
            order.reverse()
    return order[::-1] if wanted.transpose else order


def read_hdf5(file: h5py.File, wanted: Wanted, is_known: bool) -> Reading:
    """If it `is_known`, it has been read before, and only its samples are needed."""
    dataset = _chosen(file, wanted)
    if dataset.dtype.kind not in "fiub":
        raise InputError(f"it must hold real numbers, not {dataset.dtype}.")
    if dataset.shape is None:
        raise InputError(f"{dataset.name} is empty.")
    order, positions = _order(dataset, wanted), {}
    chunk = None if is_known else _chunk(dataset)
    for name, axis in zip(wanted.positions, order, strict=False):
        scale = None if is_known else _scale(dataset, axis)
        has_values = scale is not None and _NO_VALUES not in str(scale.attrs.get("NAME"))
        if scale is not None and has_values and scale.shape == (dataset.shape[axis],) and scale.dtype.kind in "fiu":
            positions[name] = _unpacked(scale, ())
    return Reading(_Variable(dataset, order), positions, chunk=chunk and tuple(chunk[axis] for axis in order))
