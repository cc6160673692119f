"""What a job says about a table, and what is made of its file in that light."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple, Protocol

import numpy as np

from tmpar.tables.boxes import Box

Axis = Literal["x", "y", "z", "t"]
TABLE_AXES: tuple[Axis, ...] = ("x", "y", "z", "t")
_AXIS_NAME = re.compile(r"\s*(time|[xyzt])\s*(?:[(\[].*|[_/]\s*\w{0,2}[ms])?", re.IGNORECASE)
_ROUNDING = 0.02  # of a step: how far a file's rounded positions may lie from the true ones


class Wanted(NamedTuple):
    """The keys of [data.NAME] that bear on how it is read. None stands for one that is left out."""

    key: str = "data"
    positions: Mapping[Axis, Sequence[float]] = {}  # the two ends or all, in the order of the array's axes
    dataset: str | None = None
    has_header: bool | None = None
    has_index: bool | None = None
    transpose: bool | None = None

    def fits(self, shape: Sequence[int]) -> bool:
        """No axis has more or fewer samples than the job lists positions."""
        listed = map(len, self.positions.values())
        return len(shape) == len(self.positions) and all(n in (2, size) for n, size in zip(listed, shape, strict=True))


class Samples(Protocol):
    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, box: Box, /) -> np.ndarray: ...


class Reading(NamedTuple):
    samples: Samples  # with x last
    positions: Mapping[Axis, np.ndarray] = {}  # those that the file itself holds
    doubts: tuple[str, ...] = ()
    chunk: tuple[int, ...] | None = None  # the shape of those that the samples are compressed in
    parsing_bytes: int = 0  # the memory that it took at its peak


def axis_named(name: object) -> Axis | None:
    """Of a heading such as `x`, `X (mm)`, `y_um` or `time`."""
    found = _AXIS_NAME.fullmatch(str(name))
    return next(axis for axis in TABLE_AXES if axis == found[1][0].lower()) if found else None


def is_monotone(numbers: np.ndarray) -> bool:
    return bool((numbers[1:] > numbers[:-1]).all() or (numbers[1:] < numbers[:-1]).all())


def has_ends(found: np.ndarray, given: Sequence[float] | np.ndarray) -> bool:
    """Whether these monotone positions span what the job gives, in either direction."""
    slack = _ROUNDING * np.ptp(found) / max(len(found) - 1, 1)
    return len(given) > 1 and bool(np.abs(np.sort(found[[0, -1]]) - sorted((given[0], given[-1]))).max() <= slack)


def placed(given: Sequence[float] | np.ndarray, count: int, found: np.ndarray | None = None) -> np.ndarray:
    """The positions of `count` samples: all that the job gives, or those between its two ends.

    The positions that are `found` in the file may be in other units, so they give only the spacing. If they span the
    job's, they give the direction too.
    """
    if found is None or len(found) < 2 or not is_monotone(found):
        return np.array(given) if len(given) == count else np.linspace(given[0], given[-1], count)
    if has_ends(found, given) and (given[-1] > given[0]) != (found[-1] > found[0]):
        given = given[::-1]
    shares = (found - found[0]) / (found[-1] - found[0])
    is_even = np.abs(shares * (count - 1) - np.arange(count)).max() <= _ROUNDING
    return placed(given, count) if is_even or len(given) == count else given[0] + shares * (given[-1] - given[0])
