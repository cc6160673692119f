"""The samples of a table of data, in a file or in an array. A binary file is read a box at a time."""

import contextlib
import hashlib
import itertools
import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypedDict

import h5py
import numpy as np

from tmpar.errors import InputError
from tmpar.tables.spline import Box
from tmpar.tables.text_tables import parse_table

MAX_TEXT_BYTES = 32 * 2**20  # every rank holds the whole of a text table
_TEXT, _HDF5 = (".csv", ".txt", ".tsv", ".dat"), (".h5", ".hdf5")
_VALUES_AT_ONCE = 2**19


class DataKeys(TypedDict, total=False):
    """One table of a job's [data], once its schema has checked it."""

    file: str
    dataset: str
    values: np.ndarray | list | str  # a stored job has text in an array's place
    x: Sequence[float | str]
    y: Sequence[float | str]
    z: Sequence[float | str]
    t: Sequence[float | str]
    outside: str
    checksum: str


class _Identity(NamedTuple):
    """Tells one state of a file from another."""

    path: str
    dataset: str | None
    size: int
    modified: int
    status_changed: int


checksums: dict[tuple[object, ...], str] = {}  # by _Identity, of the files that this or another rank has checked


def _hdf5_file(path: Path) -> h5py.File:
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
                raise
            refusal = error
    raise refusal


class TableData:
    """`table` is the job's, under this `key`."""

    def __init__(self, key: str, table: DataKeys) -> None:
        self._key, self._dataset = key, table.get("dataset")
        self._path = Path(table["file"]) if "file" in table else None
        values = table.get("values")
        if isinstance(values, str):
            raise InputError(f"{key}.values was a Python array, which a stored job lacks. Pass it as an override.")
        self._whole = None if values is None else np.asarray(values)
        self._identity: _Identity | None = None
        with self._opened() as array:
            self.shape: tuple[int, ...] = array.shape
            if array.dtype.kind not in "fiub":
                raise InputError(f"it must hold real numbers, not {array.dtype}.")

    @contextlib.contextmanager
    def _opened(self) -> Iterator[np.ndarray | h5py.Dataset]:
        """Closed again at once, so that the pages of a mapped file do not pile up."""
        try:
            with contextlib.ExitStack() as stack:
                yield self._whole if self._whole is not None else self._from_file(stack)
        except (OSError, ValueError, EOFError) as error:
            cause = f"{os.strerror(error.errno)}." if isinstance(error, OSError) and error.errno else error
            raise InputError(f"{self._key}: cannot use {self._path or 'the array'}: {cause}") from None

    def _from_file(self, stack: contextlib.ExitStack) -> np.ndarray | h5py.Dataset:
        assert self._path is not None
        status, suffix = self._path.stat(), self._path.suffix.lower()
        identity = _Identity(str(self._path), self._dataset, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        if self._identity and (identity.size, identity.modified) != (self._identity.size, self._identity.modified):
            raise InputError("it has changed since the job was loaded.")
        self._identity = identity
        if suffix in _HDF5:
            return self._in_hdf5(stack.enter_context(_hdf5_file(self._path)))
        if self._dataset is not None:
            raise InputError("only an HDF5 file has a dataset.")
        if suffix == ".npy":
            with self._path.open("rb") as file:
                if file.read(6) != b"\x93NUMPY":
                    raise InputError("it was not written by numpy.save.")
            return np.load(self._path, mmap_mode="r")
        if suffix not in _TEXT:
            raise InputError(f"its name must end in one of {', '.join(('.npy', *_HDF5, *_TEXT))}.")
        if status.st_size > MAX_TEXT_BYTES:
            raise InputError(
                f"it is larger than {MAX_TEXT_BYTES >> 20} MB, the limit for text. Save it as .npy or .h5."
            )
        self._whole = parse_table(self._path.read_bytes())
        return self._whole

    def _in_hdf5(self, file: h5py.File) -> h5py.Dataset:
        if self._dataset and isinstance(file.get(self._dataset), h5py.Dataset):
            return file[self._dataset]
        names: list[str] = []
        file.visititems(lambda name, item: names.append(name) if isinstance(item, h5py.Dataset) else None)
        if self._dataset is None and len(names) == 1:
            return file[names[0]]
        raise InputError(
            f"{self._key}.dataset must name one of its datasets: {', '.join(names[:20]) or 'it has none'}."
        )

    def read(self, box: Box) -> np.ndarray:
        with self._opened() as array:
            return np.array(array[box], float)

    def checksum(self) -> str:
        """Of the values, whatever the kind of file. Refuses any that is not finite."""
        if self._identity in checksums:
            return checksums[self._identity]
        digest = hashlib.sha256(repr([n for n in self.shape if n > 1]).encode())
        rows = max(1, _VALUES_AT_ONCE // math.prod(self.shape[1:]))
        for first in range(0, self.shape[0], rows):
            values = self.read((slice(first, first + rows),))
            if not np.isfinite(values).all():
                index = np.argwhere(~np.isfinite(values))[0]
                bad = values[*index]
                index[0] += first
                raise InputError(
                    f"{self._key}: the sample {index.tolist()} of {self._path or 'the array'} is {bad}. "
                    "All must be finite: fill the gaps."
                )
            digest.update(np.ascontiguousarray(values + 0.0, "<f8").data)
        found = "sha256:" + digest.hexdigest()[:32]
        if self._identity:
            checksums[self._identity] = found
        return found
