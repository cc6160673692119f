"""Splits text into rows of numbers, as spreadsheets and instruments write them. A number in doubt gets a message."""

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
_MISSING = re.compile(r"#?n/?a|null|none|missing|-+|\?", re.IGNORECASE)
_SPACED = re.compile(r"[\d.] +[-+.\d]")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_NO_BREAK = {0xA0: " ", 0x202F: " ", 0xDCA0: " "} | dict.fromkeys((0xFEFF, 0x200B, 0x1A))


class Row(NamedTuple):
    line: int
    fields: list[str]


class Sheet(NamedTuple):
    """A file without its comments, its empty lines and its titles."""

    names: list[str]  # in the last line of words above the numbers
    rows: list[Row]
    is_delimited: bool  # by more than white space, so that a title is not taken for many names
    quotes_first_column: bool  # alone, as R does with the names of rows
    empty_rows: list[int]  # the lines amid the rows that have separators and nothing else


def is_number(field: str) -> bool:
    return bool(_NUMBER.fullmatch(field)) and field.count(".") + field.count(",") < 2


def is_missing(field: str) -> bool:
    return bool(_MISSING.fullmatch(field))


def number(field: str) -> float:
    return float(field.replace(",", ".").replace("d", "e").replace("D", "e"))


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


def _starts_the_numbers(fields: Sequence[str], columns: int) -> bool:
    count = sum(bool(_NUMBER.fullmatch(field)) or field in ("NA", "#N/A") for field in fields)
    return 2 * count > len(fields) or (count > 0 and len(fields) == columns)


def read_sheet(content: bytes) -> Sheet:
    lines = re.split(r"\r\n|\r|\n", decode(content).translate(MINUS_SIGNS | _NO_BREAK))
    uncommented = {n: _COMMENT.split(line)[0] for n, line in enumerate(lines, 1)}
    filled = {n: line for n, line in uncommented.items() if line.strip(' \t,;|"')}
    separator = _separator(([line for line in filled.values() if _STARTS_A_ROW.match(line)] or [*filled.values()])[-2:])
    rows = [Row(n, _fields(line, separator)) for n, line in filled.items()]
    first = next((n for n, row in enumerate(rows) if _starts_the_numbers(row.fields, len(rows[-1].fields))), None)
    if first is None:
        raise InputError("it has no line of numbers.")
    names, rows = rows[first - 1].fields if first else [], rows[first:]
    if separator == ";":
        _check_points(rows)
    if len(rows[-1].fields) == 1:  # pandas writes a missing sample of a single column as ""
        rows = sorted([*rows, *(Row(n, [""]) for n, line in uncommented.items() if line.strip() == '""')])
    last = filled.get(rows[-1].line, "").strip()
    amid = range(rows[0].line, rows[-1].line)
    empty = [n for n in amid if n not in filled and separator and separator in uncommented[n]]
    return Sheet(names, rows, separator is not None, last.startswith('"') and last.count('"') == 2, empty)


def _check_points(rows: Sequence[Row]) -> None:
    """Semicolons come from places where a point marks thousands."""
    found = [(line, field) for line, fields in rows for field in fields if "." in field]
    has_whole = any(field.lstrip("-").isdecimal() for _, fields in rows for field in fields)
    if found and has_whole and all(_THOUSANDS.fullmatch(field.replace(".", ",")) for _, field in found):
        raise InputError(
            f"line {found[0][0]}: the point in {found[0][1]!r} may mark decimals or thousands. "
            "Separate the columns with commas, and write no thousands."
        )


def _check_commas(rows: Sequence[Row]) -> None:
    """A comma within a field is a decimal one, unless the file leaves room for doubt."""
    found = [(line, field) for line, fields in rows for field in fields if "," in field]
    has_points = found and any("." in field for _, fields in rows for field in fields)
    if found and (has_points or all(_THOUSANDS.fullmatch(field) for _, field in found)):
        raise InputError(
            f"line {found[0][0]}: the comma in {found[0][1]!r} may mark decimals or thousands. "
            "Write decimals with a point, and no thousands."
        )


def numbers(rows: Sequence[Row]) -> np.ndarray:
    """Of shape (rows, fields)."""
    _check_commas(rows)
    table = np.empty((len(rows), len(rows[0].fields)))
    for values, (line, fields) in zip(table, rows, strict=True):
        odd = next((field for field in fields if not is_number(field)), None)
        if odd is not None:
            shown = repr(odd[:40].encode(errors="replace").decode()) if odd else "an empty field"
            advice = "Fill the gap" if not odd or is_missing(odd) else "Start a comment with #"
            raise InputError(f"line {line} has {shown} as its sample {fields.index(odd) + 1}, not a number. {advice}.")
        if len(fields) != len(values):
            raise InputError(f"line {line} has {len(fields)} numbers, but line {rows[0].line} has {len(values)}.")
        values[:] = [number(field) for field in fields]
    return table
