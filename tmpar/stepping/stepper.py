"""Takes one accepted step at a time. A single allreduce per attempt carries all that the ranks must agree on."""

import contextlib
import functools
import itertools
import math
import struct
from collections.abc import Sequence

import numpy as np

from tmpar.decomposition.collective import raise_first, together
from tmpar.domain.domain import Domain, Solution
from tmpar.errors import InputError, RunError
from tmpar.kernels.block.ledger import Peak, Tally, close_ledger
from tmpar.solver.equations import Equations
from tmpar.stepping import diagnosis, rest
from tmpar.stepping.integrators import INTEGRATORS, method_of
from tmpar.stepping.integrators.integrator import Level
from tmpar.stepping.integrators.runge_kutta import RungeKutta
from tmpar.stepping.pace import Pace, Stop
from tmpar.stepping.step_control import (
    STABLE_TURN,
    Clock,
    Peaks,
    fastest_diffusion,
    fastest_kick,
    fastest_source,
    fitted,
    limits,
    mean_step,
)
from tmpar.terms import PEAK_NAMES

MAX_RETRIES = 12
_MAX_STEPS_LEFT = 1e10  # beyond this the step has collapsed
_MAX_PROVABLE_COLLAPSES = 10_000  # near the limiter's floors that rule dips so low, and recovers
_PROVABLE_SHARE = 0.9
_BOUNDARY_SURGE = 2  # times the CFL step: an attempt that a boundary's new speeds exceed so far is made again
_GROWTH_APART = 2  # of a step that takes a diffusion apart, over the one before
_SLIGHTLY_MORE = 1.001  # a step that is fitted to an output may be too long by rounding
_MOST_KICK = 0.75  # thermal speeds in one implicit step
REQUEST_COUNT = 3
_LOST, _BOUNDARY, _LOAD, _REQUESTS = range(4)  # places among the flags
_FLAGS = struct.Struct(f"{_REQUESTS + REQUEST_COUNT}d")  # much quicker than assigning a tuple to an array


