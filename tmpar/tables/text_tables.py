"""Reads a table of numbers as spreadsheets and instruments write it. What has two readings gets a message."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tmpar.errors import InputError
from tmpar.formulas.parser import MINUS_SIGNS
from tmpar.tables.encoding import decode

_NUMBER = re.compile(r"[-+]?(?:(?:\d[\d.,]*|[.,]\d+)(?:[ed][-+]?\d+)?|nan|inf(?:inity)?)", re.IGNORECASE | re.ASCII)
_STARTS_A_ROW = re.compile(r"""[\s,;|"']*(?:[-+]?[.,]?\d|[-+]?(?:nan|inf)\b)""", re.IGNORECASE)
_COMMENT = re.compile(r"(?:^|\s)(?:#(?![A-Z/]+[!?0]|N/A)|%\s|//)|^%")
_SPACED = re.compile(r"[\d.] +[-+.\d]")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_NO_BREAK = {0xA0: " ", 0x202F: " ", 0xDCA0: " "} | dict.fromkeys((0xFEFF, 0x200B, 0x1A))


class Row(NamedTuple):
    line: int
    fields: list[str]


def _fields(line: str, separator: str | None) -> list[str]:
    fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if separator else line.split()
    fields = [field.strip().strip("\"'").strip() for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _separator(lines: Sequence[str]) -> str | None:
    """Of these lines of numbers. None stands for any white space."""
    bare = [re.sub(r'"[^"]*"', "0", line).strip() for line in lines]
    for separator in ";|":
        if any(separator in line for line in bare):
            return separator
    if any(re.search(r"[\d.]\s*\t\s*[-+.\d]", line) for line in bare):
        return "\t"
    return "," if any("," in line for line in bare) and not any(map(_SPACED.search, bare)) else None


def _rows(text: str) -> list[Row]:
    """Without comments, empty lines and the lines of words above the numbers."""
    lines = re.split(r"\r\n|\r|\n", text.translate(MINUS_SIGNS | _NO_BREAK))
    numbered = [(n, _COMMENT.split(line)[0]) for n, line in enumerate(lines, 1)]
    numbered = [(n, line) for n, line in numbered if line.strip(' \t,;|"')]
    separator = _separator([line for _, line in numbered if _STARTS_A_ROW.match(line)][-2:])
    rows = [Row(n, _fields(line, separator)) for n, line in numbered]
    for first, (_, fields) in enumerate(rows):
        numbers = sum(bool(_NUMBER.fullmatch(field)) for field in fields)
        if 2 * numbers > len(fields) or (numbers and len(fields) == len(rows[-1].fields)):
            if first and separator:
                _check_heading(rows[first - 1].fields, len(fields))
            if separator == ";":
                _check_points(rows[first:])
            return rows[first:]
    raise InputError("it has no line of numbers.")


def _check_heading(heading: Sequence[str], columns: int) -> None:
    if len(heading) == columns + 1 > 2 or (len(heading) == 2 and columns == 1):
        raise InputError(f"its heading has {len(heading)} columns, but the first line of numbers has {columns}.")
    if len(heading) == 2 and [each.lower() in ("x", "t", "time") for each in heading] == [False, True]:
        raise InputError(f"its second column is {heading[1]}, but the positions must come first.")


def _check_points(rows: Sequence[Row]) -> None:
    """Semicolons come from places where a point marks thousands."""
    found = [(line, field) for line, fields in rows for field in fields if "." in field]
    has_whole = any(field.lstrip("-").isdecimal() for _, fields in rows for field in fields)
    if found and has_whole and all(_THOUSANDS.fullmatch(field.replace(".", ",")) for _, field in found):
        raise InputError(
            f"line {found[0][0]}: the point in {found[0][1]!r} may mark decimals or thousands. "
            "Separate the columns with commas, and write no thousands."
        )


def _without_column_numbers(rows: list[Row]) -> list[Row]:
    """A heading of 0, 1, 2, ... stands out only if the data is written with decimals."""
    (line, heading), others = rows[0], rows[1:]
    if others and not heading[0] and all(heading[1:]):
        raise InputError(
            f"line {line} starts with an empty field, so the first row and column seem to be labels. "
            "Save the values alone, with no gaps, and give the positions as x and y."
        )
    counts = [[str(n + start) for n in range(len(heading))] for start in (0, 1)]
    has_decimals = others and not any(field.lstrip("-").isdecimal() for field in others[0].fields + others[-1].fields)
    return others if heading in counts and len(heading) > 1 and has_decimals else rows


def _check_commas(rows: Sequence[Row]) -> None:
    """A comma within a field is a decimal one, unless the file leaves room for doubt."""
    found = [(line, field) for line, fields in rows for field in fields if "," in field]
    has_points = found and any("." in field for _, fields in rows for field in fields)
    if found and (has_points or all(_THOUSANDS.fullmatch(field) for _, field in found)):
        raise InputError(
            f"line {found[0][0]}: the comma in {found[0][1]!r} may mark decimals or thousands. "
            "Write decimals with a point, and no thousands."
        )


def parse_table(content: bytes) -> np.ndarray:
    """Of shape (lines, fields)."""
    rows = _without_column_numbers(_rows(decode(content)))
    _check_commas(rows)
    table = np.empty((len(rows), len(rows[0].fields)))
    for values, (line, fields) in zip(table, rows, strict=True):
        try:
            if not all(map(_NUMBER.fullmatch, fields)):
                raise ValueError
            numbers = [float(field.replace(",", ".").replace("d", "e").replace("D", "e")) for field in fields]
        except ValueError:
            odd = next((f for f in fields if not _NUMBER.fullmatch(f) or f.count(".") + f.count(",") > 1), "")
            shown = repr(odd[:40].encode(errors="replace").decode()) if odd else "an empty field"
            raise InputError(f"line {line} has {shown}, which is not a number. Start a comment with #.") from None
        if len(fields) != len(values):
            raise InputError(f"line {line} has {len(fields)} numbers, but line {rows[0].line} has {len(values)}.")
        values[:] = numbers
    return table
