"""What kernels note about the cells that they make: speeds, minima, totals and work for the limiter."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from tmpar.dg.mesh import Patch
from tmpar.kernels.layout import Geometry, allocate, batches, geometry_of
from tmpar.simd.lanes import WIDTH


class Peak(IntEnum):
    """Slots of `Ledger.peaks`, each a running maximum."""

    POINT_SPEED_X = 0
    POINT_SPEED_Y = 1
    MEAN_SPEED_X = 2
    MEAN_SPEED_Y = 3
    DRAIN_RATE = 4
    PROVABLE_RATE = 5
    MINUS_RHO = 6
    MINUS_P11 = 7
    MINUS_DET = 8


class Tally(IntEnum):
    """Slots of `Ledger.tallies`, each a running sum."""

    MEANS = 0  # six slots
    LIMITED = 6
    TROUBLED = 7


class Ledger(NamedTuple):
    """Kept lane by lane while a step is under way."""

    peaks: Any
    tallies: Any
    unsure: Any  # scratch: the lanes that the screen could not clear
    suspects: Any  # (row, batch) of the batches that the limiter must visit
    geometry: Geometry


def new_ledger(patch: Patch) -> Ledger:
    suspects = np.empty((patch.shape[0] * batches(patch.shape[1]), 2), np.int64)
    return Ledger(allocate(1, len(Peak)), allocate(1, max(Tally) + 1), allocate(1, 1), suspects, geometry_of(patch))


def raise_peak(ledger: Ledger, slot: int, counted: Any, value: Any) -> None:
    """Take `value` into a running maximum, in the `counted` lanes. NaN is ignored."""
    peaks = ledger.peaks[0]
    peaks[slot] = np.where(counted & (value > peaks[slot]), value, peaks[slot])


def add_tally(ledger: Ledger, slot: int, counted: Any, value: Any) -> None:
    ledger.tallies[0][slot] += np.where(counted, value, 0.0)


def close_ledger(
    _: None, peaks: np.ndarray, tallies: np.ndarray, least: np.ndarray, maxima: np.ndarray, sums: np.ndarray
) -> None:
    """Kernel: fold the lanes of a ledger into `maxima`, which are at `least` as given, and `sums`. Then clear it."""
    for slot in range(peaks.shape[1]):
        maxima[slot] = least[slot]
        for lane in range(WIDTH):
            maxima[slot], peaks[0, slot, lane] = max(maxima[slot], peaks[0, slot, lane]), -np.inf
    for slot in range(tallies.shape[1]):
        sums[slot] = 0.0
        for lane in range(WIDTH):
            sums[slot], tallies[0, slot, lane] = sums[slot] + tallies[0, slot, lane], 0.0
