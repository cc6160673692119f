"""The samples of a table of data, in a file or in an array. A binary file is read a box at a time."""

import contextlib
import hashlib
import math
import os
import tokenize
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypedDict

import numpy as np

from tmpar.errors import InputError
from tmpar.tables import hdf5, parsed
from tmpar.tables.boxes import Box, pieces
from tmpar.tables.chunks import kept_chunks
from tmpar.tables.reading import Reading, Wanted

_TEXT, _HDF5 = (".csv", ".txt", ".tsv", ".dat"), (".h5", ".hdf5", ".nc", ".nc4", ".mat")
_VALUES_AT_ONCE = 2**19
WHERE_DATA_LIES = "file", "dataset", "values", "header", "index", "transpose"  # the checksum vouches for these keys


class DataKeys(TypedDict, total=False):
    """One table of a job's [data], once its schema has checked it."""

    file: str
    dataset: str
    values: np.ndarray | list | str  # a stored job has text in an array's place
    x: Sequence[float | str]
    y: Sequence[float | str]
    z: Sequence[float | str]
    t: Sequence[float | str]
    header: bool
    index: bool
    transpose: bool
    outside: str
    checksum: str


class Survey(NamedTuple):
    """Of all the samples."""

    checksum: str
    least: float
    greatest: float


class Findings(NamedTuple):
    """What it has taken a whole file to learn, so that other ranks need not."""

    identity: str
    survey: Survey
    reading: Reading | None  # of text


_surveys: dict[str, Survey] = {}  # by identity, of the files that this or another rank has checked


def learn(findings: Sequence[Findings]) -> None:
    _surveys.update({each.identity: each.survey for each in findings})
    parsed.keep({each.identity: each.reading for each in findings if each.reading})


def _mapped(path: Path) -> np.ndarray:
    with path.open("rb") as file:
        if file.read(6) != b"\x93NUMPY":
            raise InputError("it was not written by numpy.save.")
    try:
        return np.load(path, mmap_mode="r")
    except (SyntaxError, tokenize.TokenError, OverflowError, TypeError):
        raise InputError("its header is damaged.") from None


