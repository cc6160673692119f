"""Takes one accepted step at a time. A single allreduce per attempt carries all that the ranks must agree on."""

import contextlib
import functools
import itertools
import math
import struct
from collections.abc import Sequence

import numpy as np

from tmpar.decomposition.collective import raise_first, together
from tmpar.errors import InputError, RunError
from tmpar.kernels.ledger import Peak, close_ledger
from tmpar.preparation.consistency import check_consistency
from tmpar.preparation.projection import project
from tmpar.preparation.resolution import Resolution
from tmpar.solver import diagnosis
from tmpar.solver.advice import STEPS_BETWEEN_LOOKS, Adviser
from tmpar.solver.domain import Domain
from tmpar.solver.integrators import INTEGRATORS, Level
from tmpar.solver.operator import Operator
from tmpar.solver.pace import Pace, Stop
from tmpar.solver.step_control import Clock, fitted, mean_step, source_step, wave_step

MAX_RETRIES = 12
_MAX_STEPS_LEFT = 1e10  # beyond this the step has collapsed
_MAX_PROVABLE_COLLAPSES = 10_000  # near the limiter's floors that rule dips so low, and recovers
_PROVABLE_SHARE = 0.9
_BOUNDARY_SURGE = 2  # times the CFL step: an attempt that a boundary's new speeds exceed so far is made again
_LOST, _BOUNDARY, _LOAD, _ALARM, _REQUESTS = range(len(Peak), len(Peak) + 5)
REQUEST_COUNT = 3
_FLAGS = struct.Struct(f"{4 + REQUEST_COUNT}d")  # much quicker than assigning a tuple to an array


