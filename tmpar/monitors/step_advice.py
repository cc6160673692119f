"""Warnings about the size of the step."""

import numpy as np

from tmpar.job.model import Job
from tmpar.kernels.block.ledger import Peak
from tmpar.stepping.imex import INTEGRATORS, Imex
from tmpar.stepping.step_control import STABLE_TURN, Peaks, fastest_source, limits

_IMEX_COST, _SEVERAL = 2.35, 3.0  # of its step over an explicit one; the gain that is worth a warning
_MOST_TURN = 0.7  # omega dt. SSP-RK3 then takes 7 % off an oscillation in each period.


def step_warnings(job: Job, peaks: Peaks, longest: float) -> dict[str, str]:
    """By kind. `longest` is time.max_dt just now. The limiter can hide an instability, so that gets one too."""
    method, is_explicit, plain = INTEGRATORS[job.integrator], job.integrator != "imex", [1.0] * len(peaks)
    own, fastest = limits(job, peaks, plain, is_explicit), fastest_source(peaks) if is_explicit else 0.0
    stable = method.STABLE_CFL[job.degree] * own.waves / job.cfl
    stable = min(stable, method.steady_step(STABLE_TURN / fastest, np.inf)) if fastest else stable
    if min(job.fixed_step or method.steady_step(own.stable, np.inf), longest) > stable:
        key = "time.dt" if job.fixed_step else "time.cfl"
        return {
            "unstable": f"{key} gives a step that is probably unstable. The stable limit here is about {stable:.3g}."
        }
    if not (is_explicit and job.model.is_plasma) or job.step_rule == "provable":
        return {}
    found, dt = {}, min(job.fixed_step or method.steady_step(own.stable, own.euler), longest)
    implicit = limits(job, peaks, plain, stiff=False)
    gain = min(Imex.steady_step(implicit.stable, implicit.euler), longest) / (_IMEX_COST * min(own.stable, own.euler))
    if gain > _SEVERAL and not job.fixed_step:
        found["stiff"] = (
            f"fast sources set the step, so time.integrator = 'imex' would make this run about {gain:.0f} times "
            "faster. It damps the oscillations that its longer step does not resolve."
        )
    elif (frequency := max(each[Peak.FREQUENCY] for each in peaks)) * dt > _MOST_TURN:
        found["damped"] = (
            f"a step of {dt:.3g} barely resolves the plasma's highest frequency, {frequency:.3g}, so such oscillations "
            f"are damped. If they matter, set time.max_dt = {0.2 / frequency:.2g} or less."
        )
    return found
