"""The three-step scaling limiter, and the wave speeds at its points."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tmpar.dg.basis import Basis, total
from tmpar.kernels.cell_average import limiter_point_count, limiter_values
from tmpar.kernels.layout import flat, load_states, real_cells
from tmpar.kernels.ledger import Ledger, Peak, Tally, add_tally, raise_peak
from tmpar.kernels.screen import envelope
from tmpar.physics.state import Real, State, admissible, choose, primitive
from tmpar.physics.waves import fastest_wave
from tmpar.simd.memory import Index, Record, Records
from tmpar.simd.tracing import fold, traced, when

FLOOR = 1e-10  # times the mean's rho, p11, p22 and det p
_BISECTIONS = 44
_RETREATS = (0.999, 0.5, 0.0, 0.0)  # further scalings, should rounding leave a limited point inadmissible


def _over_points(basis: Basis, points: Records, step: Callable[..., Sequence[Real]], *initial: Real) -> list[Real]:
    def at_point(n: Index, *values: Real) -> Sequence[Real]:
        return step(load_states(points[n], 1)[0], *values)

    return fold(limiter_point_count(basis), at_point, *initial)


def _scale(basis: Basis, cell: Record, density_factor: Real, factor: Real) -> None:
    for slot in range(6, 6 * len(basis.modes)):
        cell[slot] *= factor if slot % 6 else density_factor * factor


def _limitable(basis: Basis, ledger: Ledger, cell: Record, batch: Index) -> Any:
    """Lanes that the screen cleared stay untouched, so that a cell's fate never depends on its batch."""
    bounds = envelope(basis, cell)
    return real_cells(ledger.geometry, batch) & ~bounds.is_safe() & admissible(bounds.mean)


def _share_to_floor(mean: Real, least: Real) -> Real:
    floor = FLOOR * mean
    return np.where(least < floor, (mean - floor) / (mean - least), 1.0)


@traced
def evaluate_points(basis: Basis, ledger: Ledger, cells: Records, row: Index, batch: Index, points: Records) -> None:
    modes = load_states(cells[row, batch], len(basis.modes))
    for n, value in enumerate(limiter_values(basis, ledger.geometry, primitive(modes[0]), modes)):
        points[n].write(0, value)


@traced
def scale_to_floors(basis: Basis, ledger: Ledger, cells: Records, row: Index, batch: Index, points: Records) -> Any:
    """Scale the density, then everything for p's diagonal, then for det p. Returns the lanes that changed."""
    cell, [mean] = cells[row, batch], load_states(cells[row, batch], 1)
    w, limitable = primitive(mean), _limitable(basis, ledger, cell, batch)

    def towards_mean(u: State, theta: Real) -> State:
        return choose(theta < 1.0, mean + theta * (u - mean), u)

    [least_rho] = _over_points(basis, points, lambda u, least: [np.minimum(u.rho, least)], w.rho)
    theta1 = np.where(limitable, _share_to_floor(w.rho, least_rho), 1.0)

    def denser(u: State) -> State:
        return State(towards_mean(u, theta1).rho, *flat([u])[1:])

    def lower_diagonal(u: State, *least: Real) -> list[Real]:
        return [np.minimum(p, so_far) for p, so_far in zip(primitive(denser(u)).diagonal, least, strict=True)]

    theta2: Real = 1.0
    for of_mean, least in zip(w.diagonal, _over_points(basis, points, lower_diagonal, *w.diagonal), strict=True):
        theta2 = np.where(limitable, np.minimum(_share_to_floor(of_mean, least), theta2), 1.0)

    def lower_for_det(u: State, theta: Real) -> list[Real]:
        def passes(trial: Real) -> Any:
            scaled = primitive(towards_mean(denser(u), trial))
            return (scaled.p11 > 0.0) & (scaled.det >= FLOOR * w.det)

        def bisect(_: Index, good: Real, bad: Real) -> list[Real]:
            middle = 0.5 * (good + bad)
            return [np.where(passes(middle), middle, good), np.where(passes(middle), bad, middle)]

        # sqrt(det p) is concave, so the thetas that pass are an interval from 0. Every point searches the same
        # interval, so that the order of the points does not matter.
        fails, result = limitable & ~passes(theta), ledger.unsure[0]
        result[0] = theta
        with when(fails):
            result[0] = np.where(fails, np.minimum(fold(_BISECTIONS, bisect, 0.0, theta2)[0], theta), theta)
        return [result[0]]

    [theta] = _over_points(basis, points, lower_for_det, theta2)
    changed = (theta1 < 1.0) | (theta < 1.0)
    with when(changed):
        _scale(basis, cell, theta1, theta)
        add_tally(ledger, Tally.LIMITED, changed, 1.0)
    return changed


@traced
def retreat(basis: Basis, ledger: Ledger, cells: Records, row: Index, batch: Index, points: Records, by: Real) -> Any:
    """Scale the lanes that still have an inadmissible point, as the flux will evaluate it. Returns those lanes."""
    [failed] = _over_points(basis, points, lambda u, failed: [np.where(admissible(primitive(u)), failed, 1.0)], 0.0)
    failing = (failed > 0.0) & _limitable(basis, ledger, cells[row, batch], batch)
    with when(failing):
        _scale(basis, cells[row, batch], 1.0, np.where(failing, by, 1.0))
    return failing


@traced
def note_speeds(basis: Basis, ledger: Ledger, cells: Records, row: Index, batch: Index, points: Records) -> None:
    def faster(u: State, *speeds: Real) -> list[Real]:
        return [np.maximum(fastest_wave(primitive(u), axis), speed) for axis, speed in enumerate(speeds)]

    bounds, real = envelope(basis, cells[row, batch]), real_cells(ledger.geometry, batch)
    for axis, speed in enumerate(_over_points(basis, points, faster, *[0.0] * basis.dimension)):
        bound, close = bounds.speed_bound(axis)
        # Never above the bound, even by rounding: the screen relies on that when it skips a cell.
        capped = np.where(close, bound, np.minimum(speed, bound))
        raise_peak(ledger, Peak.POINT_SPEED_X + axis, real, np.where(bounds.is_safe(), capped, speed))


@traced
def is_lost(basis: Basis, ledger: Ledger, cells: Records, row: Index, batch: Index) -> Any:
    """The lanes whose mean is inadmissible or whose coefficients are not finite; also marked in `ledger.unsure`."""
    modes = load_states(cells[row, batch], len(basis.modes))
    finite = total(map(abs, flat(modes))) < np.inf
    lost = real_cells(ledger.geometry, batch) & ~(finite & admissible(primitive(modes[0])))
    ledger.unsure[0][0] = np.where(lost, 1.0, 0.0)
    return lost


def limit_suspects(
    basis: Basis, ledger: Ledger, cells: np.ndarray, points: np.ndarray, count: int, limit: bool, measure: bool
) -> int:
    """Kernel: visit the listed batches. Returns the place in the list of one that has a lost cell, or else -1."""
    for n in range(count):
        row, batch = ledger.suspects[n, 0], ledger.suspects[n, 1]
        if is_lost(basis, ledger, cells, row, batch):
            return n
        for attempt in range(1 + len(_RETREATS)):
            evaluate_points(basis, ledger, cells, row, batch, points)
            if attempt == 0:
                changed = limit and scale_to_floors(basis, ledger, cells, row, batch, points)
            else:
                changed = retreat(basis, ledger, cells, row, batch, points, _RETREATS[attempt - 1])
            if not changed:
                break
        if measure:
            note_speeds(basis, ledger, cells, row, batch, points)
    return -1
