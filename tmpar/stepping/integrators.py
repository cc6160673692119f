"""The SSP integrators. An attempt leaves `state` untouched, so a rejected step costs nothing to undo."""

from collections import deque
from dataclasses import dataclass

from tmpar.domain.domain import Solution
from tmpar.kernels.scheme.cellwise import blend, euler_step
from tmpar.solver.equations import Equations, Stages

_RK3_STAGES = Stages(shares=(0.0, 1.0, 0.5), lags=(0.0, -2.0, 0.5))


@dataclass
class Level:
    """An earlier solution that a method still needs."""

    state: Solution
    time: float
    step: float  # the step that was taken from it
    rate: Solution | None = None  # L(state)
    provable_rate: float = 0.0  # on this rank


class RungeKutta:
    """SSP-RK3 (Shu and Osher, 1988), with the limiters after each line:

        U(1)   = U(n) + dt L(U(n))                              at t
        U(2)   = 3/4 U(n) + 1/4 (U(1) + dt L(U(1)))             at t + dt
        U(n+1) = 1/3 U(n) + 2/3 (U(2) + dt L(U(2)))             at t + dt/2

    U(n) is `state`, and `trial` holds each of the others in turn. Collisions, if any, take half a step before this
    and half after (Strang splitting).
    """

    STABLE_CFL = 1.256, 0.409, 0.209, 0.130  # by degree, for linear advection in 1D
    RETRIES_BEFORE_EXPLICIT: int | None = None  # of a method that is not

    def __init__(self, equations: Equations, state: Solution, equilibrium: Solution | None) -> None:
        self.state, self.trial = state, equations.domain.new_solution()
        self.levels: deque[Level] = deque()
        self._equations = equations
        self._spare = equations.domain.new_solution() if equations.splits else state

    @classmethod
    def steady_step(cls, wave_step: float, euler_limit: float) -> float:
        """The step for a lasting CFL step, and a lasting longest Euler step that keeps the means admissible."""
        return min(wave_step, euler_limit)

    def step_size(self, wave_step: float, euler_limit: float) -> float:
        return self.steady_step(wave_step, euler_limit)

    def attempt(self, time: float, dt: float, again: bool) -> float:
        """Put the solution at time + dt in `trial`. Returns the largest Euler step times its provable rate."""
        equations, trial = self._equations, self.trial
        start = equations.collide(self.state, self._spare, 0.5 * dt, measure=False) if equations.splits else self.state
        equations.set_times(time, dt, _RK3_STAGES)
        equations.stage(0, cells=start, base=start, out=trial, weight=1.0, dt=dt, last=False)
        equations.stage(1, cells=trial, base=start, out=trial, weight=1 / 4, dt=dt, last=False)
        equations.stage(2, cells=trial, base=start, out=trial, weight=2 / 3, dt=dt, last=True)
        if equations.splits:
            equations.collide(trial, trial, 0.5 * dt, measure=True)
        return dt * equations.provable_rate()

    def accept(self, time: float, dt: float) -> None:
        self.state, self.trial = self.trial, self.state

    def forget(self) -> None:
        """Drop the earlier solutions, which say nothing about a driver that changes within a few steps."""

    def earlier_levels(self) -> list[Level]:
        """Collective. What a restart point needs besides `state`."""
        return list(self.levels)

    def restore(self, levels: list[Level]) -> None:
        """Take up the `earlier_levels` of a restart point. This method has none."""


class Multistep(RungeKutta):
    """SSP-MS3, in the variable-step form of Hadjimichael, Ketcheson, Loczi and Nemeth (2016).

    With Omega = (t(n) - t(n-3)) / dt, the new solution is a convex combination of Euler steps from U(n) and U(n-3).
    At Omega = 3 it is the paper's formula. SSP-RK3 takes the first three steps, retries, and any step that outgrows
    the history.
    """

    STABLE_CFL = 0.393, 0.100, 0.052, 0.033
    _SHARE_OF_RK_STEP = 0.25  # its stability region is smaller than its SSP coefficient of 1/3 suggests
    _LEAST_OMEGA = 2.2  # the weights are positive above 2

    def __init__(self, equations: Equations, state: Solution, equilibrium: Solution | None) -> None:
        super().__init__(equations, state, equilibrium)
        domain, flat = equations.domain, state[0].reshape(-1)
        self._spare, self._rate = domain.new_solution(), domain.new_solution()
        self._unused = [domain.new_solution() for _ in range(6)]
        self._euler_step = domain.kernel(euler_step, None, flat, flat, flat, 0.0)
        self._blend = domain.kernel(blend, None, flat, flat, 0.0)

    def _span(self) -> float:
        return sum(level.step for level in self.levels)

    @classmethod
    def steady_step(cls, wave_step: float, euler_limit: float) -> float:
        return min(cls._SHARE_OF_RK_STEP * wave_step, euler_limit / 3)

    def step_size(self, wave_step: float, euler_limit: float) -> float:
        euler = 3 * self.steady_step(wave_step, euler_limit)
        if len(self.levels) < 3:
            return euler / 3
        return euler / (1 + 2 * euler / self._span())  # the dt whose Euler step from U(n) is `euler`

    def _euler(self, out: Solution, state: Solution, rate: Solution | None, dt: float, age: float) -> None:
        """One of the two parts. With collisions it relaxes for its whole `age` (an integrating factor)."""
        assert rate is not None
        for operator, new, old, own_rate in zip(self._equations.operators, out, state, rate, strict=True):
            self._euler_step(new.reshape(-1), old.reshape(-1), own_rate.reshape(-1), dt)
            if operator.collisions:
                operator.guard.apply(new, measure=False)
                operator.collisions.apply(new, new, age, measure=False)

    def attempt(self, time: float, dt: float, again: bool) -> float:
        self._equations.rate(time, self.state, self._rate)
        self._latest_provable_rate = self._equations.provable_rate()
        omega = self._span() / dt
        if again or len(self.levels) < 3 or omega < self._LEAST_OMEGA:
            return super().attempt(time, dt, again)
        old = self.levels[0]
        new_dt, old_dt = dt * omega / (omega - 2), dt * omega * (omega + 1) / (3 * omega + 2)
        self._euler(self.trial, self.state, self._rate, new_dt, dt)
        self._euler(self._spare, old.state, old.rate, old_dt, (omega + 1) * dt)
        for new, older in zip(self.trial, self._spare, strict=True):
            self._blend(new.reshape(-1), older.reshape(-1), (3 * omega + 2) / (omega * omega * omega))
        self._equations.limit(self.trial, measure=True)
        return max(new_dt * self._latest_provable_rate, old_dt * old.provable_rate)

    def accept(self, time: float, dt: float) -> None:
        self.levels.append(Level(self.state, time, dt, self._rate, self._latest_provable_rate))
        self._keep(3)
        self.state, self.trial, self._rate = self.trial, self._unused.pop(), self._unused.pop()

    def forget(self) -> None:
        self._keep(0)

    def _keep(self, count: int) -> None:
        while len(self.levels) > count:
            oldest = self.levels.popleft()
            self._unused += [field for field in (oldest.state, oldest.rate) if field is not None]

    def restore(self, levels: list[Level]) -> None:
        for level in levels:
            del self._unused[-1]
            level.rate = self._unused.pop()
            self._equations.reset()
            self._equations.rate(level.time, level.state, level.rate)
            level.provable_rate = self._equations.provable_rate()
            self.levels.append(level)
