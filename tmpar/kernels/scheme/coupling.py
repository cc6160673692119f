"""What a step needs to know of the charged species: their current, and how fast their sources act."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tmpar.dg.basis import total
from tmpar.kernels.block.element import Element
from tmpar.kernels.block.given import Array, Samples
from tmpar.kernels.block.ledger import Ledger, Peak, raise_peak
from tmpar.kernels.scheme.exposure import Constant, Exposure
from tmpar.physics.lorentz import highest_frequency
from tmpar.physics.state import primitive
from tmpar.physics.tensor import Real, dot, largest
from tmpar.simd.memory import Index, Records
from tmpar.simd.tracing import fold, traced


@dataclass(frozen=True)
class Mixture(Element):
    """The element of every species, and how they meet the field."""

    exposure: Exposure | None = None


class Systems(NamedTuple):
    """The coefficients of a whole solution."""

    fluids: Array  # one field for each species
    field: Array  # with no slots, unless it is evolved


@traced
def add_batch_current(
    element: Element, cells: Records, current: Records, row: Index, batch: Index, weight: Real, keep: Real
) -> None:
    own = current[row, batch]
    momenta = (each for mode in element.modes(cells[row, batch].deferred()) for each in mode.m)
    for slot, momentum in enumerate(momenta):
        own[slot] = np.where(keep > 0.0, own[slot], 0.0) + weight * momentum


def add_current(element: Element, cells: np.ndarray, current: np.ndarray, weight: float, is_first: bool) -> None:
    """Kernel: add `weight` times one species' momentum to the coefficients of the `current`, or start it with that."""
    for row in range(cells.shape[0]):
        for batch in range(cells.shape[1]):
            add_batch_current(element, cells, current, row, batch, weight, 0.0 if is_first else 1.0)


@traced
def note_batch_frequency(
    mixture: Mixture, ledger: Ledger, cells: Systems, constants: Records, applied: Samples, row: Index, batch: Index
) -> None:
    """No basis function exceeds 1 in size, so the sum of the coefficients' sizes bounds a value."""
    exposure = mixture.exposure
    assert exposure is not None

    def with_species(species: Index, plasma_squared: Real, lightest: Real) -> list[Real]:
        own = constants[species]
        r, modes = own[Constant.CHARGE_PER_MASS], mixture.modes(cells.fluids[species, row, batch].deferred())
        densest = total(abs(mode.rho) for mode in modes)
        return [plasma_squared + r * r * own[Constant.PER_EPSILON0] * densest, np.maximum(abs(r), lightest)]

    plasma_squared, lightest = fold(cells.fluids.count, with_species, 0.0, 0.0)
    evolved = total(map(abs, exposure.modes(mixture, cells.field, (row, batch)))).b
    given = [each.b for each in exposure.applied_at_points(mixture, applied, ledger.geometry, (row, batch))]
    b = [bound + largest(map(abs, values)) for bound, values in zip(evolved, zip(*given, strict=True), strict=True)]
    frequency = highest_frequency(plasma_squared, lightest * np.sqrt(dot(b, b)))
    raise_peak(ledger, Peak.FREQUENCY, ledger.geometry.is_real(batch), frequency)


def note_frequency(mixture: Mixture, ledger: Ledger, cells: Systems, constants: np.ndarray, applied: Samples) -> None:
    """Kernel: raise the ledger's peak of the frequency."""
    for row in range(cells.fluids.shape[1]):
        for batch in range(cells.fluids.shape[2]):
            note_batch_frequency(mixture, ledger, cells, constants, applied, row, batch)


@traced
def note_batch_kick(
    element: Element, ledger: Ledger, old: Records, new: Records, row: Index, batch: Index, per_dt: Real
) -> None:
    before, after = (primitive(element.mean(each[row, batch])) for each in (old, new))
    change = [b - a for a, b in zip(before.u, after.u, strict=True)]
    rate = per_dt * np.sqrt(after.rho * dot(change, after.p.solve(change)))
    raise_peak(ledger, Peak.LORENTZ_RATE, ledger.geometry.is_real(batch), rate)


def note_kick(element: Element, ledger: Ledger, old: np.ndarray, new: np.ndarray, per_dt: float) -> None:
    """Kernel: raise the Lorentz rate to the change of a mean's velocity in a step, in thermal speeds."""
    for row in range(old.shape[0]):
        for batch in range(old.shape[1]):
            note_batch_kick(element, ledger, old, new, row, batch, per_dt)