class TableData:
    """`table` is the job's."""

    def __init__(self, table: DataKeys, wanted: Wanted) -> None:
        self._wanted = wanted
        self._path = Path(table["file"]) if "file" in table else None
        self.source = str(self._path or "the array")
        values = table.get("values")
        if isinstance(values, str):
            raise InputError(
                f"{wanted.key}.values was a Python array, which a stored job lacks. Pass it as an override."
            )
        self._kept = None if values is None else self._of_array(np.asarray(values))
        self._identity = ""  # tells one state of a file, and one way to read it, from another
        self._state: tuple[int, int] | None = None
        self._open_files: contextlib.ExitStack | None = None
        self._open: Reading | None = None
        with self._opened() as reading:
            self.shape, self.positions, self.doubts = reading.samples.shape, reading.positions, reading.doubts
        self._chunks = kept_chunks(self.shape, reading.chunk, self._read) if reading.chunk and all(self.shape) else None
        self.parsing_bytes = reading.parsing_bytes

    @property
    def is_held(self) -> bool:
        return self._kept is not None

    @property
    def held_values(self) -> int:
        """At most. A chunk takes room for two more while it is expanded."""
        if self._chunks:
            return self._chunks.kept_size + 2 * self._chunks.tile_size
        return math.prod(self.shape) if self._kept else 0

    @contextlib.contextmanager
    def many_reads(self) -> Iterator[contextlib.ExitStack]:
        """An HDF5 file stays open from the first to the last, and no longer: its owner may want to write to it."""
        if self._open_files:
            yield self._open_files
            return
        try:
            with contextlib.ExitStack() as self._open_files:
                yield self._open_files
        finally:
            self._open_files = self._open = None

    @contextlib.contextmanager
    def _opened(self) -> Iterator[Reading]:
        try:
            with self.many_reads() as stack:
                yield self._kept or self._open or self._from_file(stack)
        except MemoryError:
            raise InputError(f"{self._wanted.key}: there is not enough memory to read {self.source}.") from None
        except RecursionError:
            raise  # which is no fault of this file's
        except (OSError, ValueError, EOFError, RuntimeError) as error:  # the last is h5py's for a damaged file
            cause = f"{os.strerror(error.errno)}." if isinstance(error, OSError) and error.errno else error
            raise InputError(f"{self._wanted.key}: cannot use {self.source}: {cause}") from None

    def _of_array(self, array: np.ndarray) -> Reading:
        if array.dtype.kind not in "fiub":
            raise InputError(f"it must hold real numbers, not {array.dtype}.")
        return Reading(array.T if self._wanted.transpose else array)

    def _from_file(self, stack: contextlib.ExitStack) -> Reading:
        assert self._path is not None
        status, suffix, known, wanted = self._path.stat(), self._path.suffix.lower(), self._state, self._wanted
        if suffix in _TEXT:
            self._identity, self._kept = parsed.parsed(self._path, wanted)
            return self._kept
        if known is None:
            self._state = status.st_size, status.st_mtime_ns
            self._identity = repr((self.source, wanted, self._state, status.st_ctime_ns))
        elif known != (status.st_size, status.st_mtime_ns):
            raise InputError("it has changed since the job was loaded.")
        if suffix not in (".npy", *_HDF5):
            raise InputError(f"its name must end in one of {', '.join(('.npy', *_HDF5, *_TEXT))}.")
        if wanted.has_header or wanted.has_index:
            raise InputError("only a text file has a header or an index.")
        if suffix in _HDF5:
            self._open = hdf5.read_hdf5(stack.enter_context(hdf5.opened(self._path)), wanted, is_known=bool(known))
            return self._open
        if wanted.dataset is not None:
            raise InputError("only an HDF5 file has a dataset.")
        return self._of_array(_mapped(self._path))  # anew for each read, so that no pages pile up

    def _read(self, box: Box) -> np.ndarray:
        with self._opened() as reading:
            values = reading.samples[box]
            # A view of a mapped file would crash the process if the file were cut short.
            return np.array(values, float, copy=isinstance(values, np.memmap) or None)

    def read(self, box: Box) -> np.ndarray:
        """It may be a view, so it must not be changed."""
        return self._chunks[box] if self._chunks else self._read(box)

    def survey(self, place_of: Callable[[list[int]], str]) -> Survey:
        """Its checksum is of the values, whatever the kind of file. Refuses any that is not finite."""
        if self._identity in _surveys:
            return _surveys[self._identity]
        digest = hashlib.sha256(repr([n for n in self.shape if n > 1]).encode())
        least, greatest = math.inf, -math.inf
        with self.many_reads():
            for box in pieces(self.shape, _VALUES_AT_ONCE):
                values = self.read(box)
                if not np.isfinite(values).all():
                    index = np.argwhere(~np.isfinite(values))[0]
                    bad = values[*index]
                    index[: len(box)] += [span.start for span in box]
                    raise InputError(
                        f"{self._wanted.key}: the sample {index.tolist()} of {self.source}, at "
                        f"{place_of(index.tolist())}, is {'nan or marked as missing' if np.isnan(bad) else bad}. "
                        "All must be finite: fill the gaps."
                    )
                digest.update(np.ascontiguousarray(values + 0.0, "<f8").data)
                least, greatest = min(least, values.min()), max(greatest, values.max())
        found = Survey("sha256:" + digest.hexdigest()[:32], least, greatest)
        if self._identity:
            _surveys[self._identity] = found
        return found

    def findings(self) -> Findings | None:
        """Of a file that has been surveyed."""
        return Findings(self._identity, _surveys[self._identity], self._kept) if self._identity else None
