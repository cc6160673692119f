"""Finds the rows of numbers in text, as spreadsheets and instruments write them. A number in doubt gets a message."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tmpar.errors import InputError
from tmpar.tables.fields import Rows, Trait
from tmpar.tables.splitting import Text

_MISSING = re.compile(r"#?n/?a|null|none|missing|-+|\?", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


class Sheet(NamedTuple):
    """A file without its comments, its empty lines and its titles."""

    names: list[str]  # in the last line of words above the numbers
    rows: Rows
    is_delimited: bool  # by more than white space, so that a title is not taken for many names
    quotes_first_column: bool  # alone, as R does with the names of rows
    empty_row: int | None  # the first line amid the rows that has separators and nothing else
    open_quote: int | None  # the first line that has one. It may be harmless, as in a remark.


def is_missing(field: str) -> bool:
    return bool(_MISSING.fullmatch(field))


def _first_of_numbers(rows: Rows) -> int:
    counts, widths = rows.count(Trait.SAMPLE), rows.widths
    could_be = (2 * counts > widths) | ((counts > 0) & (widths == widths[-1:]))
    if not could_be.any():
        raise InputError("it has no line of numbers.")
    return int(could_be.argmax())


def read_sheet(content: bytes) -> Sheet:
    text = Text(content)
    separator, filled = text.separator, text.rows()
    first = _first_of_numbers(filled)
    names, rows = [*filled[first - 1].fields] if first else [], filled.without_rows(first)
    if separator == ";":
        _check_points(rows)
    # pandas writes a missing sample of a single column as ""
    if len(rows[-1].fields) == 1 and (gaps := [n for n, line in text.lines_with('""', filled) if line.strip() == '""']):
        rows = rows.with_gaps(gaps)
    last, amid = text.line(rows[-1].line).strip(), range(rows[0].line, rows[-1].line)
    empty = next((n for n, _ in text.lines_with(separator, filled) if n in amid), None) if separator else None
    quotes_first = last.startswith('"') and last.count('"') == 2 and last != '""'
    return Sheet(names, rows, separator is not None, quotes_first, empty, text.open_quote(rows[0].line))


def _first_with(trait: Trait, rows: Rows) -> tuple[int, str]:
    """A field, and its line."""
    first = int(rows.fields.have(trait).argmax())
    return rows.line_of(first), rows.fields[first]


def _check_points(rows: Rows) -> None:
    """Semicolons come from places where a point marks thousands."""
    found = rows.fields[rows.fields.have(Trait.POINT)]
    has_whole = rows.fields.have(Trait.WHOLE).any()
    if found and has_whole and all(_THOUSANDS.fullmatch(field.replace(".", ",")) for field in found):
        line, field = _first_with(Trait.POINT, rows)
        raise InputError(
            f"line {line}: the point in {field[:40]!r} may mark decimals or thousands. "
            "Separate the columns with commas, and write no thousands."
        )


def _check_commas(rows: Rows) -> None:
    """A comma within a field is a decimal one, unless the file leaves room for doubt."""
    found = rows.fields[rows.fields.have(Trait.COMMA)]
    if found and (rows.fields.have(Trait.POINT).any() or all(map(_THOUSANDS.fullmatch, found))):
        line, field = _first_with(Trait.COMMA, rows)
        raise InputError(
            f"line {line}: the comma in {field[:40]!r} may mark decimals or thousands. "
            "Write decimals with a point, and no thousands."
        )


def numbers(rows: Rows, columns: Sequence[int] = (), least_width: int = 0) -> np.ndarray:
    """Of shape (rows, fields), or of only some `columns`. A row counts as padded to the `least_width`."""
    used = rows.with_columns(columns) if columns else rows
    _check_commas(used)
    widths = np.maximum(rows.widths, least_width)
    is_faulty = (used.count(Trait.NUMBER) < used.widths) | (widths != widths[0])
    if is_faulty.any():
        line, fields = used[row := int(is_faulty.argmax())]
        if (are_numbers := fields.have(Trait.NUMBER)).all():
            raise InputError(f"line {line} has {widths[row]} numbers, but line {rows[0].line} has {widths[0]}.")
        odd = fields[n := int(are_numbers.argmin())]
        shown = repr(odd[:40].encode(errors="replace").decode()) if odd else "an empty field"
        advice = "Fill the gap" if not odd or is_missing(odd) else "Start a comment with #"
        sample = (columns[n] if columns else n) + 1
        raise InputError(f"line {line} has {shown} as its sample {sample}, not a number. {advice}.")
    return used.fields.values.reshape(len(rows), len(used[0].fields))
