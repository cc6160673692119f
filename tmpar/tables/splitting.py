"""From a text file to its rows of fields, a piece at a time, so that few are ever strings of their own."""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np

from tmpar.errors import InputError
from tmpar.formulas.parser import MINUS_SIGNS
from tmpar.tables.encoding import decode
from tmpar.tables.fields import Fields, Rows, Store, Trait, running

_STARTS_A_ROW = re.compile(r"""[\s,;|"']*(?:[-+]?[.,]?\d|[-+]?(?:nan|inf)\b)""", re.IGNORECASE)
_COMMENT = re.compile(r"(?:^|\s)(?:#(?![A-Z/]+[!?0]|N/A)|%\s|//)|^%")
_SPACED = re.compile(r"[\d.] +[-+.\d]")
_PLAIN = MINUS_SIGNS | {0xA0: " ", 0x202F: " ", 0xDCA0: " "} | dict.fromkeys((0xFEFF, 0x200B, 0x1A))
_BLANK = ' \t,;|"'
_PIECE = 2**17  # characters


def _cut(text: str, mark: str) -> Iterator[str]:
    """Splits at only some of the marks. A piece is short, unless it has none."""
    start = 0
    while len(text) - start > _PIECE:
        end = text.rfind(mark, start, start + _PIECE)
        if end < 0 and (end := text.find(mark, start)) < 0:
            break
        yield text[start:end]
        start = end + 1
    yield text[start:]


def _uncommented(piece: str) -> str:
    if not any(mark in piece for mark in ("#", "%", "//")):
        return piece
    return "\n".join(_COMMENT.split(line, maxsplit=1)[0] for line in piece.split("\n"))


def _separator(lines: Sequence[str]) -> str | None:
    """Of these lines of numbers. None stands for any white space."""
    bare = [re.sub(r'"[^"]*"', "0", line).strip() for line in lines]
    for separator in ";|":
        if any(separator in line for line in bare):
            return separator
    if any("\t" in line and re.search(r"[\d.]\s*\t\s*[-+.\d]", line) for line in bare):
        return "\t"
    is_spaced = any(" " in line and _SPACED.search(line) for line in bare)
    return "," if any("," in line for line in bare) and not is_spaced else None


class Text:
    """A file without its comments."""

    def __init__(self, content: bytes) -> None:
        text = decode(content).replace("\r\n", "\n").replace("\r", "\n")
        self._pieces = [_uncommented(piece.translate(_PLAIN)) for piece in _cut(text, "\n")]
        self._firsts = [*itertools.accumulate((piece.count("\n") + 1 for piece in self._pieces), initial=1)]
        last = [*itertools.islice(filter(_STARTS_A_ROW.match, self._from_the_end()), 2)]
        self.separator = _separator(last or [*itertools.islice(self._from_the_end(), 2)])

    def _from_the_end(self) -> Iterator[str]:
        return (line for piece in self._pieces[::-1] for line in piece.split("\n")[::-1] if line.strip(_BLANK))

    def line(self, number: int) -> str:
        piece = int(np.searchsorted(self._firsts, number, "right")) - 1
        return self._pieces[piece].split("\n")[number - self._firsts[piece]]

    def lines_with(self, mark: str, rows: Rows) -> Iterator[tuple[int, str]]:
        """Among those that are none of these rows."""
        is_other = np.ones(self._firsts[-1], bool)
        is_other[rows.lines] = False
        for (first, end), piece in zip(itertools.pairwise(self._firsts), self._pieces, strict=True):
            if is_other[first:end].any() and mark in piece:
                others = itertools.compress(enumerate(piece.split("\n"), first), is_other[first:end])
                yield from ((n, line) for n, line in others if mark in line)

    def open_quote(self, start: int) -> int | None:
        """The first line from `start` on that has one, and so has its last fields taken for one."""
        for first, piece in zip(self._firsts, self._pieces, strict=False):
            for n, line in enumerate(piece.split("\n") if self.separator and '"' in piece else (), first):
                if n >= start and line.count('"') % 2:
                    return n
        return None

    def _split(self, number: int, line: str) -> list[str]:
        if self.separator is None or '"' not in line:
            return line.split(self.separator)
        try:
            return next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        except csv.Error:
            fault = "a quote that is not closed" if line.count('"') % 2 else "a field that is too long"
            raise InputError(f"line {number} has {fault}.") from None

    def _add(self, store: Store, numbers: list[int], lines: list[str]) -> list[int]:
        """Returns how many fields each line has."""
        separator, first = self.separator, len(store)
        if separator and not any('"' in line for line in lines):  # the usual case, which needs no list for each line
            for part in _cut(separator.join(lines), separator):
                store.add(part.split(separator))
            return [line.count(separator) + 1 for line in lines]
        if separator is None and len(lines) == 1:  # which may be of any length
            for part in _cut(lines[0].replace("\t", " "), " "):
                store.add(part.split())
            return [len(store) - first]
        rows = [*map(self._split, numbers, lines)]
        store.add([*itertools.chain.from_iterable(rows)])
        return [*map(len, rows)]

    def rows(self) -> Rows:
        """Of the lines that have more than separators, and without the empty fields at their ends."""
        store, all_numbers, all_widths = Store(), [np.empty(0, np.int32)], [np.empty(0, np.int32)]
        for first, piece in zip(self._firsts, self._pieces, strict=False):
            lines = piece.split("\n")
            if numbers := [n for n, line in enumerate(lines, first) if line.strip(_BLANK)]:
                all_widths.append(np.array(self._add(store, numbers, [lines[n - first] for n in numbers]), np.int32))
                all_numbers.append(np.array(numbers, np.int32))
        starts, fields = running(np.concatenate(all_widths)), Fields(store, np.arange(1, len(store), dtype=np.int32))
        if not (is_filled := fields.have(Trait.FILLED)).all():
            filled = running(is_filled)
            is_kept = filled[:-1] < np.repeat(filled[starts[1:]], np.diff(starts))
            starts, fields = running(is_kept)[starts], fields[is_kept]
        return Rows(np.concatenate(all_numbers), starts, fields)
