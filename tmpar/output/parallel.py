"""All ranks write one HDF5 file: through parallel HDF5 where h5py has it, otherwise through MPI-IO itself.

For the second route, rank 0 lays the file out with contiguous datasets, and all write at those datasets' offsets.
"""

import contextlib
import errno
import itertools
import math
import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from mpi4py import MPI

from tmpar.decomposition.collective import on_root, together
from tmpar.errors import InputError
from tmpar.results import files

PIECE_BYTES = 8 * 2**20  # per rank and call: little memory, and far below MPI's 2 GiB counts
_DEFAULT_HINTS = {"romio_ds_write": "disable"}  # data sieving needs file locks
_SPARE_BYTES = 2**20  # for HDF5's own structures and the small files
_FORMAT = ("v108", "v108")  # the oldest whose headers have checksums

Box = tuple[slice, ...]


class Array(NamedTuple):
    """A dataset, of which this rank owns `local_shape` values from `start`."""

    shape: tuple[int, ...]
    start: tuple[int, ...]
    local_shape: tuple[int, ...]
    largest_shape: tuple[int, ...]  # of any rank's part
    values: Callable[[Box], np.ndarray]  # of a box of this rank's part
    dtype: str = "<f8"

    def pieces(self) -> Iterator[Box]:
        """Boxes that cover this rank's part. Every rank has equally many, so some may be empty."""
        steps: list[int] = []
        room = PIECE_BYTES // 8
        for extent in reversed(self.largest_shape):
            steps.insert(0, max(1, min(extent, room)))
            room //= extent
        for corner in itertools.product(*map(range, itertools.repeat(0), self.largest_shape, steps)):
            ends = zip(corner, steps, self.local_shape, strict=True)
            yield tuple(slice(min(first, most), min(first + step, most)) for first, step, most in ends)

    def piece(self, box: Box) -> np.ndarray:
        shape = [s.stop - s.start for s in box]
        return self.values(box) if all(shape) else np.empty(shape, self.dtype)

    def place(self, box: Box) -> Box:
        """The same box in the whole dataset."""
        return tuple(slice(first + s.start, first + s.stop) for first, s in zip(self.start, box, strict=True))


def route() -> str:
    return "parallel HDF5" if h5py.get_config().mpi else "MPI-IO"


def hints() -> dict[str, str]:
    pairs = [pair.partition("=") for pair in os.environ.get("TMPAR_MPI_IO_HINTS", "").split(",") if pair.strip()]
    if not all(key.strip() and value.strip() for key, _, value in pairs):
        raise InputError("TMPAR_MPI_IO_HINTS must read like striping_factor=8,cb_nodes=4.")
    return _DEFAULT_HINTS | {key.strip(): value.strip() for key, _, value in pairs}


def _lay_out(file: h5py.File, arrays: Mapping[str, Array], describe: Callable[[h5py.File], None]) -> None:
    for name, array in arrays.items():
        properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        file.create_dataset(name, array.shape, array.dtype, dcpl=properties, fill_time="never")
    describe(file)


class _Attempts:
    """Keeps the first error and carries on, since a rank that left a collective write would hang the others."""

    def __init__(self) -> None:
        self._error: Exception | None = None

    def __call__(self, action: Callable[..., Any], *arguments: Any) -> None:
        try:
            action(*arguments)
        except (OSError, RuntimeError) as error:  # MPI.Exception is a RuntimeError
            self._error = self._error or error

    def conclude(self, comm: MPI.Comm, path: Path) -> None:
        with together(comm), files.writing(path):
            if self._error:
                raise OSError(" ".join(str(self._error).split()))


def _mpi_type(values: np.ndarray) -> MPI.Datatype:
    return MPI.DOUBLE if values.itemsize == 8 else MPI.FLOAT


def _write_piece(file: MPI.File, offset: int, array: Array, box: Box) -> None:
    values, corner = array.piece(box), [s.start for s in array.place(box)]
    status = MPI.Status()
    if MPI.get_vendor()[0] == "MPICH" and MPI.get_vendor()[1][:2] == (4, 0):  # it aborts on subarray views
        for index in np.ndindex(values.shape[:-1] if values.size else (0,)):
            first = int(np.ravel_multi_index(tuple(np.add(corner, (*index, 0))), array.shape))
            file.Write_at(offset + values.itemsize * first, values[index], status)
            _require_all(status, values[index])
        return
    number = _mpi_type(values)
    kind = number.Create_subarray(array.shape, values.shape, corner) if values.size else number.Dup()
    try:
        file.Set_view(offset, number, kind.Commit())
        file.Write_all(values, status)
    finally:
        kind.Free()
    _require_all(status, values)


