"""Chooses a table among the named arrays of a file, finds its positions, and unpacks its values."""

import itertools
import math
import posixpath
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from tmpar.errors import InputError
from tmpar.tables.axes import arranged
from tmpar.tables.packing import Variable, unpacked, word
from tmpar.tables.reading import (
    IN_ORDER,
    TABLE_AXES,
    Dimension,
    Grid,
    Reading,
    Wanted,
    axis_named,
    counts,
    is_even,
    is_monotone,
)

_MATLAB_NUMBERS = "double", "single", "logical", "int", "uint"
_NO_VALUES = "This is a netCDF dimension but not a netCDF variable"


def _flaw(variable: Variable) -> str:
    """Why it has no samples, if so."""
    if variable.shape is None or "MATLAB_empty" in variable.attrs or _NO_VALUES in word(variable, "NAME"):
        return "is empty"
    if not (matlab := word(variable, "MATLAB_class") or "double").startswith(_MATLAB_NUMBERS):
        return f"must hold real numbers, not MATLAB's {matlab}"
    return "" if variable.dtype.kind in "fiub" else f"must hold real numbers, not {variable.dtype}"


def _short(name: object) -> str:
    return posixpath.basename(str(name))


def _axis_of(name: str, variables: Mapping[str, Variable]) -> str | None:
    """CF's attributes come before the name."""
    words = [word(variables[name], key).lower() for key in ("axis", "standard_name") if name in variables]
    return next(filter(None, map(axis_named, [*words, _short(name)])), None)


def _chosen(variables: Mapping[str, Variable], wanted: Wanted) -> str:
    """The one that the job names, or the only one that is not there to place another."""
    if wanted.dataset is None:
        arrays = {name: each for name, each in variables.items() if not _flaw(each) and math.prod(each.shape) > 1}
        listed = " ".join(word(each, key) for each in arrays.values() for key in ("coordinates", "bounds")).split()
        scales = [name for name, each in arrays.items() if (name,) == tuple(each.dims)]
        own = [
            name for name in arrays if name not in scales and _short(name) not in (*listed, *(wanted.positions or ()))
        ]
        names = [name for name in own if not _axis_of(name, arrays)] or own or [*arrays] or [*variables]
        if len(names) == 1:
            return names[0]
    elif wanted.dataset in variables:
        return wanted.dataset.lstrip("/")
    shown = ", ".join(map(str, itertools.islice(variables, 20))) or "it has none"
    raise InputError(f"{wanted.key}.dataset must name one of its datasets: {shown}.")


class _Rank(IntEnum):
    """How surely a variable holds an array's positions."""

    UNKNOWN = 0
    NAMED_AS_POSITIONS = 1
    COUNTING_SCALE = 2
    AUXILIARY = 3
    NAMED_AS_KEY = 4
    SCALE = 5
    CHOSEN = 6


class _Line(NamedTuple):
    """A variable that may hold positions along one of these `axes` of the array."""

    rank: _Rank
    axes: list[int]
    dimension: Dimension  # without positions if they vary along several axes


def _edge(variable: Variable, axis: int, corner: slice) -> np.ndarray:
    return unpacked(variable, tuple(slice(None) if n == axis else corner for n in range(len(variable.shape)))).ravel()


def _line(name: str, variables: Mapping[str, Variable], array: Variable, wanted: Wanted) -> _Line | None:
    variable, axis, is_scale = variables[name], _axis_of(name, variables), name in array.dims
    long = [n for n, size in enumerate(variable.shape) if size > 1]
    rank = max(
        _Rank.CHOSEN * (_short(name) in (wanted.positions or ())),
        _Rank.NAMED_AS_KEY * (axis in wanted.ends and not is_scale),
        _Rank.AUXILIARY * (_short(name) in word(array, "coordinates").split()),
        _Rank.NAMED_AS_POSITIONS * bool(axis),
    )
    if not long or not {variable.shape[n] for n in long} <= set(array.shape) or (len(long) > 1 and not rank):
        return None
    if len(long) > 1:  # it may repeat its positions, as from meshgrid
        long = [n for n in long if any(np.ptp(_edge(variable, n, end)) for end in (slice(1), slice(-1, None)))]
    if len(long) != 1:
        is_meant = rank >= _Rank.AUXILIARY
        return _Line(_Rank(rank), [*range(len(array.shape))], Dimension((name,))) if is_meant else None
    positions, own = _edge(variable, long[0], slice(1)), name if is_scale else variable.dims[long[0]]
    axes = [n for n, size in enumerate(array.shape) if size == len(positions)]
    if own and all(array.dims):
        axes = [n for n in axes if array.dims[n] == own]
    elif variable.shape == array.shape or is_scale:
        axes = [list(array.dims).index(name)] if is_scale else long
    if is_scale:
        rank = max(rank, _Rank.COUNTING_SCALE if counts(positions) else _Rank.SCALE)
    is_possible = rank >= _Rank.NAMED_AS_KEY or is_monotone(positions)
    return (
        _Line(_Rank(rank), axes, Dimension((_short(name),), axis, positions, is_attached=is_scale))
        if is_possible
        else None
    )


