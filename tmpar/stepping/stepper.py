"""Takes one accepted step at a time. A single allreduce per attempt carries all that the ranks must agree on."""

import contextlib
import functools
import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tmpar.decomposition.collective import raise_first, together
from tmpar.domain.domain import Domain, Solution
from tmpar.errors import InputError, RunError
from tmpar.kernels.block.ledger import Peak, Tally, close_ledger
from tmpar.sides import rules_of
from tmpar.solver.equations import Equations
from tmpar.stepping import diagnosis, rest
from tmpar.stepping.choice import Room
from tmpar.stepping.integrators import EXPLICIT, INTEGRATORS, first_method
from tmpar.stepping.integrators.integrator import Integrator, Level
from tmpar.stepping.integrators.workspace import Workspace
from tmpar.stepping.losses import leaps
from tmpar.stepping.methods import Methods, Record
from tmpar.stepping.pace import Pace, Stop
from tmpar.stepping.step_control import (
    STABLE_TURN,
    Clock,
    Peaks,
    cause_of,
    fastest_diffusion,
    fastest_kick,
    fastest_source,
    fitted,
    limits,
    mean_step,
    wave_steps,
    without_kicks,
)
from tmpar.terms import PEAK_NAMES, terms_of

MAX_RETRIES = 12
_MAX_STEPS_LEFT = 1e10  # beyond this the step has collapsed
_MAX_PROVABLE_COLLAPSES = 10_000  # near the limiter's floors that rule dips so low, and recovers
_PROVABLE_SHARE = 0.9
_BOUNDARY_SURGE = 2  # times the CFL step: an attempt that a boundary's new speeds exceed so far is made again
_GROWTH_APART = 2  # of a step that takes a diffusion apart, over the one before
_SLIGHTLY_MORE = 1.001  # a step that is fitted to an output may be too long by rounding
_AT_A_LEAP = 1 / 16  # of a step
_MOST_KICK = 0.75  # thermal speeds in one implicit step
_FIRST_READINGS = 4  # steps, in which the initial state's jumps show
_GATE_STEPS = 3  # of a fluid's waves. Up to twice as many lie between two readings of a shut gate.
REQUEST_COUNT = 3
_LOST, _BOUNDARY, _LOAD, _REQUESTS = range(4)  # places among the flags
_FLAGS = struct.Struct(f"{_REQUESTS + REQUEST_COUNT}d")  # much quicker than assigning a tuple to an array


class _Step(NamedTuple):
    dt: float
    limit: str  # what has set it
    target: float = math.inf  # the time on which it may end
    joined: Sequence[float] = ()  # with a diffusion: for each system, the longest step that does not split it

    def at_most(self, dt: float, limit: str) -> "_Step":
        return self._replace(dt=dt, limit=limit) if dt < self.dt else self


