"""Finds the samples in a text file: below its heading, beside its index, or in a list of points.

Labels that could be nothing else are left out. Where they could be samples too, the reading comes with a doubt.
"""

import re
from collections.abc import Sequence

import numpy as np

from tmpar.errors import InputError
from tmpar.tables import labels, point_lists
from tmpar.tables.fields import Fields, Trait, running
from tmpar.tables.labels import LINES_BESIDE, Evidence
from tmpar.tables.reading import Axis, Reading, Wanted, axis_named, has_ends, is_monotone
from tmpar.tables.text_tables import Sheet, is_missing, numbers, read_sheet

_INDEX_NAME = re.compile(r"|index|unnamed: \d+|[xyzt] ?[/\\] ?[xyzt]", re.IGNORECASE)


class _Layout:
    """Takes the labels off a sheet: first its heading, then its index."""

    def __init__(self, sheet: Sheet, wanted: Wanted) -> None:
        self._sheet, self._wanted = sheet, wanted
        self.rows, self.columns = sheet.rows, len(sheet.rows[-1].fields)
        self.names = sheet.names if len(sheet.names) == self.columns else []
        self.index = Fields.of([])
        self.corner = ""  # the index's name
        self.doubts: list[str] = []
        given = [*wanted.positions.values()][:: -1 if wanted.transpose else 1]
        self._down: Sequence[float] = given[0] if given else ()
        self._across: Sequence[float] = given[-1] if given else ()

    def _check_names(self) -> None:
        """A heading that lacks one name belongs to an index, if the first column is one."""
        count = len(self._sheet.names)
        if (
            count
            and count == self.columns - 1
            and (self._sheet.quotes_first_column or labels.counts(self.rows.column(0)))
        ):
            if self._wanted.positions or self.columns > 2:
                self.names = ["", *self._sheet.names]
        elif self._sheet.is_delimited and count == self.columns - 1 > 1 and labels.counts(self.rows.column(count)):
            self.doubts.append("the last column has no name and counts the lines. If it is an index, remove it.")
        elif self._sheet.is_delimited and count == self.columns + 1:
            raise InputError(f"its heading has {count} columns, but its lines of numbers have {self.columns}.")

    def _heading_with_corner(self) -> list[str] | None:
        """The first row, if it is a heading of numbers which starts with the name of the index or with nothing."""
        line, fields = self.rows[0]
        is_short = len(self.rows) > 2 and len(fields) + 1 == len(self.rows[1].fields) == self.columns > 2
        corner = [""] if is_short else [*fields[~fields.have(Trait.NUMBER)]]
        rest = fields if is_short else fields[len(corner) :]
        if not corner or not rest.have(Trait.NUMBER).all() or any(map(is_missing, corner)) or len(self.rows) < 2:
            return None
        is_named = all(axis_named(word) or _INDEX_NAME.fullmatch(word) for word in corner) and any(corner)
        is_counted = labels.counts(rest) or labels.counts(self.rows.column(0)[1:])
        is_no_curve = corner == [""] and self.columns > 3 and not self._wanted.positions  # which is refused later
        if is_named or is_counted or is_no_curve or labels.are_positions(rest, self._across) or self._wanted.has_header:
            return [*corner, *rest]
        if corner == [""] and not is_short:
            raise InputError(
                f"line {line} starts with an empty field. If the first row and column are labels, set "
                f"{self._wanted.key}.header = true. Otherwise fill the gap."
            )
        return None

    def _decided(self, found: Evidence, count: int, listed: Sequence[float]) -> bool | None:
        """Whether the first of `count` lines has labels. None if neither it nor the `listed` positions tell."""
        if found is not Evidence.NONE and len(listed) > 2 and len(listed) in (count, count - 1):
            return len(listed) == count - 1
        return {Evidence.NONE: False, Evidence.SURE: True}.get(found)

    def _doubt(self, what: str, fields: Sequence[str], key: str, as_labels: bool) -> None:
        shown = ", ".join(fields[:4]) + (", ..." if len(fields) > 4 else "")
        taken, other = ("labels", "samples") if as_labels else ("samples", "labels")
        self.doubts.append(
            f"{what} ({shown}) is read as {taken}, but may be {other}. Set {self._wanted.key}.{key} = true if it "
            "holds labels, or false if it holds samples."
        )

    def _has_heading(self) -> bool:
        line, fields = self.rows[0]
        others = [self.rows[n].fields for n in range(1, min(len(self.rows), 1 + LINES_BESIDE))]
        found, axes = labels.evidence(fields, others, self._across), len(self._wanted.positions)
        if not axes and labels.counts(fields):  # two columns, whose positions would have to go on
            positions = self.rows.fields[running(self.rows.widths)[1:][self.rows.widths > 1] - 2].values
            found = found if is_monotone(positions) else Evidence.SURE
        if axes == 1 and self.columns > 2:  # the samples are in one row
            return found is not Evidence.NONE and len(self.rows) == 2
        decided = self._decided(found, len(self.rows), self._down)
        if decided is None:
            decided = found is Evidence.SPELLED and len(fields) > 1
            self._doubt(f"line {line}", fields, "header", decided)
        return decided

    def take_heading(self) -> None:
        self._check_names()
        header = self._wanted.has_header
        if self.names or header is False:
            return
        heading = self._heading_with_corner()
        if heading or (len(self.rows) > 1 and (header or self._has_heading())):
            self.names, self.rows = heading or [*self.rows[0].fields], self.rows.without_rows(1)

    def _has_index(self) -> bool:
        fields, axes = self.rows.column(0), len(self._wanted.positions)
        of_points = point_lists.named_columns(self.names, self._wanted)
        if self.columns < (2 if axes else 3) or (of_points and 0 in of_points.values()):
            return False
        if self._sheet.quotes_first_column or (self.names and _INDEX_NAME.fullmatch(self.names[0])):
            return True
        if axes < 2:  # any other reading has too many columns
            is_a_row = axes == 1 and len(self.rows) == 1
            return not is_a_row and (labels.counts(fields) or (axes == 1 and labels.are_positions(fields, self._down)))
        if self.names and axis_named(self.names[0]) and not any(map(axis_named, self.names[1:])):
            return True
        beside = [self.rows.column(n) for n in range(1, min(self.columns, 1 + LINES_BESIDE))]
        decided = self._decided(labels.evidence(fields, beside, self._down), self.columns, self._across)
        if decided is None:
            self._doubt("its first column", fields, "index", as_labels=False)
        return bool(decided)

    def take_index(self) -> None:
        has_index = self._has_index() if self._wanted.has_index is None else self._wanted.has_index
        while has_index and self.columns > 1:  # a table that pandas has read and saved again has two
            self.corner = self.names[0] if self.names else ""
            self.index, self.names, self.columns = self.rows.column(0), self.names[1:], self.columns - 1
            self.rows = self.rows.without_first_column()
            has_index = bool(self.names) and self.names[0].lower().startswith("unnamed: ")
        words = np.flatnonzero(~self.index.have(Trait.NUMBER))
        if 0 < 2 * len(words) < len(self.index):
            line, label = self.rows.lines[words[0]], self.index[int(words[0])]
            self.doubts.append(f"line {line} is labelled {label!r} among numbers. If it holds totals, remove it.")

    def positions(self) -> dict[Axis, np.ndarray]:
        """Those that the labels hold. Labels that merely count tell nothing."""
        axes = [*self._wanted.positions][:: -1 if self._wanted.transpose else 1]
        names = Fields.of(self.names)
        lines = [names] if len(axes) == 1 == len(self.rows) else [self.index, names]
        found = zip(axes, lines, strict=False)
        return {axis: line.values for axis, line in found if line and not labels.counts(line)}

    def is_turned(self) -> bool:
        """Whether a map's labels show that it lies the other way. If only its corner does, that is a doubt."""
        (down, of_down), (across, of_across) = self._wanted.positions.items()
        found = {axis: each for axis, each in self.positions().items() if is_monotone(each) and len(each) > 1}
        is_straight, is_turned = (
            bool(found) and all(has_ends(each, ends[axis]) for axis, each in found.items())
            for ends in ({down: of_down, across: of_across}, {down: of_across, across: of_down})
        )
        if is_straight == is_turned and axis_named(re.split(r"[/\\]", self.corner)[0]) == across:
            self.doubts.append(
                f"its corner says {self.corner}, but it is read with one line for each {down}. Set "
                f"{self._wanted.key}.transpose = true if it has one for each {across}, or false if that is right."
            )
        return is_turned and not is_straight


