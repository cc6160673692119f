"""Warns if, over the whole run, the scheme has damped the waves and flows by more than a few percent."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from tmpar.decomposition.collective import together
from tmpar.job.model import Field, Job, Species, StateFormula
from tmpar.kernels.block.layout import pack
from tmpar.kernels.block.ledger import Tally
from tmpar.monitors import losses
from tmpar.monitors.account import Account, Energies
from tmpar.monitors.losses import Meter, oscillating_share, turn_of
from tmpar.monitors.monitor import Monitor, Notice, Saved, Scene, least_energy
from tmpar.monitors.sums import mesh_means, mesh_worst
from tmpar.monitors.window import PHASES, Window
from tmpar.preparation.findings import Finding
from tmpar.sides import rules_of
from tmpar.stepping.integrators import method_of
from tmpar.terms import terms_of
from tmpar.terms.term import Effect, Sample

MOST_LOSS = 0.03
AIM = 0.01  # of the advice
ALL_BUT = 0.99  # a larger share tells nothing more of the rate


def _poses_waves(job: Job, field: Field) -> bool:
    """Whether the job gives it a B that varies, or launches one. Otherwise it may hold nothing but the mesh's error."""
    varies = isinstance(field.initial, StateFormula) and any(each.names for each in field.initial.formulas.b)
    return varies or job.has_moving_antenna or any(rule.moves for rule in rules_of(field).values())


