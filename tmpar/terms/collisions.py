"""Friction and the exchange of heat between species.

Species are updated one after the other, and perhaps in place. So before each stage, one kernel for each pair stores
both species' rates. What the one loses is then what the other gains, to rounding.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tmpar.domain.domain import Solution
from tmpar.job.model import Job, Pair, Part, Species
from tmpar.kernels.block.element import Element
from tmpar.kernels.block.geometry import Geometry
from tmpar.kernels.block.layout import allocate
from tmpar.kernels.block.ledger import raise_peak
from tmpar.kernels.scheme.source import StoredRates, Stores
from tmpar.physics.encounters import Exchange, coulomb_factor, exchange
from tmpar.physics.state import Primitive, State, conserved, primitive
from tmpar.physics.tensor import Real, Symmetric, Vector, largest
from tmpar.simd.loops import Target
from tmpar.simd.memory import Array, Index
from tmpar.simd.prefetch import prefetching
from tmpar.simd.tracing import plus, traced
from tmpar.terms.term import Duties, Effect, Rate, Sample, Setup, Steady, Term

_COLDEST = 0.1  # of the means' temperature. A limited polynomial may touch 0, where Coulomb's rate has no bound.
_SOURCE = StoredRates(first_variable=1)


@dataclass(frozen=True)
class Colliding(Element):
    is_coulomb: bool


class _Partner(NamedTuple):
    stores: Stores
    share: Real  # of the two masses
    is_first: Index  # of its pairs, so what is stored is out of date


class _Meeting(NamedTuple):
    geometry: Geometry
    partners: Sequence[_Partner]
    coefficient: Real  # over the sum of the masses
    zeros: Array  # one record


def _summed_temperature(states: Sequence[State]) -> Real:
    return sum(primitive(each).mean_temperature for each in states)


def _coefficients(
    element: Colliding, meeting: _Meeting, means: Sequence[State], values: Sequence[list[State]]
) -> Vector:
    """At the Gauss points. In short phases, the slow divisions of several points overlap."""
    if not element.is_coulomb:
        return [meeting.coefficient] * element.basis.point_count
    coldest = _COLDEST * _summed_temperature(means)
    temperatures = element.phase(lambda *states: np.maximum(_summed_temperature(states), coldest), *values)
    return element.phase(lambda temperature: meeting.coefficient * coulomb_factor(temperature), temperatures)


@traced
def meet_batch(element: Colliding, meeting: _Meeting, cells: Sequence[Array], row: Index, batch: Index) -> None:
    basis, shares = element.basis, [each.share for each in meeting.partners]
    modes = [element.modes(each[row, batch].streamed()) for each in cells]

    def at_point(first: State, second: State, coefficient: Real) -> list[Vector]:
        friction, *energies = exchange(first, second, coefficient, shares)
        return [friction, *map(list, energies)]

    def added(old: Vector, values: Vector) -> Vector:
        return [a + b for a, b in zip(old, basis.project(values), strict=True)]

    ahead = [(each[row, plus(batch, 1)], element.slots) for each in cells]
    ahead += [(each.stores.field[row, plus(batch, 1)], _SOURCE.slots(element)) for each in meeting.partners]
    with prefetching(ahead):
        values = [element.by_variable(basis.at_points, each) for each in modes]
        coefficients = _coefficients(element, meeting, [each[0] for each in modes], values)
        rates = [Exchange(m, *map(Symmetric, e)).states() for m, *e in element.phase(at_point, *values, coefficients)]
        for n, partner in enumerate(meeting.partners):
            out = partner.stores.field[row, batch]
            before = out.unless(partner.is_first, meeting.zeros[0]).streamed()
            by_variable = list(zip(*(each[n] for each in rates), strict=True))[_SOURCE.first_variable :]
            element.phase(added, _SOURCE.coefficients(element, before), by_variable, into=Target(out))
            densest = largest(k * other.rho for k, other in zip(coefficients, values[1 - n], strict=True))
            out[_SOURCE.rate_slot(element)] = before[_SOURCE.rate_slot(element)] + densest / shares[1 - n]
            raise_peak(partner.stores.peak, meeting.geometry.is_real(batch), out[_SOURCE.rate_slot(element)])


def meet(element: Colliding, meeting: _Meeting, cells: Sequence[np.ndarray]) -> None:
    """Kernel: add one pair's rates to those that its species have stored."""
    for row in range(cells[0].shape[0]):
        for batch in range(cells[0].shape[1]):
            meet_batch(element, meeting, cells, row, batch)


