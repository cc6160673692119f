"""Kernels in which each cell needs only itself: collisions, and the sums of the multistep method."""

import operator

import numpy as np

from tmpar.kernels.block.element import Element
from tmpar.kernels.block.ledger import Ledger
from tmpar.kernels.limiters.screen import screen
from tmpar.physics.sources import collisions
from tmpar.physics.tensor import Real
from tmpar.simd.memory import Index, Records
from tmpar.simd.tracing import traced


@traced
def collide_batch(element: Element, cells: Records, out: Records, row: Index, batch: Index, share: Real) -> None:
    """Relax the values at the Gauss points. The new mean is an average of admissible states, so it is admissible."""
    modes = element.modes(cells[row, batch].deferred())
    values = element.by_variable(element.basis.at_points, modes)
    changes = element.by_variable(element.basis.project, element.each(lambda state: collisions(state, share), values))
    element.store_each(out[row, batch], operator.add, modes, changes)


def collide(element: Element, ledger: Ledger, cells: np.ndarray, out: np.ndarray, share: float, measure: bool) -> int:
    """Kernel: remove `share` of the pressure's anisotropy, and screen. Returns the number of suspect batches."""
    suspects = 0
    for row in range(cells.shape[0]):
        for batch in range(cells.shape[1]):
            collide_batch(element, cells, out, row, batch, share)
            suspects = screen(element, ledger, out, row, batch, measure, suspects)
    return suspects


def euler_step(_: None, out: np.ndarray, cells: np.ndarray, rate: np.ndarray, dt: float) -> None:
    """Kernel, on flat arrays: out = cells + dt rate."""
    for n in range(len(out)):
        out[n] = cells[n] + dt * rate[n]


def blend(_: None, out: np.ndarray, other: np.ndarray, share: float) -> None:
    """Kernel, on flat arrays: out = (1 - share) out + share other, such that equal values keep their bits."""
    for n in range(len(out)):
        out[n] += share * (other[n] - out[n])
