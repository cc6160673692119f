"""Warnings that a plasma's own course gives: its energy, Gauss's law, and errors that fast or cold motion leaves."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from tmpar.domain.domain import Domain, Solution
from tmpar.job.model import Job
from tmpar.monitors.advice import STEPS_BETWEEN_LOOKS
from tmpar.monitors.budget import Budget
from tmpar.physics.state import State, primitive
from tmpar.preparation.findings import worst
from tmpar.stepping.step_control import Clock

_MOST_GAUSS_ERROR = 0.15  # in any cell, as a share of the species' own charges there
_MOST_GAIN, _MOST_LOSS = 0.01, 0.05  # of a closed run's energy
_ERROR_PER_STEP = 0.3  # of p, over rho times the square of the velocity's second difference, in a gyration
_MOST_PRESSURE_ERROR = 0.05
_LEAST_NOISE = 3e-4  # of the density


def _keeps_its_energy(job: Job) -> bool:
    """A potential is left out, as its energy has no zero against which a change could be judged."""
    kinds = [kind for part in job.parts for kind in part.boundaries.values()]
    is_closed = all(kind in ("periodic", "slip", "no_slip", "conductor") for kind in kinds)
    is_driven = job.applied is not None and any(each.constant != 0 for each in job.applied.formulas.e)
    return is_closed and not is_driven and not any(each.has_potential or each.absorption for each in job.species)


class PlasmaAdviser:
    """Collective throughout. `warn(kind, text)` takes the warnings."""

    def __init__(self, domain: Domain, budget: Budget, start: Solution, warn: Callable[[str, str], None]) -> None:
        self._domain, self._budget, self._warn = domain, budget, warn
        self._energy_at_start = budget.energy(start, domain.job.start)
        self._charged = {n: each for n, each in enumerate(domain.job.species) if each.member.charge}
        self._recent: list[tuple[float, np.ndarray]] = []  # times, and the charged species' mean velocities
        self._pressure_errors = np.zeros(len(self._charged))

    def _summed(self, values: list[list[float]]) -> np.ndarray:
        """Over the ranks, with the same bits on all. The result has the species along its last axis."""
        return self._domain.comm.bcast(self._domain.comm.reduce(np.transpose(values)))

    def look(self, state: Solution, clock: Clock) -> None:
        """After every step. The pressure is a difference of energies, so an error in a fast motion's lands in it."""
        if not self._charged or clock.step % STEPS_BETWEEN_LOOKS > 2:
            return
        means = [primitive(State.of(self._domain.means(state[n]))) for n in self._charged]
        self._recent.append((clock.time, np.array([w.u for w in means])))
        if clock.step % STEPS_BETWEEN_LOOKS < 2:
            return
        recent, self._recent = self._recent, []
        if len(recent) < 3:
            return
        (t0, u0), (t1, u1), (t2, u2) = recent
        bends = ((u2 - u1) / (t2 - t1) - (u1 - u0) / (t1 - t0)) * (0.5 * (t2 - t0))
        squares, pressures = self._summed(
            [[(w.rho * bend**2).sum(), w.p.trace.sum() / 3] for w, bend in zip(means, bends, strict=True)]
        )
        self._pressure_errors += _ERROR_PER_STEP * min(clock.step, STEPS_BETWEEN_LOOKS) * squares / pressures
        for species, error in zip(self._charged.values(), self._pressure_errors, strict=True):
            if error > _MOST_PRESSURE_ERROR:
                self._warn(
                    "heating" + species.whose,
                    f"by t = {clock.time:.6g} the step has spoiled the pressure{species.whose} by about {error:.0%}: "
                    "it damps the species' gyration or oscillation, and the energy turns into heat. Set time.max_dt "
                    f"below {(t2 - t1) / 2:.2g}. The error falls as its cube.",
                )

    def _noisy(self, state: Solution) -> Iterator[str]:
        """The species whose density varies more within the cells than between them."""
        basis, cells, sums = self._domain.basis, math.prod(self._domain.job.mesh.cells), []
        for n, species in self._charged.items():
            mean, *higher = self._domain.modes(state[n][:, :, self._domain.element(species).slots_of(0)])[:, 0]
            within = sum(weight * (each**2).sum() for weight, each in zip(basis.mean_squares[1:], higher, strict=True))
            sums.append([mean.sum(), (mean**2).sum(), within])
        for species, (mean, square, within) in zip(self._charged.values(), self._summed(sums).T / cells, strict=True):
            if within > max(square - mean**2, (_LEAST_NOISE * mean) ** 2):
                yield species.whose

    def finish(self, state: Solution, clock: Clock) -> None:
        domain, job, budget = self._domain, self._domain.job, self._budget
        energy = budget.energy(state, clock.time)
        change = energy / self._energy_at_start - 1 if self._energy_at_start and _keeps_its_energy(job) else 0.0
        if not -_MOST_LOSS < change < _MOST_GAIN:
            self._warn(
                "energy",
                f"the energy has changed by {change:+.1%}, though nothing can enter or leave. The mesh or the step "
                "does not resolve what carries it. Raise mesh.cells or scheme.degree, or lower time.cfl.",
            )
        if job.field and self._charged:
            centres = domain.patch.centres_of(np.indices(domain.patch.shape, sparse=True))
            drift = domain.comm.allreduce(worst(budget.gauss_errors(), centres), max)
            if drift.score > _MOST_GAUSS_ERROR:
                self._warn(
                    "gauss",
                    f"near {drift.place}, div E has drifted from the charge by {drift.score:.0%} of the species' own "
                    "charges. That acts as a false fixed charge, so their densities differ by as much. Raise "
                    "mesh.cells or scheme.degree. If a cold species has the shock limiter, turn that off.",
                )
        for whose in self._noisy(state) if self._charged else ():
            self._warn(
                "noise" + whose,
                f"the density{whose} varies more within the cells than between them, so it is mostly noise, as in a "
                "very cold species. Raise scheme.degree or mesh.cells, or warm the species.",
            )
