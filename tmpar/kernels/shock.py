"""The shock limiter: finds troubled cells and gives them minmod slopes in the characteristic variables.

It works on U minus the equilibrium, and reads only the neighbours' means. Limiting never changes a mean, so cells can
be limited in place and in any order.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tmpar.dg.basis import Basis, legendre, total, weighted_sum
from tmpar.kernels.layout import load_states, real_cells
from tmpar.kernels.ledger import Ledger, Tally, add_tally
from tmpar.kernels.screen import screen
from tmpar.physics.state import ZERO, Primitive, Real, State, choose, co_moving, primitive
from tmpar.physics.waves import Characteristics
from tmpar.simd.memory import Index, Records
from tmpar.simd.tracing import plus, traced, when

_SHARE_OF_VARIATION = 0.25  # a polynomial that misses its neighbours by less than this share is smooth
_COLD = 0.005  # rho du^2 over trace p. Below it, the motion between two cells cannot pass for a jump of p.
_SHOCK_PUSH = 2.0  # the least dp over rho du^2 of any shock
_GENTLE = 0.5  # a relative change of the density between two cells


@dataclass(frozen=True)
class ShockVariant:
    basis: Basis
    balanced: bool


class Surroundings(NamedTuple):
    means: Any  # (rows + 2, batches + 2, 6): departures of the means, in a ring of ghosts; NaN beyond a boundary
    equilibrium: Any
    least_x: float  # the least relative mismatch that counts: a cell's width over the domain's longest side
    least_y: float


def _equilibrium(variant: ShockVariant, around: Surroundings, row: Index, batch: Index) -> list[State]:
    count = len(variant.basis.modes)
    modes = load_states(around.equilibrium[row, batch], count) if variant.balanced else [ZERO] * count
    return [State(u.rho, 0.0, 0.0, u.e11, u.e12, u.e22) for u in modes]


def _steps(around: Surroundings, row: Index, batch: Index, axis: int) -> list[State]:
    """The change of the mean from the cell below, and to the cell above."""

    def mean(down: int, right: int) -> State:
        return load_states(around.means[plus(row, 1 + down), plus(batch, 1 + right)], 1)[0]

    here = mean(0, 0)
    if axis:
        return [here - mean(-1, 0), mean(1, 0) - here]
    below = State(*(a.from_below(b) for a, b in zip(here, mean(0, -1), strict=True)))
    return [here - below, State(*(a.from_above(b) for a, b in zip(here, mean(0, 1), strict=True))) - here]


def _reach(degree: int) -> float:
    """The mean of a Legendre polynomial over the next cell, [1, 3]."""
    values = legendre(degree + 1, 3.0)
    return (values[degree + 1] - values[degree - 1]) / (2 * (2 * degree + 1))


def _is_troubled(w: Primitive, modes: Sequence[State], steps: Sequence[State], least: Real) -> Any:
    """Whether the polynomial with these `modes` along one axis, continued into its neighbours, misses their means.

    On a smooth solution it misses by O(h^(k+1)), which falls below both thresholds as the mesh is refined.
    """
    per_rho, per_p = 1.0 / w.rho, 2.0 / (w.p11 + w.p22)
    per_m = np.sqrt(per_rho * per_p)

    def size(change: State) -> Real:
        d = abs(co_moving(change, w.u1, w.u2))
        relative = per_rho * d.rho + per_m * (d.m1 + d.m2) + per_p * (d.e11 + 2.0 * d.e12 + d.e22)
        return np.maximum(relative, 0.0)  # 0 for the NaN beyond a boundary

    reaches = [_reach(n) for n in range(1, len(modes) + 1)]
    odd = weighted_sum(reaches[::2], modes[::2])
    even = weighted_sum(reaches[1::2], modes[1::2]) if len(modes) > 1 else ZERO
    miss = size(odd - even - steps[0]) + size(odd + even - steps[1])
    return (miss > least) & (miss > _SHARE_OF_VARIATION * total(map(size, steps)))


def _is_coasting(w: Primitive, steps: Sequence[Sequence[State]]) -> Any:
    """Whether the gas around the cell is cold and smooth, so that its inertia moves it and not its pressure.

    There the motion within a cell outweighs p, so any polynomial seems to miss when measured against p. The
    characteristic fields are then all but parallel, and limiting them would scramble the density.
    """
    motion = push = contrast = 0.0
    for below, above in steps:
        for step in (-1.0 * below, above):  # each comes first in its maximum, so a NaN passes without effect
            d = co_moving(step, w.u1, w.u2)
            other = primitive(State(w.rho + d.rho, d.m1, d.m2, d.e11, d.e12, d.e22))  # its p is the change of p
            motion = np.maximum(d.m1 * other.u1 + d.m2 * other.u2, motion)
            push = np.maximum(abs(other.p11) + abs(other.p22) + 2.0 * abs(other.p12), push)
            contrast = np.maximum(abs(d.rho) - _GENTLE * np.minimum(other.rho, w.rho), contrast)
    return (motion > _COLD * (w.p11 + w.p22)) & (push < _SHOCK_PUSH * motion) & (contrast <= 0.0)


def _minmod(slope: Real, *steps: Real) -> Real:
    for step in steps:  # the argument order lets a NaN step pass without effect
        slope = np.maximum(np.minimum(0.0, step), np.minimum(np.maximum(0.0, step), slope))
    return slope


@traced
def store_mean(variant: ShockVariant, around: Surroundings, cells: Records, row: Index, batch: Index) -> None:
    departure = load_states(cells[row, batch], 1)[0] - _equilibrium(variant, around, row, batch)[0]
    around.means[plus(row, 1), plus(batch, 1)].write(0, departure)


@traced
def limit_batch(
    variant: ShockVariant, around: Surroundings, ledger: Ledger, cells: Records, row: Index, batch: Index
) -> None:
    basis, cell = variant.basis, cells[row, batch]
    modes, rest = load_states(cell, len(basis.modes)), _equilibrium(variant, around, row, batch)
    w, departure = primitive(modes[0]), [u - e for u, e in zip(modes, rest, strict=True)]
    steps = [_steps(around, row, batch, axis) for axis in basis.axes]
    along = [
        _is_troubled(w, [departure[m] for m in basis.strands(axis)[0][1:]], steps[axis], least)
        for axis, least in zip(basis.axes, (around.least_x, around.least_y), strict=False)
    ]
    troubled = (along[0] | along[-1]) & real_cells(ledger.geometry, batch)
    with when(troubled):
        troubled &= ~_is_coasting(w, steps)
        limited = list(rest)
        for axis in basis.axes:
            fields, linear = Characteristics(w.facing(axis)), basis.mode(axis, 1)
            waves = [fields.split(change.facing(axis)) for change in (departure[linear], *steps[axis])]
            limited[linear] += fields.join([_minmod(*wave) for wave in zip(*waves, strict=True)]).facing(axis)
        for m in range(1, len(modes)):
            cell.write(6 * m, choose(troubled, limited[m], modes[m]))
        add_tally(ledger, Tally.TROUBLED, troubled, 1.0)


def store_means(variant: ShockVariant, around: Surroundings, cells: np.ndarray) -> None:
    """Kernel: fill the inside of `around.means`."""
    for row in range(cells.shape[0]):
        for batch in range(cells.shape[1]):
            store_mean(variant, around, cells, row, batch)


def limit_shocks(variant: ShockVariant, around: Surroundings, ledger: Ledger, cells: np.ndarray, measure: bool) -> int:
    """Kernel: limit and screen a whole block. Returns the number of suspect batches."""
    suspects = 0
    for row in range(cells.shape[0]):
        for batch in range(cells.shape[1]):
            limit_batch(variant, around, ledger, cells, row, batch)
            suspects = screen(variant, ledger, cells, row, batch, measure, suspects)
    return suspects