def _constants(job: Job, pair: Pair) -> tuple[float, list[float]]:
    """Those of `exchange`."""
    masses = [job.species[n].member.mass for n in pair.places]
    return pair.coefficient / sum(masses), [each / sum(masses) for each in masses]


def _coefficient(job: Job, pair: Pair, states: Sequence[Primitive]) -> Real:
    factor = coulomb_factor(sum(each.mean_temperature for each in states)) if pair.is_coulomb else 1.0
    return _constants(job, pair)[0] * factor


class Collisions(Term[Species]):
    """The first species that collides does the work of all."""

    rate = Rate("collision_rate", Effect.DECAY, "collisions between species set")
    source = _SOURCE
    keeps_energy = True

    @classmethod
    def applies(cls, job: Job, part: Part) -> bool:
        return any(job.species[n] is part for pair in job.collisions for n in pair.places)

    def __init__(self, job: Job, part: Species) -> None:
        super().__init__(job, part)
        self.slots = _SOURCE.slots(Element(self.basis, part.system))
        self._frictions = {pair: 0.0 for pair in job.collisions if self.place in pair.places}  # the most in `survey`

    def install(self, setup: Setup) -> Duties:
        if self.place != min(setup.kin):
            return Duties()
        at_rest = [pair for pair in self.job.collisions if all(self.job.species[n].equilibrium for n in pair.places)]
        of_all, of_those_at_rest = self._gatherer(setup, self.job.collisions), self._gatherer(setup, at_rest)

        def gather_at_rest(equilibrium: Solution, time: float) -> None:
            for stores in setup.kin.values():
                stores.field.fill(0.0)
            of_those_at_rest(equilibrium, time)

        return Duties(before_stage=of_all, before_steady_rate=gather_at_rest)

    def _gatherer(self, setup: Setup, pairs: Sequence[Pair]) -> Callable[[Solution, float], None]:
        calls, seen, zeros = [], set[int](), allocate(1, self.slots)
        for pair in pairs:
            coefficient, shares = _constants(self.job, pair)
            partners = (
                _Partner(setup.kin[n], share, n not in seen) for n, share in zip(pair.places, shares, strict=True)
            )
            meeting = _Meeting(setup.ledger.geometry, tuple(partners), coefficient, zeros)
            element = Colliding(self.basis, self.part.system, pair.is_coulomb)
            calls.append((setup.domain.kernel(meet, element, meeting, (setup.example[0],) * 2), meeting, *pair.places))
            seen.update(pair.places)

        def gather(cells: Solution, time: float) -> None:
            for kernel, meeting, first, second in calls:
                kernel(meeting, (cells[first], cells[second]))

        return gather

    def _meetings(self, sample: Sample) -> Iterator[tuple[Pair, int, list[Primitive]]]:
        """Each pair of this species whose states the sample has, its place in the pair, and those states."""
        for pair in self._frictions:
            states = [state for n in pair.places if (state := sample.states[n]) is not None]
            if len(states) == 2:
                yield pair, pair.places.index(self.place), states

    def in_equilibrium(self, sample: Sample) -> Steady:
        sources, noise = [], self.part.system.zero
        for pair, n, states in self._meetings(sample):
            coefficient, (first, second) = _coefficient(self.job, pair, states), map(conserved, states)
            sources.append(exchange(first, second, coefficient, _constants(self.job, pair)[1]).states()[n])
            energy = coefficient * (first.rho * second.e.trace + second.rho * first.e.trace)
            momentum = coefficient * sum(abs(first.rho * each) for each in second.m)
            noise += State.of([0.0, *[momentum] * 3, *[energy] * 6])
        return Steady(sources, noise)

    def survey(self, sample: Sample) -> Real:
        rate = 0.0
        for pair, n, states in self._meetings(sample):
            friction = _coefficient(self.job, pair, states) * states[1 - n].rho
            self._frictions[pair] = max(self._frictions[pair], np.max(friction))
            rate = rate + friction / _constants(self.job, pair)[1][1 - n]
        return rate

    def lines(self, dt: float) -> Iterator[tuple[str, str]]:
        for pair, rate in self._frictions.items():
            yield pair.key, f"slows {self.part.member.name} at the rate {rate:.3g} = {rate * dt:.3g} / step"