def _dimensions(variables: Mapping[str, Variable], name: str, axes: Sequence[int], wanted: Wanted) -> list[Dimension]:
    """Each variable takes an axis that no surer one has. Where several would fit, the array lies as is usual."""
    array, folder = variables[name], posixpath.dirname(name)
    near = [
        each for each in variables if each != name and (each in array.dims or posixpath.dirname(str(each)) == folder)
    ]
    lines = [line for each in near if not _flaw(variables[each]) and (line := _line(each, variables, array, wanted))]
    x_first = [n for n in axes if array.shape[n] > 1][:: 1 if wanted.transpose else -1]
    usual = dict(zip(x_first, wanted.positions or [*wanted.ends][::-1] or TABLE_AXES, strict=False))
    lines.sort(key=lambda line: (-line.rank, IN_ORDER.index(line.dimension.axis or "x")))
    taken: dict[int, _Line] = {}
    for rank, possible, found in lines if wanted.positions != () else ():
        free = [n for n in x_first if n in possible and n not in taken]
        rivals = [taken[n].dimension.positions for n in possible if n in taken and taken[n].rank == rank]
        if found.positions is None and free:
            raise InputError(
                f"its positions {found.names[0]} vary along several axes, but a table must lie on a grid. Interpolate "
                f"it onto one, or set {wanted.key}.positions = [] to leave them out."
            )
        if found.positions is None:
            continue
        if rank and free:
            taken[max(free, key=lambda n: usual.get(n) in (found.axis, *found.names))] = _Line(rank, possible, found)
        elif rivals or (free and len(found.positions) > 3 and not is_even(found.positions)):
            raise InputError(
                f"its {found.names[0]} may hold positions of the samples. Name those of each axis in "
                f"{wanted.key}.positions, or set that to [] if it has none."
            )

    def dimension(n: int) -> Dimension:
        found, own = taken[n].dimension if n in taken else Dimension(), array.dims[n]
        label = str(array.attrs["DIMENSION_LABELS"][n]) if "DIMENSION_LABELS" in array.attrs else ""
        axis = (not found.is_attached and found.axis) or axis_named(label) or _axis_of(own, variables)
        return found._replace(names=tuple(filter(None, (*found.names, _short(own), label))), axis=axis)

    return [dimension(n) for n in axes]


def read_variables(variables: Mapping[str, Variable], wanted: Wanted, is_held: bool) -> Reading:
    array = variables[name := _chosen(variables, wanted)]
    if flaw := _flaw(array):
        raise InputError(f"/{name} {flaw}." if name.isidentifier() else f"it {flaw}.")
    axes = list(range(len(array.shape)))
    if "MATLAB_class" in array.attrs:  # which stores its columns first
        stored = [size for size in array.shape if size > 1]
        if wanted.transpose is not None or wanted.fits(stored[::-1]) or not wanted.fits(stored):
            axes.reverse()
    dimensions = _dimensions(variables, name, axes, wanted)
    grid = Grid(tuple(array.shape[n] for n in axes), dimensions, lambda: unpacked(array).transpose(axes))
    reading = arranged(grid, wanted._replace(dataset=None), is_held)
    if reading.samples is not None:
        return reading
    order, chunk = [axes[n] for n in reading.order], getattr(array, "chunk", None)
    return reading._replace(
        order=order, variable=name, chunk=tuple(chunk[n] for n in order) if isinstance(chunk, tuple) else None
    )