class Damping(Monitor):
    """A shock rightly destroys energy at the faces, so a species that has had one is not judged."""

    NAME = "damping"
    phases = PHASES

    @classmethod
    def slots(cls, job: Job) -> int:
        """The window, the limiter's heat, and one system's sample."""
        return 2 * sum(part.system.size for part in job.parts) + 2 * len(job.species) + losses.SLOTS

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._meters = [Meter(self.stepper, part) for part in self.job.parts]
        self._window = Window(self.stepper, "primitives", self._primitives, is_sparse=True)
        self._heats = [each.guard.heat for each in self.stepper.equations.operators[: len(self.job.species)]]
        self._accounts = [Account() for _ in self._meters]
        self._sampled = 0  # the step of the latest sample
        self._dt = 0.0  # the longest in any
        self._at_once = 0.0  # the energy of oscillations that the first implicit step has stopped

    def _primitives(self) -> np.ndarray:
        return np.concatenate([meter.primitives() for meter in self._meters])

    def start(self) -> Iterable[Notice]:
        self._sampled = self.stepper.clock.step
        return self.look()

    def look(self) -> Iterable[Notice]:
        if window := self._window.look():
            self._add_samples(*window)
        return ()

    def _add_samples(self, times: list[float], earlier: list[np.ndarray]) -> None:
        by_system = zip(*map(self.job.model.split, earlier), strict=True)
        samples = [meter.sample(times, own) for meter, own in zip(self._meters, by_system, strict=True)]
        method, step = method_of(self.job), self.stepper.clock.step
        damping = method.damping * oscillating_share(samples) * turn_of(samples) ** (method.damping_power - 4)
        if not (self._dt or method.is_explicit):
            first, second = np.sum([each.changes for each in samples], axis=0)
            self._at_once = float(first - second) if second < 0.5 * first else 0.0
        troubled = self.domain.comm.allreduce(self.stepper.tallies[:, Tally.TROUBLED])
        for account, sample, count in zip(self._accounts, samples, troubled, strict=True):
            sampled = Energies(sample.by_mesh, damping * sample.bend, sample.renewed)
            account.add(sampled, step - self._sampled, is_first=not self._dt)
            account.most_free = max(account.most_free, sample.free)
            account.is_limited |= bool(count)
            account.worst = max(account.worst, sample.worst)
        self._sampled, self._dt = step, max(self._dt, times[2] - times[1])

    def _losses(self, n: int) -> tuple[float, float, Finding]:
        """Up to now, by the mesh and by the step; and where most is lost."""
        part, account = self.job.parts[n], self._accounts[n]
        by_mesh, by_step, _ = account.after(self.stepper.clock.step - self._sampled)
        if not isinstance(part, Species):
            return by_mesh, by_step, account.worst
        if account.is_limited or "shock" + part.whose in self.scene.given:
            return 0.0, 0.0, Finding()
        heat = self.domain.slots(self._heats[n])
        [by_limiter] = np.nan_to_num(mesh_means(self.domain, heat))
        place = mesh_worst(self.domain, heat[0]) if by_limiter > by_mesh + by_step else account.worst
        self.scene.mesh_heat[n] = place._replace(score=by_mesh + by_limiter)
        return by_mesh + by_limiter, by_step, place

    def _shares(self, lost: Sequence[float]) -> tuple[float, float]:
        """The energy to set the losses against, and their share of it."""
        job, steps = self.job, self.stepper.clock.step - self._sampled
        kinds = [
            (own.most_free, meter.free(), own.after(steps).renewed)
            for own, meter in zip(self._accounts, self._meters, strict=True)
        ]
        least = least_energy(job) * sum(meter.size for meter in self._meters)
        free = max(*np.sum(kinds, axis=0), least)
        share = (sum(lost) + self._at_once) / free if free else 0.0
        if job.field and _poses_waves(job, job.field) and (of_field := max(2 * max(kinds[-1]), least)):
            # Its waves keep half their energy there, whatever the plasma has besides.
            share = max(share, lost[-1] / of_field)
        return free, min(share, ALL_BUT)

    def finish(self) -> Iterator[Notice]:
        job, time = self.job, self.stepper.clock.time
        by_mesh, by_step, places = zip(*map(self._losses, range(len(job.parts))), strict=True)
        lost = np.add(by_mesh, by_step).tolist()
        free, share = self._shares(lost)
        self.scene.free_energy = free
        if share > MOST_LOSS:
            n, excess = int(np.argmax(lost)), -math.log1p(-share) / (AIM * (sum(lost) + self._at_once))
            is_unresolved = self._at_once > AIM * free
            remedies = self._remedies(excess * sum(by_mesh), excess * (sum(by_step) + self._at_once), is_unresolved)
            yield Notice(
                "damping",
                f"by t = {time:.6g} the scheme has damped about {share:.0%} of the energy in the waves and flows, "
                f"most of all that{job.parts[n].whose} near {places[n].place}.{''.join(remedies)}",
            )

    def _resolving_step(self) -> float:
        """One that would keep the fastest oscillation of the terms until now."""
        job, state = self.job, self.stepper.integrator.state
        systems = zip((part.system for part in job.parts), state, strict=True)
        states = tuple(system.primitive(system.state(self.domain.means(own))) for system, own in systems)
        sample = Sample(job.bodies.moved_out(self.domain.patch.centres), self.stepper.clock.time, states)
        terms = (term for term in terms_of(job) if term.rate and term.rate.effect is Effect.OSCILLATION)
        with together(self.domain.comm):
            own = max((float(np.max(self.domain.outside(term.survey(sample), 0.0))) for term in terms), default=0.0)
        turn = self.domain.comm.allreduce(own, max) * (self.stepper.clock.time - job.start)
        steps = turn * (method_of(job).damping * turn / AIM) ** (1 / (method_of(job).damping_power - 1))
        return (self.stepper.clock.time - job.start) / max(steps, 1.0)

    def _remedies(self, by_mesh: float, by_step: float, is_unresolved: bool) -> Iterator[str]:
        """For losses that are so many times the aim. They fall with the powers 2 degree + 1, and 3 or 5."""
        if by_mesh > 1:
            finer = max(by_mesh ** (1 / (2 * self.job.degree + 1)), 1.5)
            yield f" The mesh is too coarse: take {finer:.2g} times the cells along each axis, or raise scheme.degree."
        if by_step > 1:
            shorter = max(by_step ** (1 / (method_of(self.job).damping_power - 1)), 2)
            step = min(self._dt / shorter, self._resolving_step() if is_unresolved else math.inf)
            yield f" The step is too long: set time.max_dt = {step:.2g} or less."

    def save(self) -> Saved:
        values = {f"account_{n}": account.flat() for n, account in enumerate(self._accounts)}
        heats = {f"heat_{n}": self.domain.slots(heat) for n, heat in enumerate(self._heats)}
        cells = {name: heat for name, heat in heats.items() if self.domain.comm.allreduce(heat.any(), max)}
        return self._window.save(Saved(values | {"latest": [self._sampled, self._dt, self._at_once]}, cells))

    def restore(self, saved: Saved) -> None:
        sampled, self._dt, self._at_once = saved.values["latest"]
        self._sampled = int(sampled)
        self._accounts = [Account.of(saved.values[f"account_{n}"]) for n in range(len(self._meters))]
        for n, heat in enumerate(self._heats):
            pack(heat, saved.cells.get(f"heat_{n}", ()))
        self._window.restore(saved)