def _as_points(layout: _Layout, wanted: Wanted) -> Reading | None:
    if columns := point_lists.named_columns(layout.names, wanted):
        return point_lists.of_named(layout.rows, layout.names, columns, wanted)
    if wanted.dataset is not None:
        raise InputError(f"{wanted.key}.dataset needs an HDF5 file, or a heading that names each axis' column.")
    is_narrow = layout.columns == len(wanted.positions) + 1 > 2
    has_numbers = is_narrow and layout.rows.column(0).have(Trait.NUMBER)[layout.rows.widths > 0].all()
    return point_lists.of_unnamed(numbers(layout.rows), wanted) if has_numbers else None


def _of_sheet(sheet: Sheet, wanted: Wanted) -> Reading:
    layout = _Layout(sheet, wanted)
    layout.take_heading()
    is_stacked = layout.names[:2] == ["", ""]  # by pandas, whose index then holds the positions
    if not is_stacked:
        layout.take_index()
    if points := _as_points(layout, wanted):
        return points
    if wanted.transpose is None and len(wanted.positions) == 2 and layout.is_turned():
        return _of_sheet(sheet, wanted._replace(transpose=True))
    is_position = [name.lower() in ("x", "t", "time") for name in layout.names]
    if not wanted.positions and is_position == [False, True]:
        raise InputError(f"its second column is {layout.names[1]}, but the positions must come first.")
    table = numbers(layout.rows)
    if sheet.empty_row:
        layout.doubts.append(f"line {sheet.empty_row} has only empty fields, and is skipped. Fill it or remove it.")
    return Reading(table.T if wanted.transpose else table, layout.positions(), tuple(layout.doubts))


def read_text(content: bytes, wanted: Wanted) -> Reading:
    sheet = read_sheet(content)
    try:
        reading = _of_sheet(sheet, wanted)
    except InputError as error:
        if sheet.open_quote is None:
            raise
        raise InputError(f"line {sheet.open_quote} has a quote that is not closed. As it stands, {error}") from None
    # Three copies of the text; each field's value, twice, and its place; and each row's line, start and width.
    return reading._replace(parsing_bytes=3 * len(content) + 22 * len(sheet.rows.fields) + 24 * len(sheet.rows))