class Stepper:
    """Collective throughout. After construction, call `start` or `restore`."""

    def __init__(self, domain: Domain) -> None:
        self.domain, job = domain, domain.job
        state, self.equilibrium = domain.new_field(), domain.new_field() if job.equilibrium else None
        with together(domain.comm):  # before any kernel is compiled, so that bad input is refused at once
            resolution = project(job, domain.element, domain.patch, state, self.equilibrium)
            check_consistency(job, domain.basis, domain.patch)
        self.adviser = Adviser(domain)
        self.adviser.check_formulas()
        self._pace = Pace(job, self.adviser.warn)
        self.operator = Operator(domain, state, self.equilibrium)
        resolution = domain.comm.allreduce(resolution, Resolution.joined)
        self.adviser.warn_of_all(resolution.with_stretch(self.operator.stretch, job.degree).warnings(job))
        self.integrator = INTEGRATORS[job.integrator](self.operator, state)
        self.clock, self.dt, self._collapses = Clock(), 0.0, 0
        self._was_in_pulse = self._is_alarmed = False
        self.peaks: Sequence[float] = ()  # of the current state, over all ranks
        self._shared = np.zeros(_REQUESTS + REQUEST_COUNT)
        self._maximum = domain.new_maximum(self._shared)
        ledger = self.operator.positivity.ledger
        self.tallies = np.zeros(ledger.tallies.shape[1])  # this rank's, for the latest step
        arrays = ledger.peaks, ledger.tallies, self.operator.sides.peaks, self._shared, self.tallies
        self._close_ledger = functools.partial(domain.kernel(close_ledger, None, *arrays), *arrays)

    def restore(self, clock: Clock, dt: float, peaks: Sequence[float], levels: list[Level]) -> None:
        """Continue from a stored state, which is already in `integrator.state`. Limiting it again could change it."""
        self.clock, self.dt, self.peaks = clock, dt, peaks
        self.integrator.restore(levels)
        self.operator.positivity.reset()
        self.adviser.check_step(self.peaks)

    def start(self, project_again: bool = False) -> None:
        """Limit and measure the initial state. `project_again` undoes a failed attempt to restore."""
        if project_again:
            with together(self.domain.comm):
                project(self.domain.job, self.domain.element, self.domain.patch, self.integrator.state, None)
        self.operator.positivity.reset()
        self.operator.limit(self.integrator.state, measure=True)
        self.operator.rate(0.0, self.integrator.state, self.integrator.trial)
        shared = self._agree()
        if shared[_LOST]:
            raise InputError(diagnosis.lost_initial_cell(self.domain, self.operator.positivity.lost))
        self.peaks = shared[:_LOST]
        self.adviser.check_step(self.peaks)

    def _agree(self, load: float = 0.0, requests: Sequence[bool] = (False,) * REQUEST_COUNT) -> list[float]:
        """Close the ledger, and take the maxima over all ranks."""
        operator, shared = self.operator, self._shared
        self._close_ledger()
        lost, failed = operator.positivity.lost is not None, operator.sides.error is not None
        _FLAGS.pack_into(shared.data, 8 * _LOST, lost, failed, load, self.adviser.is_alarmed, *requests)
        self._maximum()
        if (values := shared.tolist())[_BOUNDARY]:
            raise_first(self.domain.comm, diagnosis.boundary_failure(operator.sides.error))
        return values

    def _proposal(self, in_pulse: bool) -> float:
        job = self.domain.job
        if job.fixed_step:
            return self._uncollapsed(job.fixed_step)
        waves, euler_limit = wave_step(job, self.peaks, self.operator.stretch.score), source_step(job, self.peaks)
        if job.step_rule == "provable":
            self.operator.rate(self.clock.time, self.integrator.state, self.integrator.trial)
            euler_limit = _PROVABLE_SHARE / self._agree()[Peak.PROVABLE_RATE]
        self._uncollapsed(waves)
        self._uncollapsed(self.integrator.steady_step(waves, euler_limit), will_recover=in_pulse)
        return self.integrator.step_size(waves, euler_limit)

    def _uncollapsed(self, dt: float, will_recover: bool = False) -> float:
        """A step that `will_recover` may be as short as the clock can count."""
        job, time = self.domain.job, self.clock.time
        if not (dt > math.ulp(time) if will_recover else dt * _MAX_STEPS_LEFT > job.end - time):
            self._collapses += 1
            if not dt > 0 or job.step_rule != "provable" or self._collapses > _MAX_PROVABLE_COLLAPSES:
                raise RunError(diagnosis.collapse(self.domain, self.integrator.state, self.clock, dt))
        return dt

    def _plan(self, target: float) -> tuple[float, float, bool]:
        """The step to try, the time on which it may end, and whether a pulse has a say in them."""
        clock, job, stop = self.clock, self.domain.job, Stop()
        if self._pace.has_pulses:
            stop = self._pace.next_stop(clock.time, self._uncollapsed(mean_step(job, self.peaks)))
        if stop.near:
            self.integrator.forget()
        dt, target = self._proposal(stop.near), min(target, stop.time)
        if job.max_step:
            with together(self.domain.comm) if self._pace.calls_python else contextlib.nullcontext():
                dt = self._pace.capped(clock.time, dt)
            self._uncollapsed(dt, will_recover=stop.near or job.max_step.constant is None)
        return fitted(dt, clock.remaining(target), even_out=not job.fixed_step), target, stop.near

    def _load(self, dt: float, provable_load: float) -> float:
        """Above 1 if the attempt was too long: for a later stage's provable bound, or for a boundary's speeds."""
        job = self.domain.job
        if job.fixed_step or not self.operator.sides.moving:
            return provable_load
        return max(provable_load, dt * self.operator.sides.rate() / (_BOUNDARY_SURGE * job.cfl))

    def step(self, target: float, requests: Sequence[bool] = (False,) * REQUEST_COUNT) -> list[bool]:
        """Advance by one step, not beyond `target`. Returns, for each of `requests`, whether any rank made it."""
        clock, retries = self.clock, 0
        dt, target, in_pulse = self._plan(target)
        for attempt in itertools.count():
            self.operator.positivity.forget_losses()
            load = self._load(dt, self.integrator.attempt(clock.time, dt, again=attempt > 0))
            shared = self._agree(load, requests)
            if shared[_LOAD] > 1:
                dt = self._uncollapsed(dt * max(_PROVABLE_SHARE / shared[_LOAD], 0.25), will_recover=in_pulse)
            elif not shared[_LOST]:
                break
            elif retries == MAX_RETRIES:
                raise RunError(diagnosis.retries_spent(self.domain, self.operator.positivity.lost, clock, dt, retries))
            else:
                dt, retries = 0.5 * dt, retries + 1
        self.integrator.accept(clock.time, dt)
        clock.advance(dt, target)
        clock.retries += retries
        self.dt, self.peaks = dt, shared[:_LOST]
        if in_pulse:
            self.integrator.forget()
        self._was_in_pulse, self._is_alarmed = in_pulse, shared[_ALARM] > 0
        return [request > 0 for request in shared[_REQUESTS:]]

    def review(self) -> None:
        """After a step: give the warnings that it has earned."""
        if self._was_in_pulse:
            self.adviser.check_pulse(self.clock.time)
        if self._is_alarmed:
            self.adviser.report()
        if self.clock.step % STEPS_BETWEEN_LOOKS == 0:
            self.adviser.check_step(self.peaks)  # the waves may have grown too fast for a fixed step
            self.adviser.look(self.integrator.state, self.clock.time, self.dt)