class Stepper:
    """Collective throughout. After construction, call `start` or `restore`."""

    def __init__(self, domain: Domain, state: Solution, equilibrium: Solution | None) -> None:
        self.domain = domain
        self._rest = equilibrium  # unless the integrator has written over it
        self._pace = Pace(domain.job)
        self._method = method_of(domain.job)
        self.equations = Equations(domain, state, equilibrium, self._method.is_explicit)
        self.integrator = INTEGRATORS[domain.job.integrator](self.equations, state, equilibrium)
        self._keeps_rest = rest.is_kept(domain.job, domain.grid)
        if equilibrium and not self._keeps_rest:
            self.integrator.trial, self._rest = equilibrium, None
        self.clock = Clock(domain.job.start)
        self.dt = 0.0  # of the latest step
        self.stop = Stop()  # what the latest step has met of a pulse, even if it has failed
        self.peaks: Peaks = ()  # of the current state
        self._collapses = 0
        self._longer = max(1.0, self._method.wave_share)  # than SSP-RK3's, where its stability allows that
        self._most_turn = STABLE_TURN * min(self._longer, 2 * self._method.wave_share)
        self._set_up_reduction()

    def _set_up_reduction(self) -> None:
        """The values that the ranks share are the flags, and then each system's peaks."""
        domain, operators, first = self.domain, self.equations.operators, _REQUESTS + REQUEST_COUNT
        self._places = [
            slice(first + n * len(PEAK_NAMES), first + (n + 1) * len(PEAK_NAMES)) for n in range(len(operators))
        ]
        self._shared = np.zeros(self._places[-1].stop)
        self._maximum = domain.new_maximum(self._shared)
        # This rank's, for the latest step.
        self.tallies = np.zeros((len(operators), max(each.guard.ledger.tallies.shape[1] for each in operators)))
        self._limited = self.tallies[:, Tally.LIMITED]
        self._closers = []
        for operator, place, tallies in zip(operators, self._places, self.tallies, strict=True):
            ledger = operator.guard.ledger
            arrays = ledger.peaks, ledger.tallies, operator.least_peaks, self._shared[place], tallies
            self._closers.append(functools.partial(domain.kernel(close_ledger, None, *arrays), *arrays))

    def restore(self, clock: Clock, dt: float, peaks: Peaks, levels: list[Level]) -> None:
        """Continue from a stored state, which is already in `integrator.state`. Limiting it again could change it."""
        self.clock, self.dt, self.peaks = clock, dt, peaks
        self.integrator.restore(levels)
        self.equations.reset()

    def start(self) -> None:
        """Limit and measure the initial state."""
        self.equations.reset()
        self.equations.limit(self.integrator.state, measure=True)
        flags, self.peaks = self._measure_sources()
        if flags[_LOST]:
            raise InputError(diagnosis.lost_initial_cell(self.domain, self.equations.lost))
        self._settle_heat(is_accepted=True)

    def equilibrium(self) -> Solution | None:
        """The projected one, if any system has one. It holds until the next step."""
        if not (self._keeps_rest or self._rest):
            self._rest = rest.project_again(self.equations, self.integrator.trial)
        return self._rest

    def _take_trial(self) -> None:
        """Before anything writes to the integrator's `trial`, in which an equilibrium that is not kept may lie."""
        if not self._keeps_rest:
            self._rest = None

    def _settle_heat(self, is_accepted: bool) -> None:
        for operator, limited in zip(self.equations.operators, self._limited.tolist(), strict=True):
            if limited or not is_accepted:
                operator.guard.settle_heat(is_accepted)

    def longest_step(self) -> float:
        """The most that time.max_dt allows just now."""
        job = self.domain.job
        return self._capped(job.end - job.start) if job.max_step else math.inf

    def _capped(self, dt: float) -> float:
        with together(self.domain.comm) if self._pace.calls_python else contextlib.nullcontext():
            return self._pace.capped(self.clock.time, dt)

    def _measure_sources(self) -> tuple[list[float], Peaks]:
        """Of the current state."""
        self._take_trial()
        self.equations.rate(self.clock.time, self.integrator.state, self.integrator.trial)
        self.equations.note_rates(self.integrator.state, self.clock.time)
        return self._agree()

    def _agree(
        self, load: float = 0.0, requests: Sequence[bool] = (False,) * REQUEST_COUNT
    ) -> tuple[list[float], Peaks]:
        """Close the ledgers, and take the maxima over all ranks: of the flags, and of the peaks."""
        for close in self._closers:
            close()
        errors = [each.error for each in self.equations.fallible if each.error]
        is_lost = self.equations.lost is not None
        _FLAGS.pack_into(self._shared.data, 0, is_lost, bool(errors), load, *requests)
        self._maximum()
        if (values := self._shared.tolist())[_BOUNDARY]:
            raise_first(self.domain.comm, diagnosis.boundary_failure(errors[0] if errors else None))
        return values[: _REQUESTS + REQUEST_COUNT], [values[place] for place in self._places]

    def _proposal(self, in_pulse: bool) -> float:
        job = self.domain.job
        if job.fixed_step:
            return self._uncollapsed(job.fixed_step)
        _, stable, euler_limit, _ = limits(job, self.peaks, self.equations.stretches, self._method)
        if job.step_rule == "provable":
            rate = max(own[Peak.PROVABLE_RATE] for own in self._measure_sources()[1])
            euler_limit = _PROVABLE_SHARE / rate if rate > 0 else math.inf
        self._uncollapsed(stable)
        self._uncollapsed(self._method.steady_step(stable, euler_limit), will_recover=in_pulse)
        return self.integrator.step_size(stable, euler_limit)

    def _turn_explicit(self) -> float:
        """Let SSP-RK3 take this one step. Returns its size."""
        job, equations = self.domain.job, self.equations
        equations.choose(explicit=True)
        equations.reset()  # of what the first choice notes about the equilibrium
        peaks = np.maximum(self.peaks, self._measure_sources()[1]).tolist()
        _, stable, euler, joined = limits(job, peaks, equations.stretches, RungeKutta.METHOD)
        return self._uncollapsed(min(stable, euler, *joined), will_recover=True)

    def _joined_steps(self) -> list[float]:
        """For each system, the longest step whose stages can take its diffusion. Empty if there is none."""
        if not self.equations.diffuses:
            return []
        joined = limits(self.domain.job, self.peaks, self.equations.stretches, self._method).joined
        return [self._method.steady_step(each, math.inf) for each in joined]

    def _uncollapsed(self, dt: float, will_recover: bool = False) -> float:
        """A step that `will_recover` may be as short as the clock can count."""
        job, time = self.domain.job, self.clock.time
        if not (dt > math.ulp(time) if will_recover else dt * _MAX_STEPS_LEFT > job.end - time):
            self._collapses += 1
            if not dt > 0 or job.step_rule != "provable" or self._collapses > _MAX_PROVABLE_COLLAPSES:
                raise RunError(diagnosis.collapse(self.domain, self.integrator.state, self.clock, dt))
        return dt

    def _plan(self, target: float, joined: float) -> tuple[float, float, bool]:
        """The step to try, the time on which it may end, and whether a pulse has a say in them."""
        clock, job = self.clock, self.domain.job
        if self._pace.has_pulses:
            self.stop = self._pace.next_stop(clock.time, self._uncollapsed(mean_step(job, self.peaks, self._method)))
        stop = self.stop
        if stop.near:
            self.integrator.forget()
        dt, target = self._proposal(stop.near), min(target, stop.time)
        if not job.fixed_step:
            # Rough data cannot take a diffusion apart. So such steps grow by degrees, at the start and after a retry.
            dt = min(dt, max(joined, _GROWTH_APART * self.dt))
        if longest := self._pace.max_step:
            dt = self._capped(dt)
            self._uncollapsed(dt, will_recover=stop.near or longest.constant is None)
        return fitted(dt, clock.remaining(target), even_out=not job.fixed_step), target, stop.near

    def _load(self, dt: float, provable_load: float) -> float:
        """Above 1 if the attempt was too long: for a later stage's provable bound, or for a boundary's speeds."""
        job = self.domain.job
        if job.fixed_step or not self.equations.moving_sides:
            return provable_load
        rate = max(sides.rate() for sides in self.equations.moving_sides)
        return max(provable_load, dt * rate / (_BOUNDARY_SURGE * self._longer * job.cfl))

    def _source_load(self, dt: float, peaks: Peaks) -> float:
        """Above 1 if the sources have become too fast within the attempt, as when dense plasma flows in."""
        if self.domain.job.fixed_step:
            return 0.0
        explicit = self.equations.is_explicit
        load = dt * fastest_source(peaks, explicit) / self._most_turn
        if self.equations.diffuses:
            staged = [
                own for own, operator in zip(peaks, self.equations.operators, strict=True) if not operator.is_apart
            ]
            load = max(load, dt * fastest_diffusion(staged) / self._most_turn)
        return load if explicit else max(load, dt * fastest_kick(peaks) / _MOST_KICK)

    def step(self, target: float, requests: Sequence[bool] = (False,) * REQUEST_COUNT) -> list[bool]:
        """Advance by one step, not beyond `target`. Returns, for each of `requests`, whether any rank made it."""
        clock, equations, retries = self.clock, self.equations, 0
        self._take_trial()
        joined = self._joined_steps()
        all_joined = min(joined, default=math.inf)
        planned, target, in_pulse = self._plan(target, all_joined)
        dt = planned
        for attempt in itertools.count():
            if attempt:
                self._settle_heat(is_accepted=False)
            if joined:
                equations.set_apart([not retries and dt > longest * _SLIGHTLY_MORE for longest in joined])
            equations.forget_losses()
            load = self._load(dt, self.integrator.attempt(clock.time, dt, again=attempt > 0))
            equations.note_rates(self.integrator.trial, clock.time + dt)
            flags, peaks = self._agree(load, requests)
            if (load := max(flags[_LOAD], 0.0 if flags[_LOST] else self._source_load(dt, peaks))) > 1:
                dt = self._uncollapsed(dt * max(_PROVABLE_SHARE / load, 0.25), will_recover=in_pulse)
            elif not flags[_LOST]:
                break
            elif retries == MAX_RETRIES:
                raise RunError(diagnosis.retries_spent(self.domain, equations.lost, clock, dt, retries))
            else:
                retries += 1
                is_last_resort = retries == self._method.retries_before_explicit
                dt = min(planned, self._turn_explicit()) if is_last_resort else min(0.5 * dt, all_joined)
        self._settle_heat(is_accepted=True)
        self.integrator.accept(clock.time, dt)
        clock.advance(dt, target)
        clock.retries += retries
        self.dt, self.peaks = dt, peaks
        if in_pulse:
            self.integrator.forget()
        return [request > 0 for request in flags[_REQUESTS:]]
