"""Tells a sheet's labels from its samples. Those that could be either are refused, until a key settles it."""

import re
from collections.abc import Iterable, Sequence
from enum import Enum, auto

import numpy as np
import pandas

from tmpar.errors import InputError
from tmpar.tables.axes import arranged
from tmpar.tables.reading import (
    Dimension,
    Grid,
    Reading,
    Wanted,
    axis_named,
    counts,
    has_ends,
    is_even,
    is_monotone,
    named,
)
from tmpar.tables.text import MISSING, Sheet, number

_INDEX_NAME = re.compile(r"|index|unnamed: \d+|\w+ ?\\ ?\w+|[xyzt] ?/ ?[xyzt]", re.IGNORECASE)
_TOTALS = re.compile(r"(grand )?totals?|all|sum|mean|average", re.IGNORECASE)
_WHOLE = re.compile(r"-?\d+")
_AROUND_NUMBER = re.compile(r"(\D*?)([-+]?\d*[.,]?\d+\.?(?:[eEdD][-+]?\d+)?)(\D*)")
_BESIDE, _SPELLED = 4, 64  # how many lines a first one is judged by, and how many of their fields by their spelling
_PANDAS_BYTES = 60 * 2**20
_APART = 4  # times the greatest step between the other lines


class _Evidence(Enum):
    """That a first row or column holds labels."""

    NONE = auto()
    WEAK = auto()  # they count or rise, as samples may too
    SURE = auto()


def _evidence(values: np.ndarray, is_whole: np.ndarray, given: Sequence[float]) -> _Evidence:
    """Of the first line of these `values`. Some are known to be written as whole numbers, or not."""
    first, others = values[0], values[1 : 1 + _BESIDE]
    is_counted = counts(first) and is_whole[0].all()
    if not len(others) or not np.isfinite(values[: 1 + _BESIDE]).all():
        return _Evidence.NONE
    jump = first - others[0]
    is_apart = len(others) > 1 and abs(jump).max() > _APART * abs(np.diff(others, axis=0)).max()
    if not is_counted:
        # The corner of a table with both kinds of labels may hold any number.
        lines = [line for line in (first, first[1:]) if len(line) > 2 and is_monotone(line)]
        are_known = any(has_ends(line, ends) for line in lines for ends in (given, [0, len(line) - 1]))
        return _Evidence.WEAK if are_known or (lines and is_apart) else _Evidence.NONE
    if is_whole[1 : 1 + _BESIDE].any():
        return _Evidence.WEAK if is_apart or len(first) != 2 else _Evidence.NONE
    if (others == np.round(others)).any():  # a writer that gives whole samples a point
        return _Evidence.SURE
    rises_alike = np.ptp(jump) < (len(first) - 1) / 2
    return _Evidence.SURE if len(first) > 1 and (is_apart or (len(first) > 2 and not rises_alike)) else _Evidence.WEAK


def positions_in(labels: Iterable[object]) -> np.ndarray | None:
    """Of numbers, times, or words around a number, such as `0.5 mm`. Labels that merely count tell nothing."""
    index = pandas.Index(labels)
    if index.dtype.kind not in "fiumM":
        parts = [_AROUND_NUMBER.fullmatch(str(label)) for label in index]
        if all(parts) and len({each.group(1, 3) for each in parts if each}) == 1:
            numbers = [each[2] for each in parts if each]
            return positions_in([int(each) if _WHOLE.fullmatch(each) else number(each) for each in numbers])
        index = pandas.to_datetime(index.astype(str), format="ISO8601", errors="coerce", utc=True)
        if index.hasnans or index.empty:
            return None
    if index.dtype.kind in "mM":
        return (index - index[0]).total_seconds().to_numpy()
    return None if index.dtype.kind != "f" and counts(index.to_numpy()) else index.to_numpy(float)


