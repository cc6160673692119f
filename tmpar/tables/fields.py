"""The fields of a text table, and its rows. There may be millions, so they are kept in arrays and judged in bulk."""

import bisect
import functools
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from enum import IntFlag, auto
from typing import NamedTuple, overload

import numpy as np

_NUMBER = re.compile(r"[-+]?(?:(?:\d[\d.,]*|[.,]\d+)(?:[ed][-+]?\d+)?|nan|inf(?:inity)?)", re.IGNORECASE | re.ASCII)
_TO_SHAPE = str.maketrans("123456789", "0" * 9)
_TO_PYTHON = str.maketrans(",dD", ".ee")
_AT_ONCE = 2**15


class Trait(IntFlag):
    """What a field has or is, whichever digits it has."""

    FILLED = auto()
    NUMBER = auto()
    SAMPLE = auto()  # a number, perhaps a faulty or a missing one
    WHOLE = auto()
    POINT = auto()
    COMMA = auto()


def is_number(field: str) -> bool:
    return bool(_NUMBER.fullmatch(field)) and field.count(".") + field.count(",") < 2


@functools.lru_cache(1024)
def _traits(shape: str) -> int:
    found = {
        Trait.FILLED: bool(shape),
        Trait.NUMBER: is_number(shape),
        Trait.SAMPLE: bool(_NUMBER.fullmatch(shape)) or shape in ("NA", "#N/A"),
        Trait.WHOLE: shape.lstrip("-").isdecimal(),
        Trait.POINT: "." in shape,
        Trait.COMMA: "," in shape,
    }
    return sum(trait for trait, holds in found.items() if holds)


def _bare(field: str) -> str:
    return field.strip().strip("\"'").strip()


def _judged(fields: Sequence[str]) -> tuple[str, np.ndarray, np.ndarray]:
    """Their text, values and traits. With all digits alike, few fields differ, and only those need a look."""
    text = "\n".join(fields)
    shapes = text.translate(_TO_SHAPE).split("\n")
    distinct = set(shapes)
    if any(shape != _bare(shape) for shape in distinct):
        fields = [*map(_bare, fields)]
        text = "\n".join(fields)
    known = {shape: _traits(_bare(shape)) for shape in distinct}
    traits = np.frombuffer(bytes(map(known.__getitem__, shapes)), np.uint8)
    if (plain := text.translate(_TO_PYTHON)) != text:
        fields = plain.split("\n")
    values, are_numbers = np.full(len(fields), np.nan), (traits & Trait.NUMBER.value).astype(bool)
    values[are_numbers] = np.fromiter(map(float, itertools.compress(fields, are_numbers.tobytes())), float)
    return text, values, traits


class Store:
    """Every field of a file, without the spaces and quotes around it. Place 0 has an empty one, to pad rows with."""

    def __init__(self) -> None:
        self._texts, self._firsts = [""], [0, 1]
        self._values, self._traits = bytearray(np.array(np.nan).data), bytearray(1)  # these grow without a copy
        self._split = functools.lru_cache(2)(functools.partial(str.split, sep="\n"))

    def __len__(self) -> int:
        return self._firsts[-1]

    def add(self, fields: Sequence[str]) -> None:
        for first in range(0, len(fields), _AT_ONCE):
            text, values, traits = _judged(fields[first : first + _AT_ONCE])
            self._texts.append(text)
            self._firsts.append(len(self) + len(values))
            self._values += values.data
            self._traits += traits.data

    @property
    def values(self) -> np.ndarray:
        return np.frombuffer(self._values)

    @property
    def traits(self) -> np.ndarray:
        return np.frombuffer(self._traits, np.uint8)

    def text(self, place: int) -> str:
        batch = bisect.bisect(self._firsts, place) - 1
        return self._split(self._texts[batch])[place - self._firsts[batch]]


class Fields(Sequence[str]):
    """Those at some `places` of a store."""

    def __init__(self, store: Store, places: np.ndarray) -> None:
        self.store, self.places = store, places

    @classmethod
    def of(cls, texts: Sequence[str]) -> "Fields":
        store = Store()
        store.add(texts)
        return cls(store, np.arange(1, len(store)))

    def __len__(self) -> int:
        return len(self.places)

    @overload
    def __getitem__(self, which: int) -> str: ...
    @overload
    def __getitem__(self, which: slice | np.ndarray) -> "Fields": ...
    def __getitem__(self, which: int | slice | np.ndarray) -> "str | Fields":
        if isinstance(which, int):
            return self.store.text(int(self.places[which]))
        return Fields(self.store, self.places[which])

    def __iter__(self) -> Iterator[str]:
        return map(self.store.text, map(int, self.places))

    @property
    def values(self) -> np.ndarray:
        """NaN for a field that is no number."""
        return self.store.values[self.places]

    def have(self, trait: Trait) -> np.ndarray:
        return (self.store.traits[self.places] & trait.value).astype(bool)


class Row(NamedTuple):
    line: int
    fields: Fields


def running(counts: np.ndarray) -> np.ndarray:
    """The sums of none, one, and so on up to all of the `counts`."""
    sums = np.zeros(len(counts) + 1, np.int32)
    sums[1:] = counts
    return np.cumsum(sums, out=sums)


class Rows:
    """Each has its line's number in `lines`, and the `fields` from its place in `starts` up to the next."""

    def __init__(self, lines: np.ndarray, starts: np.ndarray, fields: Fields) -> None:
        self.lines, self._starts, self.fields = lines, starts, fields

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, n: int) -> Row:
        n = range(len(self))[n]
        return Row(int(self.lines[n]), self.fields[self._starts[n] : self._starts[n + 1]])

    @property
    def widths(self) -> np.ndarray:
        return np.diff(self._starts)

    def count(self, trait: Trait) -> np.ndarray:
        """In each row."""
        return np.diff(running(self.fields.have(trait))[self._starts])

    def line_of(self, field: int) -> int:
        return int(self.lines[self._starts.searchsorted(field, "right") - 1])

    def column(self, n: int) -> Fields:
        """A row that is too short gives an empty field."""
        places, is_long = np.zeros(len(self), np.int32), self.widths > n
        places[is_long] = self.fields.places[self._starts[:-1][is_long] + n]
        return Fields(self.fields.store, places)

    def with_columns(self, columns: Iterable[int]) -> "Rows":
        places = np.column_stack([self.column(n).places for n in columns])
        starts = np.arange(0, places.size + 1, places.shape[1], dtype=np.int32)
        return Rows(self.lines, starts, Fields(self.fields.store, places.ravel()))

    def without_rows(self, count: int) -> "Rows":
        """Without the first few."""
        return Rows(self.lines[count:], self._starts[count:] - self._starts[count], self.fields[self._starts[count] :])

    def without_first_column(self) -> "Rows":
        has_one = self.widths > 0
        places = np.delete(self.fields.places, self._starts[:-1][has_one])
        return Rows(self.lines, self._starts - running(has_one), Fields(self.fields.store, places))

    def with_gaps(self, lines: Sequence[int]) -> "Rows":
        """With a row of one empty field for each of these rising lines."""
        before = self.lines.searchsorted(lines)
        fields = Fields(self.fields.store, np.insert(self.fields.places, self._starts[before], 0))
        return Rows(np.insert(self.lines, before, lines), running(np.insert(self.widths, before, 1)), fields)
