"""Takes one accepted step at a time. A single allreduce per attempt carries all that the ranks must agree on."""

import functools
import itertools
import struct
from collections.abc import Sequence

import numpy as np

from tmpar.decomposition.collective import raise_first, together
from tmpar.errors import InputError, RunError
from tmpar.kernels.ledger import Peak, close_ledger
from tmpar.preparation.consistency import check_consistency
from tmpar.preparation.projection import project
from tmpar.solver import advice, diagnosis
from tmpar.solver.domain import Domain
from tmpar.solver.integrators import INTEGRATORS, Level
from tmpar.solver.operator import Operator
from tmpar.solver.step_control import Clock, fitted, source_step, wave_step

MAX_RETRIES = 12
_MAX_STEPS_LEFT = 1e10  # beyond this the step has collapsed
_MAX_PROVABLE_COLLAPSES = 10_000  # near the limiter's floors that rule dips so low, and recovers
_PROVABLE_SHARE = 0.9
_LOST, _BOUNDARY, _LOAD, _REQUESTS = range(len(Peak), len(Peak) + 4)
REQUEST_COUNT = 3
_FLAGS = struct.Struct(f"{3 + REQUEST_COUNT}d")  # much quicker than assigning a tuple to an array


class Stepper:
    """Collective throughout. After construction, call `start` or `restore`."""

    def __init__(self, domain: Domain) -> None:
        self.domain, job = domain, domain.job
        state, self.equilibrium = domain.new_field(), domain.new_field() if job.equilibrium else None
        with together(domain.comm):  # before any kernel is compiled, so that bad input is refused at once
            if job.equilibrium and self.equilibrium is not None:
                project(job.equilibrium, domain.basis, domain.patch, self.equilibrium)
            check_consistency(job, domain.basis, domain.patch)
            project(job.initial, domain.basis, domain.patch, state)
        self.operator = Operator(domain, state, self.equilibrium)
        self.integrator = INTEGRATORS[job.integrator](self.operator, state)
        self.clock, self.dt, self._collapses = Clock(), 0.0, 0
        self.peaks: Sequence[float] = ()  # of the current state, over all ranks
        self._shared = np.zeros(_REQUESTS + REQUEST_COUNT)
        self._maximum = domain.new_maximum(self._shared)
        ledger = self.operator.positivity.ledger
        self.tallies = np.zeros(ledger.tallies.shape[1])  # this rank's, for the latest step
        arrays = ledger.peaks, ledger.tallies, self.operator.boundary_peaks, self._shared, self.tallies
        self._close_ledger = functools.partial(domain.kernel(close_ledger, None, *arrays), *arrays)

    def restore(self, clock: Clock, dt: float, peaks: Sequence[float], levels: list[Level]) -> None:
        """Continue from a stored state, which is already in `integrator.state`. Limiting it again could change it."""
        self.clock, self.dt, self.peaks = clock, dt, peaks
        self.integrator.restore(levels)
        self.operator.positivity.reset()
        self._advise()

    def start(self, project_again: bool = False) -> None:
        """Limit and measure the initial state. `project_again` undoes a failed attempt to restore."""
        if project_again:
            with together(self.domain.comm):
                project(self.domain.job.initial, self.domain.basis, self.domain.patch, self.integrator.state)
        self.operator.positivity.reset()
        self.operator.limit(self.integrator.state, measure=True)
        self.operator.rate(0.0, self.integrator.state, self.integrator.trial)
        shared = self._agree()
        if shared[_LOST]:
            raise InputError(diagnosis.lost_initial_cell(self.domain, self.operator.positivity.lost))
        self.peaks = shared[:_LOST]
        self._advise()

    def _advise(self) -> None:
        job, waves = self.domain.job, wave_step(self.domain.job, self.peaks)
        dt = job.fixed_step or self.integrator.steady_step(waves, source_step(job, self.peaks))
        self._seems_stable = (unstable := advice.unstable_step(job, waves)) is None
        for warning in filter(None, (unstable, advice.unresolved_times(job, dt))):
            self.domain.notify(warning)

    def _agree(self, load: float = 0.0, requests: Sequence[bool] = (False,) * REQUEST_COUNT) -> list[float]:
        """Close the ledger, and take the maxima over all ranks."""
        operator, shared = self.operator, self._shared
        self._close_ledger()
        lost, failed = operator.positivity.lost is not None, operator.boundary_error is not None
        _FLAGS.pack_into(shared.data, 8 * _LOST, lost, failed, load, *requests)
        self._maximum()
        if (values := shared.tolist())[_BOUNDARY]:
            raise_first(self.domain.comm, diagnosis.boundary_failure(operator.boundary_error))
        return values

    def _proposal(self) -> float:
        job = self.domain.job
        if job.fixed_step:
            # The waves may since have grown too fast for it.
            is_due = self._seems_stable and self.clock.step % 32 == 31
            if is_due and (warning := advice.unstable_step(job, wave_step(job, self.peaks))):
                self._seems_stable = False
                self.domain.notify(warning)
            return self._uncollapsed(job.fixed_step)
        waves, euler_limit = wave_step(job, self.peaks, self.operator.stretch), source_step(job, self.peaks)
        if job.step_rule == "provable":
            self.operator.rate(self.clock.time, self.integrator.state, self.integrator.trial)
            euler_limit = _PROVABLE_SHARE / self._agree()[Peak.PROVABLE_RATE]
        self._uncollapsed(self.integrator.steady_step(waves, euler_limit))
        return self.integrator.step_size(waves, euler_limit)

    def _uncollapsed(self, dt: float) -> float:
        job = self.domain.job
        if not dt * _MAX_STEPS_LEFT > job.end - self.clock.time:
            self._collapses += 1
            if not dt > 0 or job.step_rule != "provable" or self._collapses > _MAX_PROVABLE_COLLAPSES:
                raise RunError(diagnosis.collapse(self.domain, self.integrator.state, self.clock, dt))
        return dt

    def step(self, target: float, requests: Sequence[bool] = (False,) * REQUEST_COUNT) -> list[bool]:
        """Advance by one step, not beyond `target`. Returns, for each of `requests`, whether any rank made it."""
        clock, job, retries = self.clock, self.domain.job, 0
        dt = fitted(self._proposal(), clock.remaining(target), even_out=not job.fixed_step)
        for attempt in itertools.count():
            self.operator.positivity.forget_losses()
            shared = self._agree(self.integrator.attempt(clock.time, dt, again=attempt > 0), requests)
            if shared[_LOAD] > 1:  # a later stage's provable bound was shorter than the first's
                dt = self._uncollapsed(dt * max(_PROVABLE_SHARE / shared[_LOAD], 0.25))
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
        return [request > 0 for request in shared[_REQUESTS:]]