class _Layout:
    """Takes the labels off a sheet: first its heading, then its index. What is left are these `rows` and `columns`."""

    def __init__(self, sheet: Sheet, wanted: Wanted) -> None:
        self._sheet, self._wanted = sheet, wanted
        self.rows, self.columns = map(range, sheet.values.shape)
        if len(self.rows) > 1 and _TOTALS.fullmatch("".join(sheet.fields(-1)[:1])) and not wanted.keeps_totals:
            self.rows = self.rows[:-1]
        self._is_whole = np.zeros((_SPELLED, _SPELLED), bool)
        for row in self.rows[:_SPELLED]:
            fields = sheet.fields(row)[:_SPELLED]
            self._is_whole[row, : len(fields)] = [bool(_WHOLE.fullmatch(field)) for field in fields]
        given = [*wanted.ends.values()][:: -1 if wanted.transpose else 1] or [()]
        self._down, self._across = given[0], given[-1]
        self._quotes_index = bool(re.fullmatch(r'\s*"[^"]+"[^"]+', sheet.text(-1)))  # as R does
        self.names, self._across_name, self.has_index = self._heading_of_words(), "", False

    @property
    def values(self) -> np.ndarray:
        return self._sheet.values[self.rows.start : self.rows.stop, self.columns.start : self.columns.stop]

    @property
    def _wholes(self) -> np.ndarray:
        return self._is_whole[self.rows.start : self.rows.stop, self.columns.start : self.columns.stop]

    def _counts_down(self, top: int = 0) -> bool:
        return counts(self.values[top:, 0]) and bool(self._wholes[top:, 0].all())

    def _heading_of_words(self) -> list[str]:
        """The nearest line that names positions or what the job asks for, or else the one just above the numbers."""
        sheet, wanted, width, nearest = self._sheet, self._wanted, len(self.columns), None
        may_lack_corner = (wanted.ends or width > 2) and (self._quotes_index or self._counts_down())
        for line in sheet.above[::-1]:
            bare = re.sub(r"^\s*(#+|%+|//)", "", line)
            own, *others = (sheet.fields_of(bare, separator) for separator in (sheet.separator, ",", None))
            options = [own, *others] if bare != line else [own, ["", *own]] if may_lack_corner else [own]
            names = next((each for each in options if len(each) == width), [])
            if len(own) > width and sheet.separator and axis_named(own[0]):  # a list's last columns may be empty
                names = own[:width]
            known = sum(bool(axis_named(name)) or name in (wanted.dataset, *(wanted.positions or ())) for name in names)
            if known >= max(len(wanted.ends), 1) and np.isnan([*map(number, names)]).all():
                return names
            if nearest is None and bare == line:
                nearest = names
                if sheet.separator and not names and len(own) == width + 1:
                    raise InputError(f"its heading has {len(own)} columns, but its lines of numbers have {width}.")
                if sheet.separator and not names and len(own) == width - 1 > 1 and counts(self.values[:, -1]):
                    raise InputError("its last column has no name and counts the lines. Name it, or remove it.")
        return nearest or []

    def _heading_with_corner(self) -> list[str] | None:
        """The first row, if it is a heading of numbers which starts with the index's name or with nothing."""
        values, wanted = self.values, self._wanted
        if len(self.columns) < 2 or not np.isnan(values[0, [0, -1]]).any():
            return None
        names, labels = self._sheet.fields(0, whole=True), values[0, 1:]
        if len(names) == len(self.columns) - 1 and not np.isnan(values[0, 0]):  # as from DataFrame.to_string
            names, labels = ["", *names], values[0, :-1]
            return names if counts(labels) or has_ends(labels, self._across) or self._counts_down(1) else None
        if len(names) > 2 and names[-1] == "0" and all(not each or axis_named(each) for each in names[:-1]):
            return [*names[:-1], "value"]  # of a stacked series, whose index holds the positions
        corner, labels = names[0], labels[:-1] if _TOTALS.fullmatch(names[-1]) else labels
        if not corner and 0 < 2 * np.isnan(labels).sum() < len(labels):
            self._sheet.refuse_word(0, 1 + int(np.isnan(labels).argmax()))
        if np.isnan(labels).any() or (corner and MISSING.fullmatch(corner)):
            return None
        stands_out = _evidence(values[:, 1:], self._wholes[:, 1:], self._across) is not _Evidence.NONE
        are_labels = counts(labels) or has_ends(labels, self._across) or stands_out or self._counts_down(1)
        is_named = corner and (axis_named(corner) or _INDEX_NAME.fullmatch(corner) or self._is_pivot())
        if wanted.has_header or is_named or (are_labels and not (corner and np.isnan(values[1, 0]))):
            return names
        if not corner and (wanted.ends or len(self.columns) < 4):
            raise InputError(
                f"line {self._sheet.lines[0]} starts with an empty field. If the first row and column are labels, set "
                f"{wanted.key}.header = true. Otherwise fill the gap."
            )
        return None if corner else names

    def _is_pivot(self) -> bool:
        """pandas starts the heading with the name of the columns, and gives that of the index a line of its own."""
        return (
            len(self.rows) > 2
            and len(self.columns) > 1
            and np.isnan(self.values[1]).all()
            and len(self._sheet.fields(1)) == 1
        )

    def _settled(self, key: str, found: _Evidence, values: np.ndarray, listed: Sequence[float]) -> bool:
        """Whether the first line of these `values` has labels. The job may have `listed` a position for each line."""
        if found is not _Evidence.NONE and len(listed) > 2 and len(listed) in (len(values), len(values) - 1):
            return len(listed) < len(values)
        if found is _Evidence.WEAK:
            what = f"line {self._sheet.lines[0]}" if key == "header" else "its first column"
            shown = ", ".join(f"{each:g}" for each in values[0, :4]) + (", ..." if values.shape[1] > 4 else "")
            raise InputError(
                f"{what} ({shown}) may hold labels or samples. Set {self._wanted.key}.{key} = true if it holds "
                "labels, or false if it holds samples."
            )
        return found is _Evidence.SURE

    def _has_heading(self) -> bool:
        values, axes = self.values, len(self._wanted.ends)
        found = _evidence(values, self._wholes, self._across)
        if axes < 2 == len(values) < len(self.columns):  # labels or positions above one row of samples
            return axes == 1 and found is not _Evidence.NONE
        if axes < 2 < len(values) and len(self.columns) > 1 and counts(values[0]) and self._wholes[0].all():
            positions = values[:4, -2]  # as a sample, the first line would have to lead up to the others
            if not is_monotone(positions) or (found is _Evidence.WEAK and is_even(positions)):
                return not is_monotone(positions)
        return self._settled("header", found, values, self._down)

    def take_heading(self) -> None:
        wanted, is_pivot = self._wanted, self._is_pivot()
        if (is_pivot or not self.names) and wanted.has_header is not False and len(self.rows) > 1:
            if (names := self._heading_with_corner()) and is_pivot:
                kept = [n for n, name in enumerate(self.names) if n and wanted.dataset in (None, name)]
                if self.names and (len({self.names[n] for n in kept}) != 1):
                    raise InputError(f"{wanted.key}.dataset must be one of {', '.join(dict.fromkeys(self.names[1:]))}.")
                self.columns = range(kept[0], kept[-1] + 1) if kept else self.columns[1:]
                self._across_name, self.names = names[0], [*self._sheet.fields(1), *names[1:]]
                self.rows, self.has_index, self._wanted = self.rows[2:], True, wanted._replace(dataset=None)
            elif names or wanted.has_header or self._has_heading():
                self.names, self.rows = names or self._sheet.fields(0, whole=True), self.rows[1:]
                self.has_index = names is not None and names[-1] != "value" and wanted.has_index is not False
        if len(self.names) > 2 and _TOTALS.fullmatch(self.names[-1]) and not np.isnan(number(self.names[-2])):
            self.columns = self.columns[: len(self.names) - 1 - self.columns.start]

    def _has_index(self) -> bool:
        values, names, axes = self.values, self.names, len(self._wanted.ends)
        if len(self.columns) < (2 if axes else 3) or names[:2] == [
            "",
            "",
        ]:  # pandas has stacked it, and these are positions
            return False
        if names and axis_named(names[0]):
            return axes > 1 and not any(map(axis_named, names[1:])) and self._wanted.positions is None
        if names and names[0] in (self._wanted.positions or ()):
            return False
        if self._quotes_index or np.isnan(values[:, 0]).all() or (names and _INDEX_NAME.fullmatch(names[0])):
            return True
        if axes < 2:
            return len(self.columns) > 2 and len(values) > 1 and self._counts_down()
        return self._settled("index", _evidence(values.T, self._wholes.T, self._down), values.T, self._across)

    def take_index(self) -> None:
        wanted = self._wanted
        self.has_index = self.has_index or (self._has_index() if wanted.has_index is None else wanted.has_index)
        is_pair = self._sheet.separator == "," and len(self.columns) == 2 and len(wanted.ends) == 1
        if (
            is_pair
            and self._wholes.all()
            and not (self.has_index or self.names or self._counts_down() or has_ends(self.values[:, 0], self._down))
        ):
            raise InputError(
                "its commas may mark decimals, or separate positions from values. Write decimals with a point, or set "
                f"{wanted.key}.index = true if the first column holds positions."
            )
        if self.has_index and len(self.columns) > 1 and self.columns.start == 0:
            again = [
                name for name in self.names[1:3] if name.lower().startswith("unnamed: ")
            ]  # pandas has read and saved it
            self.columns = self.columns[1 + len(again) :]

    def _index(self) -> Dimension:
        sheet, labels = self._sheet, self._sheet.values[self.rows.start : self.rows.stop, 0]
        if np.isnan(labels).all():
            words = [sheet.fields(row)[0] for row in self.rows]
            return Dimension(positions=positions_in(words), is_attached=False)
        if self._wanted.keeps_totals:
            return Dimension()
        if np.isnan(labels).any():
            sheet.refuse_word(self.rows[np.isnan(labels).argmax()], 0)
        is_counted = counts(labels) and self._is_whole[self.rows.start : self.rows.stop, 0].all()
        return Dimension(positions=None if is_counted else labels)

    def _check(self, columns: Sequence[int]) -> None:
        if np.isnan(self.values).any() and (is_word := np.isnan(self.values)[:, columns]).any():
            row, column = np.unravel_index(is_word.argmax(), is_word.shape)
            self._sheet.refuse_word(self.rows[row], self.columns[columns[column]])

    def reading(self) -> Reading:
        names, corner = self.names[self.columns.start : self.columns.stop], "".join(self.names[: self.has_index])
        down, slash, across = [*re.split(r" ?([/\\]) ?(?=[xyzt]\b)", corner, maxsplit=1), "", self._across_name][:3]
        are_words = self.rows.start == 0 or names[-1:] == ["value"]
        # A heading of numbers may start with their name as well as with that of the index.
        is_sure = are_words or slash == "\\" or bool(self._across_name)
        along = positions_in(names) if len(names) > len(self._wanted.ends) + 1 or not are_words else None
        dimensions = [
            (self._index() if self.has_index else Dimension())._replace(
                names=named(down).names, axis=axis_named(down), is_sure=is_sure
            ),
            named(across, along)._replace(is_sure=is_sure, is_attached=not are_words),
        ]
        values = self.values
        return arranged(Grid(values.shape, dimensions, lambda: values, names * are_words, self._check), self._wanted)


def read_text(content: bytes, wanted: Wanted) -> Reading:
    layout = _Layout(sheet := Sheet(content), wanted)
    layout.take_heading()
    layout.take_index()
    reading = layout.reading()
    lacks_positions = any(
        each.positions is None and len(wanted.ends[axis]) == 2 for axis, each in reading.dimensions.items()
    )
    if sheet.gap and lacks_positions and not layout.has_index and wanted.positions != ():
        raise InputError(
            f"line {sheet.gap} has an empty field and nothing else. Fill it if samples are missing there. If none are, "
            f"remove it, or set {wanted.key}.positions = []."
        )
    # pandas itself, the text twice, each field's value, and each line's number and start.
    return reading._replace(
        parsing_bytes=_PANDAS_BYTES + 2 * len(content) + 8 * sheet.values.size + 16 * len(sheet.lines)
    )
