"""Warnings about a run that may give a poor answer without failing. Each names the cause, the place and a remedy."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from tmpar.checks.features import Features
from tmpar.checks.jumps import check_jumps
from tmpar.decomposition.collective import on_root
from tmpar.domain.domain import Domain, Solution
from tmpar.errors import InputError
from tmpar.job.model import Species
from tmpar.monitors.fronts import Fronts, Shocks
from tmpar.monitors.step_advice import step_warnings
from tmpar.stepping.step_control import Clock, Peaks

STEPS_BETWEEN_LOOKS = 16
_COLLISIONLESS = 10  # steps in a relaxation time


class Adviser:
    """Collective throughout. Each kind of warning is given once."""

    def __init__(self, domain: Domain, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._domain, self._job = domain, domain.job
        self._given: set[str] = set()
        self.lasting: dict[str, str] = {}  # by kind: what happened to the solution, and so holds after a resume too
        self._features = Features(self._job)
        self._watches = [_Watch(domain, species, self) for species in self._job.species if self._job.degree]
        self._pulse_steps = 0
        self._alarm = np.zeros(1)
        self._agree = domain.new_maximum(self._alarm)

    def has_given(self, kind: str) -> bool:
        return kind in self._given

    def warn(self, kind: str, text: str, lasting: bool = True) -> None:
        if kind not in self._given:
            self._given.add(kind)
            self.lasting |= {kind: text} if lasting else {}
            self._warn(text)

    def warn_of_all(self, texts: Iterable[str], lasting: bool = False) -> None:
        for text in texts:
            self.warn(text.partition(" near ")[0], text, lasting)

    def take_up(self, lasting: Mapping[str, str]) -> None:
        for kind, text in lasting.items():
            self.warn(kind, text)

    def check_formulas(self) -> None:
        self.warn_of_all(on_root(self._domain.comm, lambda: self._features.before_the_run()))

    def check_step(self, peaks: Peaks, longest: float) -> None:
        for kind, text in step_warnings(self._job, peaks, longest).items():
            self.warn(kind, text, lasting=False)

    def check_pulse(self, time: float) -> None:
        """A short pulse is not there at the times that the set-up checks. Its 1st, 2nd, 4th, ... step looks again."""
        self._pulse_steps += 1
        if self._pulse_steps.bit_count() > 1:
            return
        domain, jump = self._domain, ""
        self.warn_of_all(on_root(domain.comm, lambda: list(self._features.warnings(time))), lasting=True)
        try:
            for species in self._job.species:
                check_jumps(species, domain.patch, [time] * ("t" in species.potential.names))
        except InputError as error:
            jump = f"at t = {time:.6g}, {error}"
        if jump := domain.comm.allreduce(jump, max):
            self.warn("jump", jump)

    def look(self, state: Solution, time: float, dt: float) -> None:
        """Look for shocks, as long as one could still earn a warning."""
        self._alarm[0] = any([each.look(field, time, dt) for each, field in zip(self._watches, state, strict=False)])
        self._agree()
        for watch in self._watches if self._alarm[0] else ():
            watch.report()

    def finish(self, state: Solution, clock: Clock, dt: float) -> None:
        self.look(state, clock.time, dt)
        if clock.retries > 10 + clock.step / 4:
            text = f"{clock.retries} retries suggest a step that is too long. Distrust the result, or lower time.cfl."
            self.warn("retries", text, lasting=False)


class _Watch:
    """Warns of one species' shocks."""

    def __init__(self, domain: Domain, species: Species, adviser: Adviser) -> None:
        self._comm, self._species, self._adviser = domain.comm, species, adviser
        self._fronts = Fronts(domain, domain.element(species))
        self._shocks: list[Shocks] = []
        self._time, self._wants_limiter, self._minds_shape = 0.0, False, False  # of the latest look

    def look(self, field: np.ndarray, time: float, dt: float) -> bool:
        """Whether this rank has found anything."""
        species, has_given = self._species, self._adviser.has_given
        self._wants_limiter = not species.shock_limiter and not has_given("shock" + species.whose)
        is_collisionless = (species.relaxation_time or np.inf) > _COLLISIONLESS * dt and not species.k0
        self._minds_shape = species.mesh.dimension > 1 and is_collisionless and not has_given("dents" + species.whose)
        if not (self._wants_limiter or self._minds_shape):
            self._shocks = []
            return False
        self._shocks, self._time = self._fronts.find(field), time
        return any(
            (self._wants_limiter and each.strongest.score) or (self._minds_shape and each.coldest.score)
            for each in self._shocks
        )

    def report(self) -> None:
        by_axis = list(zip(*self._comm.allgather(self._shocks), strict=True))
        self._shocks, time, whose = [], self._time, self._species.whose
        strongest = max((each.strongest for ranks in by_axis for each in ranks), default=None)
        if strongest and strongest.score and self._wants_limiter:
            self._adviser.warn(
                "shock" + whose,
                f"there is a shock{whose}, or a front into near-vacuum, near {strongest.place} at t = {time:.6g}, and "
                "the shock limiter is off. It will overshoot, and may run at a wrong speed. "
                f"Set {self._species.prefix or 'scheme.'}shock_limiter = true.",
            )
        coldest = sorted(max(each.coldest for each in ranks) for ranks in by_axis)
        if len(coldest) > 1 and coldest[-2].score and self._minds_shape:  # a front that is not along the mesh's lines
            self._adviser.warn(
                "dents" + whose,
                f"a strong shock{whose} runs into cold gas near {coldest[-1].place} at t = {time:.6g}. Without "
                "collisions such a front keeps every dent that the mesh gives it, most of all along the axes, and a "
                "finer mesh does not help. Smooth its source over a few cells, warm the gas ahead, or set "
                f"{self._species.prefix or 'source.'}relaxation_time.",
            )
