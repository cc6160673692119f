"""The shock limiter: finds troubled cells and gives them minmod slopes in the characteristic variables.

It works on U minus the equilibrium, and reads only the neighbours' means. Limiting never changes a mean, so cells can
be limited in place and in any order.
"""

import functools
import itertools
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tmpar.dg.basis import legendre, total
from tmpar.kernels.block.element import Element
from tmpar.kernels.block.geometry import Extent
from tmpar.kernels.block.ledger import Ledger, Tally, add_tally
from tmpar.kernels.block.marks import unless_marked
from tmpar.kernels.block.shell import Shell
from tmpar.kernels.limiters.screen import screen
from tmpar.physics.state import Primitive, State, choose, co_moving, primitive
from tmpar.physics.tensor import Real, Vector, dot
from tmpar.physics.waves import Characteristics
from tmpar.simd.memory import Array, Index, Records
from tmpar.simd.tracing import traced, when

_SHARE_OF_VARIATION = 0.25  # a polynomial that misses its neighbours by less than this share is smooth
_COLD = 0.005  # rho du^2 over trace p. Below it, the motion between two cells cannot pass for a jump of p.
_SHOCK_PUSH = 2.0  # the least dp over rho du^2 of any shock
_GENTLE = 0.5  # a relative change of the density between two cells


@dataclass(frozen=True)
class ShockVariant(Element):
    balanced: bool


class Surroundings(NamedTuple):
    means: Shell  # their departures from the equilibrium
    equilibrium: Array
    least: Vector  # for each axis, the least relative mismatch that counts: the mean width over the longest side
    covered: Array | None  # marks the bodies' cells, which count as lying beyond a boundary


class ShellBatch(NamedTuple):
    row: Index
    batch: Index
    means_row: Index


def _equilibrium(variant: ShockVariant, around: Surroundings, at: ShellBatch) -> list[State]:
    if not variant.balanced:
        return [variant.system.zero] * len(variant.basis.modes)
    return variant.modes(around.equilibrium[at.row, at.batch].deferred())


def _steps(variant: ShockVariant, around: Surroundings, at: ShellBatch, axis: int) -> list[State]:
    """The change of the mean from the cell below, and to the cell above."""
    below, here, above = map(State.of, around.means.around(at.means_row, at.batch, axis, variant.system.size))
    return [here - below, above - here]


def _reach(degree: int, ratio: Real) -> Real:
    """The mean of a Legendre polynomial over the next cell, which is `ratio` times as wide."""
    values = legendre(degree + 1, 1.0 + 2.0 * ratio)
    return (values[degree + 1] - values[degree - 1]) / (2 * (2 * degree + 1) * ratio)


def _is_troubled(w: Primitive, modes: Sequence[State], steps: Sequence[State], extent: Extent, least: Real) -> Real:
    """Whether the polynomial with these `modes` along one axis, continued into its neighbours, misses their means.

    On a smooth solution it misses by O(h^(k+1)), which falls below both thresholds as the mesh is refined.
    """
    per_rho, per_p = 1.0 / w.rho, w.velocities / w.p.trace
    per_m = np.sqrt(per_rho * per_p)

    def size(change: State) -> Real:
        d = co_moving(change, w.u)
        relative = per_rho * abs(d.rho) + per_m * sum(map(abs, d.m)) + per_p * d.e.magnitude
        return np.maximum(relative, 0.0)  # 0 for the NaN beyond a boundary

    def parts(ratio: Real) -> tuple[State, State]:
        """Of the step that the polynomial gives: from its odd modes, and from its even ones."""
        reaches = [_reach(n, ratio) for n in range(1, len(modes) + 1)]
        odd, even = (list(map(operator.mul, reaches[first::2], modes[first::2])) for first in (0, 1))
        return total(odd), total(even) if even else 0.0 * odd[0]

    miss = size(operator.sub(*parts(extent.below)) - steps[0]) + size(operator.add(*parts(extent.above)) - steps[1])
    return (miss > least * extent.weight) & (miss > _SHARE_OF_VARIATION * total(map(size, steps)))