class Stepper:
    """Collective throughout. After construction, call `start` or `restore`."""

    def __init__(self, domain: Domain, state: Solution, equilibrium: Solution | None) -> None:
        self.domain = domain
        self._rest = equilibrium  # unless the integrator has written over it
        self._pace = Pace(domain.job)
        self.equations = Equations(domain, state, equilibrium, first_method(domain.job).is_explicit)
        self._work = Workspace(self.equations, state)
        self.methods = Methods(self._work, equilibrium)
        self._drives_fluid = any(rule.moves for each in domain.job.species for rule in rules_of(each).values())
        self._always_splits = any(term.is_split for term in terms_of(domain.job))
        self._keeps_rest = rest.is_kept(domain.job, domain.grid)
        if equilibrium and not self._keeps_rest:
            self._work.trial, self._rest = equilibrium, None
        self.clock = Clock(domain.job.start)
        self.dt = 0.0  # of the latest step
        self.stop = Stop()  # what the latest step has met of a pulse, even if it has failed
        self.peaks: Peaks = ()  # of the current state
        self._collapses = 0
        self._set_up_reduction()

    @property
    def integrator(self) -> Integrator:
        return self.methods.integrator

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

    def restore(self, clock: Clock, dt: float, peaks: Peaks, levels: list[Level], methods: Record) -> None:
        """Continue from a stored state, which is already in `integrator.state`. Limiting it again could change it."""
        self.clock, self.dt, self.peaks = clock, dt, peaks
        self.methods.restore(methods)
        self.integrator.restore(levels)
        self.equations.reset()

    def start(self) -> None:
        """Limit and measure the initial state."""
        self.equations.reset()
        self.equations.limit(self.integrator.state, 0.0, measure=True)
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

    def _use(self, word: str) -> Peaks:
        """Returns the current state's peaks, as this method needs them."""
        methods = self.methods
        if word != methods.word:
            methods.use(word)
        if word == methods.last or methods.method.is_explicit == INTEGRATORS[methods.last].METHOD.is_explicit:
            return self.peaks
        if methods.method.is_explicit:
            return np.maximum(self.peaks, self._measure_sources()[1]).tolist()
        return without_kicks(self.peaks)

    def _proposal(self, peaks: Peaks, in_pulse: bool) -> _Step:
        """What the waves and the sources allow."""
        job, method, stretches = self.domain.job, self.methods.method, self.equations.stretches
        if job.fixed_step and not self.equations.diffuses:
            return _Step(self._uncollapsed(job.fixed_step), "time.dt")
        found = limits(job, peaks, stretches, method)
        joined = [method.steady_step(each, math.inf) for each in found.joined]
        if job.fixed_step:
            return _Step(self._uncollapsed(job.fixed_step), "time.dt", joined=joined)
        stable, euler = self._uncollapsed(found.stable), found.euler
        limit = cause_of(job, peaks, stretches, method, found)
        if job.step_rule == "provable":
            rate = max(own[Peak.PROVABLE_RATE] for own in self._measure_sources()[1])
            euler = _PROVABLE_SHARE / rate if rate > 0 else math.inf
            limit = "provable rule" if euler / method.euler_steps < method.wave_share * stable else limit
        self._uncollapsed(method.steady_step(stable, euler), will_recover=in_pulse)
        return _Step(self.integrator.step_size(stable, euler), limit, joined=joined)

    def _last_resort(self, planned: float) -> _Step:
        """Let SSP-RK3 take this one step, with all its terms in its stages."""
        peaks = self._use(EXPLICIT[0])
        _, stable, euler, joined = limits(self.domain.job, peaks, self.equations.stretches, self.methods.method)
        return _Step(min(planned, self._uncollapsed(min(stable, euler, *joined), will_recover=True)), "retries")

    def _room(self, peaks: Peaks, word: str) -> Room:
        """For the steps to come, after an attempt that has left these `peaks`."""
        job, method = self.domain.job, INTEGRATORS[word].METHOD
        if method.is_explicit != self.methods.method.is_explicit:
            peaks = without_kicks(peaks)
        _, stable, euler, joined = limits(job, peaks, self.equations.stretches, method)
        outputs = max(len(job.output_times), len(job.frames.times) if job.frames else 0)
        longest = min(method.steady_step(stable, euler), self.longest_step(), (job.end - job.start) / outputs)
        if self.stop.near:
            longest = min(longest, self.stop.time - self.stop.start)
        unsplit = method.steady_step(min(joined, default=math.inf), math.inf)
        return Room(longest, 0.0 if unsplit == math.inf or (self._always_splits and method.is_explicit) else unsplit)

    def _uncollapsed(self, dt: float, will_recover: bool = False) -> float:
        """A step that `will_recover` may be as short as the clock can count."""
        job, time = self.domain.job, self.clock.time
        if not (dt > math.ulp(time) if will_recover else dt * _MAX_STEPS_LEFT > job.end - time):
            self._collapses += 1
            if not dt > 0 or job.step_rule != "provable" or self._collapses > _MAX_PROVABLE_COLLAPSES:
                raise RunError(diagnosis.collapse(self.domain, self.integrator.state, self.clock, dt))
        return dt

    def _plan(self, target: float) -> _Step:
        """The step to try, by the method that is planned."""
        clock, job, plan = self.clock, self.domain.job, self.methods.plan
        peaks = self._use(plan.method)
        if self._pace.has_pulses:
            self.stop = self._pace.next_stop(clock.time, self._uncollapsed(mean_step(job, peaks, self.methods.method)))
        stop = self.stop
        if stop.near:
            self.integrator.forget()
        step = self._proposal(peaks, stop.near).at_most(plan.longest, "time.tolerance")
        if step.joined and not job.fixed_step:
            # Rough data cannot take a diffusion apart. So such steps grow by degrees, at the start and after a retry.
            step = step.at_most(max(min(step.joined), _GROWTH_APART * self.dt), "heat flux")
        if longest := self._pace.max_step:
            step = step.at_most(self._capped(step.dt), "time.max_dt" if job.max_step else "tables")
            self._uncollapsed(step.dt, will_recover=stop.near or longest.constant is None)
        target, limit = (stop.time, "pulses") if stop.time < target else (target, "outputs")
        dt = fitted(step.dt, clock.remaining(target), even_out=not job.fixed_step)
        return _Step(dt, limit if dt * _SLIGHTLY_MORE < step.dt else step.limit, target, step.joined)

    def _reads_gates(self, dt: float) -> bool:
        """Whether the shut gates are due. Between two readings a fluid's waves cross about one cell."""
        clock, equations = self.clock, self.equations
        if all(each.is_armed for each in equations.shocks.values()):
            return False
        if clock.step < _FIRST_READINGS or self.stop.near or self._drives_fluid:
            return True
        steps = wave_steps(self.domain.job, self.peaks, equations.stretches, self.methods.method, of_means=True)
        period = math.ldexp(1.0, math.frexp(_GATE_STEPS * min(steps[n] for n in equations.shocks))[1])
        return (clock.time + dt) // period > clock.time // period

    def _arms_late(self, peaks: Peaks, is_lost: bool) -> bool:
        """Arm the shock limiters that an attempt has lacked. Returns whether there were any."""
        shocks = self.equations.shocks.items()
        late = [each for n, each in shocks if not each.is_armed and (is_lost or peaks[n][Peak.GATE] > 1)]
        for each in late:
            each.is_armed = True
        return bool(late)

    def _load(self, dt: float, provable_load: float) -> float:
        """Above 1 if the attempt was too long: for a later stage's provable bound, or for a boundary's speeds."""
        job = self.domain.job
        if job.fixed_step or not self.equations.moving_sides:
            return provable_load
        rate = max(sides.rate() for sides in self.equations.moving_sides)
        return max(provable_load, dt * rate / (_BOUNDARY_SURGE * max(1.0, self.methods.method.wave_share) * job.cfl))

    def _source_load(self, dt: float, peaks: Peaks) -> float:
        """Above 1 if the sources have become too fast within the attempt, as when dense plasma flows in."""
        if self.domain.job.fixed_step:
            return 0.0
        explicit, share = self.equations.is_explicit, self.methods.method.wave_share
        most_turn = STABLE_TURN * min(max(1.0, share), 2 * share)
        load = dt * fastest_source(peaks, explicit) / most_turn
        if self.equations.diffuses:
            staged = [
                own for own, operator in zip(peaks, self.equations.operators, strict=True) if not operator.is_apart
            ]
            load = max(load, dt * fastest_diffusion(staged) / most_turn)
        return load if explicit else max(load, dt * fastest_kick(peaks) / _MOST_KICK)

    def _attempt(
        self, step: _Step, again: bool, is_judged: bool, requests: Sequence[bool]
    ) -> tuple[list[float], Peaks]:
        time, equations, trial = self.clock.time, self.equations, self._work.trial
        if again:
            self._settle_heat(is_accepted=False)
        if equations.diffuses:
            equations.set_apart(
                [step.dt > longest * _SLIGHTLY_MORE for longest in step.joined or [math.inf] * len(trial)]
            )
        equations.forget_losses()
        self._work.trail.begin(is_judged)
        load = self._load(step.dt, self.integrator.attempt(time, step.dt, again))
        equations.note_rates(trial, time + step.dt)
        if self._reads_gates(step.dt):
            equations.read_gates(trial)
        return self._agree(load, requests)

    def step(self, target: float, requests: Sequence[bool] = (False,) * REQUEST_COUNT) -> list[bool]:
        """Advance by one step, not beyond `target`. Returns, for each of `requests`, whether any rank made it."""
        clock, methods, retries = self.clock, self.methods, 0
        again = is_surprised = False
        self._take_trial()
        for n, shocks in self.equations.shocks.items():
            shocks.prepare(self.peaks[n])
        planned = step = self._plan(target)
        while True:
            is_planned = methods.word == methods.plan.method  # or else it is the last resort
            is_judged = is_planned and (is_surprised or methods.is_due(clock.step, step.dt))
            (flags, peaks), dt, again = self._attempt(step, again, is_judged, requests), step.dt, True
            if (load := max(flags[_LOAD], 0.0 if flags[_LOST] else self._source_load(dt, peaks))) > 1:
                dt = self._uncollapsed(dt * max(_PROVABLE_SHARE / load, 0.25), will_recover=self.stop.near)
                step = step.at_most(dt, "sudden changes")
            elif self._arms_late(peaks, bool(flags[_LOST])):
                continue
            elif not flags[_LOST]:
                if is_planned and not is_surprised and (is_surprised := methods.is_surprised(peaks)):
                    is_followed = step.limit in ("pulses", "tables")
                    if methods.word == methods.last and leaps(self.peaks, peaks, from_nothing=is_followed):
                        step = step.at_most(_AT_A_LEAP * dt, "sudden changes")
                    if step.dt < dt or not is_judged:
                        continue
                if not is_judged or methods.lets_stand(dt, clock.step, peaks, functools.partial(self._room, peaks)):
                    break
                planned = step = self._plan(target)
            elif retries == MAX_RETRIES:
                raise RunError(diagnosis.retries_spent(self.domain, self.equations.lost, clock, dt, retries))
            elif (retries := retries + 1) == methods.method.retries_before_explicit:
                step = self._last_resort(planned.dt)
            else:
                step = _Step(min([0.5 * dt, *step.joined]), "retries")
        self._settle_heat(is_accepted=True)
        methods.accept(clock.time, dt, clock.step, peaks, step.limit)
        clock.advance(dt, planned.target)
        clock.retries += retries
        self.dt, self.peaks = dt, peaks
        if self.stop.near:
            self.integrator.forget()
        return [request > 0 for request in flags[_REQUESTS:]]