def _require_all(status: MPI.Status, values: np.ndarray) -> None:
    if values.size and status.Get_count(_mpi_type(values)) != values.size:
        raise OSError("only part of the data was written; the disk may be full")


def _open(comm: MPI.Intracomm, name: str, info: MPI.Info, path: Path) -> MPI.File:
    opened, attempt = [], _Attempts()
    attempt(lambda: opened.append(MPI.File.Open(comm, name, MPI.MODE_RDWR | MPI.MODE_CREATE, info)))
    attempt.conclude(comm, path)
    return opened[0]


def _through_mpi_io(
    comm: MPI.Intracomm, name: str, info: MPI.Info, path: Path, arrays: Mapping[str, Array], describe: Any
) -> None:
    def lay_out() -> list[int]:
        with files.writing(path), h5py.File(name, "w", libver=_FORMAT, locking=False) as file:
            _lay_out(file, arrays, describe)
            return [file[dataset].id.get_offset() for dataset in arrays]

    if any(key.startswith("striping") for key in info):  # those hints act only when MPI creates the file
        _open(comm, name, info, path).Close()
    offsets = on_root(comm, lay_out)
    file, attempt = _open(comm, name, info, path), _Attempts()
    for offset, array in zip(offsets, arrays.values(), strict=True):
        for box in array.pieces():
            attempt(_write_piece, file, offset, array, box)
    attempt(file.Sync)
    attempt(file.Close)
    attempt.conclude(comm, path)


def _through_hdf5(
    comm: MPI.Intracomm, name: str, info: MPI.Info, path: Path, arrays: Mapping[str, Array], describe: Any
) -> None:
    def write(dataset: h5py.Dataset, array: Array, box: Box) -> None:
        # h5py's own indexing skips an empty selection, which would leave the other ranks waiting.
        values, target = array.piece(box), dataset.id.get_space()
        source = h5py.h5s.create_simple(values.shape)
        target.select_hyperslab(tuple(s.start for s in array.place(box)), values.shape)
        dataset.id.write(source, target, values, dxpl=collective)

    collective = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    collective.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    opened, attempt = [], _Attempts()
    attempt(lambda: opened.append(h5py.File(name, "w", driver="mpio", comm=comm, info=info, libver=_FORMAT)))
    attempt.conclude(comm, path)
    attempt(_lay_out, opened[0], arrays, lambda file: None)
    for dataset, array in arrays.items():
        for box in array.pieces():
            attempt(write, opened[0][dataset], array, box)
    attempt(opened[0].flush)
    attempt(opened[0].close)
    attempt.conclude(comm, path)
    on_root(comm, lambda: _amend(name, path, describe))  # parallel HDF5 cannot write strings of variable length


def _amend(name: str, path: Path, change: Callable[[h5py.File], None]) -> None:
    with files.writing(path), h5py.File(name, "r+", libver=_FORMAT, locking=False) as file:
        change(file)


def _require_room(path: Path, arrays: Iterable[Array]) -> None:
    """MPI libraries and HDF5 report a full disk poorly, so look first."""
    with files.writing(path):
        needed = sum(np.dtype(array.dtype).itemsize * math.prod(array.shape) for array in arrays)
        usage = shutil.disk_usage(path.parent)
        if usage.total and usage.free < needed + _SPARE_BYTES:
            raise OSError(errno.ENOSPC, "")


def write_together(
    comm: MPI.Intracomm,
    path: Path,
    arrays: Mapping[str, Array],
    describe: Callable[[h5py.File], None],
    seal: Callable[[], Mapping[str, Any]] = dict,
) -> None:
    """Collective. The file appears under its name only once it is whole and synced.

    On rank 0, `describe` adds the attributes. `seal` is collective, and gives those known only after the writing.
    """
    # ROMIO reads what precedes a colon as the type of the file system.
    has_colon = ":" in str(path.parent)
    name = files.partial(path).name if has_colon else str(files.partial(path))
    info, write = MPI.Info.Create(hints()), _through_hdf5 if h5py.get_config().mpi else _through_mpi_io
    try:
        on_root(comm, lambda: _require_room(path, arrays.values()))
        with contextlib.chdir(path.parent) if has_colon else contextlib.nullcontext():
            write(comm, name, info, path, arrays, describe)
        last = seal()

        def finish() -> None:
            if last:
                _amend(str(files.partial(path)), path, lambda file: file.attrs.update(last))
            with files.writing(path):
                files.publish(path)

        on_root(comm, finish)
    finally:
        info.Free()
        if comm.rank == 0:
            with contextlib.suppress(OSError):
                files.partial(path).unlink()
