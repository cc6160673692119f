"""SSP-RK3 (Shu and Osher, 1988), with the limiters after each line:

    U(1)   = U(n) + dt L(U(n))                              at t
    U(2)   = 3/4 U(n) + 1/4 (U(1) + dt L(U(1)))             at t + dt
    U(n+1) = 1/3 U(n) + 2/3 (U(2) + dt L(U(2)))             at t + dt/2

Split terms, if any, take half a step before this and half after (Strang splitting).
"""

from tmpar.domain.domain import Solution
from tmpar.solver.equations import Equations, Stages
from tmpar.stepping.integrators.integrator import Integrator, Method
from tmpar.terms.term import Interval

_STAGES = Stages(shares=(0.0, 1.0, 0.5), lags=(0.0, -2.0, 0.5))


def ssp_rk3(equations: Equations, state: Solution, spare: Solution, trial: Solution, time: float, dt: float) -> float:
    """An `Integrator.attempt`. `trial` holds each stage in turn, and only split terms write to `spare`."""
    start = state
    if equations.splits:
        equations.advance_split(state, spare, Interval(time, 0.5 * dt), is_last=False)
        start = spare
    equations.set_times(time, dt, _STAGES)
    equations.set_worth(1 / 4 * 2 / 3)
    equations.stage(0, cells=start, base=start, out=trial, weight=1.0, dt=dt, last=False)
    equations.set_worth(2 / 3)
    equations.stage(1, cells=trial, base=start, out=trial, weight=1 / 4, dt=dt, last=False)
    equations.set_worth(1.0)
    equations.stage(2, cells=trial, base=start, out=trial, weight=2 / 3, dt=dt, last=True)
    if equations.splits:
        equations.advance_split(trial, trial, Interval(time + 0.5 * dt, 0.5 * dt), is_last=True)
    return dt * equations.provable_rate()


class RungeKutta(Integrator):
    METHOD = Method(stable_cfl=(1.256, 0.409, 0.209, 0.130), copies=2, half_upwind_gain=1.4)

    def __init__(self, equations: Equations, state: Solution, equilibrium: Solution | None) -> None:
        super().__init__(equations, state, equilibrium)
        self._spare = equations.domain.new_solution() if equations.splits or equations.diffuses else state

    def attempt(self, time: float, dt: float, again: bool) -> float:
        return ssp_rk3(self.equations, self.state, self._spare, self.trial, time, dt)