def _is_coasting(w: Primitive, steps: Sequence[Sequence[State]]) -> Real:
    """Whether the gas around the cell is cold and smooth, so that its inertia moves it and not its pressure.

    There the motion within a cell outweighs p, so any polynomial seems to miss when measured against p. The
    characteristic fields are then all but parallel, and limiting them would scramble the density.
    """
    motion = push = contrast = 0.0
    for below, above in steps:
        for step in (-1.0 * below, above):  # each comes first in its maximum, so a NaN passes without effect
            d = co_moving(step, w.u)
            other = primitive(State(w.rho + d.rho, d.m, d.e))  # its p is the change of p
            motion = np.maximum(dot(d.m, other.u), motion)
            push = np.maximum(other.p.magnitude, push)
            contrast = np.maximum(abs(d.rho) - _GENTLE * np.minimum(other.rho, w.rho), contrast)
    return (motion > _COLD * w.p.trace) & (push < _SHOCK_PUSH * motion) & (contrast <= 0.0)


def _minmod(slope: Real, *steps: Real) -> Real:
    for step in steps:  # the argument order lets a NaN step pass without effect
        slope = np.maximum(np.minimum(0.0, step), np.minimum(np.maximum(0.0, step), slope))
    return slope


def _limited_slope(w: Primitive, changes: Sequence[State]) -> State:
    """Along x, from the cell's own slope and the two steps of the mean."""
    fields = Characteristics(w)
    return fields.join([_minmod(*wave) for wave in zip(*map(fields.split, changes), strict=True)])


@traced
def store_mean(variant: ShockVariant, around: Surroundings, cells: Records, at: ShellBatch) -> None:
    departure = variant.mean(cells[at.row, at.batch]) - _equilibrium(variant, around, at)[0]
    shown = unless_marked(around.covered, (at.row, at.batch), departure, itertools.repeat(np.nan))
    around.means.own(at.means_row, at.batch).write(0, shown)


@traced
def limit_batch(variant: ShockVariant, around: Surroundings, ledger: Ledger, cells: Records, at: ShellBatch) -> None:
    basis, cell = variant.basis, cells[at.row, at.batch]
    modes, rest = variant.modes(cell.deferred()), _equilibrium(variant, around, at)
    w, departure = primitive(modes[0]), [state - at_rest for state, at_rest in zip(modes, rest, strict=True)]
    steps = [_steps(variant, around, at, axis) for axis in basis.axes]
    along = [[departure[m] for m in basis.strands(axis)[0][1:]] for axis in basis.axes]
    by_axis = map(
        functools.partial(_is_troubled, w), along, steps, ledger.geometry.extents(at.row, at.batch), around.least
    )
    troubled = functools.reduce(operator.or_, by_axis) & ledger.geometry.counts(at.row, at.batch)
    with when(troubled):
        troubled &= ~_is_coasting(w, steps)
        changes = [[change.facing(axis) for change in (along[axis][0], *steps[axis])] for axis in basis.axes]
        limited = list(rest)
        for axis, slope in enumerate(variant.each(_limited_slope, map(w.facing, basis.axes), changes)):
            limited[basis.mode(axis, 1)] += slope.facing(axis)
        for m in range(1, len(modes)):
            cell.write(variant.slot(m, 0), choose(troubled, limited[m], modes[m]))
        add_tally(ledger, Tally.TROUBLED, troubled, 1.0)


def store_means(variant: ShockVariant, around: Surroundings, cells: np.ndarray) -> None:
    """Kernel: fill the inside of `around.means`."""
    for row in range(cells.shape[0]):
        for batch in range(cells.shape[1]):
            store_mean(variant, around, cells, ShellBatch(row, batch, around.means.rows[row]))


def limit_shocks(variant: ShockVariant, around: Surroundings, ledger: Ledger, cells: np.ndarray, measure: bool) -> int:
    """Kernel: limit and screen a whole block. Returns the number of suspect batches."""
    suspects = 0
    for row in range(cells.shape[0]):
        for batch in range(cells.shape[1]):
            limit_batch(variant, around, ledger, cells, ShellBatch(row, batch, around.means.rows[row]))
            suspects = screen(variant, ledger, cells, row, batch, measure, suspects)
    return suspects
