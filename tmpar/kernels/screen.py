"""A cheap bound on a cell's polynomial, which spares most cells a visit to the limiter's points."""

from typing import Any, NamedTuple

import numpy as np

from tmpar.dg.basis import Basis, total
from tmpar.kernels.layout import load_states, real_cells
from tmpar.kernels.ledger import Ledger, Peak, Tally, add_tally, raise_peak
from tmpar.physics.state import ZERO, Primitive, Real, State, co_moving, primitive
from tmpar.physics.waves import fastest_wave, sound_speed
from tmpar.simd.memory import Index, Record, Records
from tmpar.simd.tracing import inlined, traced, when

_MARGIN = 1.01  # a cell that is safe with its spread widened this much is far above the limiter's floors
_CLOSE = 1.01  # a bound within this factor of the mean's speed stands in for the speeds at the points


class Envelope(NamedTuple):
    """Every value of the cell lies within `spread` of `mean`, in the frame that moves with the mean."""

    mean: Primitive
    spread: State

    def is_safe(self) -> Any:
        """Whether all of the envelope is admissible. The pressures here are bounds times the least density."""
        w, d = self.mean, _MARGIN * self.spread
        rho = w.rho - d.rho
        p11, p22 = (w.p11 - 2.0 * d.e11) * rho - d.m1 * d.m1, (w.p22 - 2.0 * d.e22) * rho - d.m2 * d.m2
        p12 = (abs(w.p12) + 2.0 * d.e12) * rho + d.m1 * d.m2
        return (rho > 0.0) & (p11 > 0.0) & (p11 * p22 > p12 * p12)

    def speed_bound(self, axis: int) -> tuple[Real, Any]:
        """For a safe cell: an upper bound on its wave speeds, and whether that is close to the mean's."""
        w, d = self.mean.facing(axis), self.spread.facing(axis)
        thinnest = w._replace(rho=w.rho - d.rho, p11=w.p11 + 2.0 * d.e11)
        bound = abs(w.u1) + d.m1 * (1.0 / thinnest.rho) + sound_speed(thinnest)
        return bound, bound <= _CLOSE * fastest_wave(w, 0)


def envelope(basis: Basis, cell: Record) -> Envelope:
    mean, *higher = load_states(cell, len(basis.modes))
    w = primitive(mean)
    # No basis function exceeds 1 in size. The moving frame keeps the bound tight in fast flow.
    return Envelope(w, total(abs(co_moving(mode, w.u1, w.u2)) for mode in higher) if higher else ZERO)


@traced
def is_suspect(constant: Any, ledger: Ledger, cells: Records, row: Index, batch: Index, measure: Any) -> Any:
    """Whether the limiter must visit the batch. With `measure`, also note its speeds, minima and totals.

    `constant` is a Basis, or has one.
    """
    basis, cell = getattr(constant, "basis", constant), cells[row, batch]
    bounds, real = envelope(basis, cell), real_cells(ledger.geometry, batch)
    safe, w, unsure = bounds.is_safe(), bounds.mean, ledger.unsure[0]
    unsure[0] = np.where(safe, 0.0, 1.0)
    with when(measure):
        for axis in basis.axes:
            (bound, close), speed, slot = bounds.speed_bound(axis), fastest_wave(w, axis), Peak.POINT_SPEED_X + axis
            raise_peak(ledger, Peak.MEAN_SPEED_X + axis, real, speed)
            raise_peak(ledger, slot, real, np.where(safe & close, bound, speed))
            # Cells that cannot raise the maximum are skipped, which never changes it.
            unsure[0] = np.where(bound > ledger.peaks[0][slot], 1.0, unsure[0])
        for slot, value in ((Peak.MINUS_RHO, w.rho), (Peak.MINUS_P11, w.p11), (Peak.MINUS_DET, w.det)):
            raise_peak(ledger, slot, real, -value)
        for variable in range(6):
            add_tally(ledger, Tally.MEANS + variable, real, cell[variable])
    return real & (unsure[0] > 0.0)


@inlined
def screen(constant: Any, ledger: Ledger, cells: np.ndarray, row: int, batch: int, measure: bool, suspects: int) -> int:
    """Add the batch to the `suspects` already listed, if it is one. Returns their new number."""
    if is_suspect(constant, ledger, cells, row, batch, measure):
        ledger.suspects[suspects, 0], ledger.suspects[suspects, 1] = row, batch
        suspects += 1
    return suspects


def screen_block(basis: Basis, ledger: Ledger, cells: np.ndarray, measure: bool) -> int:
    """Kernel: screen a whole block. Returns the number of suspect batches."""
    suspects = 0
    for row in range(cells.shape[0]):
        for batch in range(cells.shape[1]):
            suspects = screen(basis, ledger, cells, row, batch, measure, suspects)
    return suspects
