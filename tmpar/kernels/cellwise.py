"""Kernels in which each cell needs only itself: collisions, and the sums of the multistep method."""

import numpy as np

from tmpar.dg.basis import Basis
from tmpar.kernels.layout import load_states
from tmpar.kernels.ledger import Ledger
from tmpar.kernels.screen import screen
from tmpar.physics.sources import collisions
from tmpar.physics.state import Real
from tmpar.simd.memory import Index, Records
from tmpar.simd.tracing import traced


@traced
def collide_batch(basis: Basis, cells: Records, out: Records, row: Index, batch: Index, share: Real) -> None:
    """Relax the values at the Gauss points. The new mean is an average of admissible states, so it is admissible."""
    modes = load_states(cells[row, batch], len(basis.modes))
    changes = basis.project([collisions(u, share) for u in basis.at_points(modes)])
    for m, (u, change) in enumerate(zip(modes, changes, strict=True)):
        out[row, batch].write(6 * m, u + change)


def collide(basis: Basis, ledger: Ledger, cells: np.ndarray, out: np.ndarray, share: float, measure: bool) -> int:
    """Kernel: remove `share` of the pressure's anisotropy, and screen. Returns the number of suspect batches."""
    suspects = 0
    for row in range(cells.shape[0]):
        for batch in range(cells.shape[1]):
            collide_batch(basis, cells, out, row, batch, share)
            suspects = screen(basis, ledger, out, row, batch, measure, suspects)
    return suspects


def euler_step(_: None, out: np.ndarray, cells: np.ndarray, rate: np.ndarray, dt: float) -> None:
    """Kernel, on flat arrays: out = cells + dt rate."""
    for n in range(len(out)):
        out[n] = cells[n] + dt * rate[n]


def blend(_: None, out: np.ndarray, other: np.ndarray, share: float) -> None:
    """Kernel, on flat arrays: out = (1 - share) out + share other, such that equal values keep their bits."""
    for n in range(len(out)):
        out[n] += share * (other[n] - out[n])
