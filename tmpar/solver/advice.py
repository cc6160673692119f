"""Warnings about a step that will give a poor answer without failing."""

import numpy as np

from tmpar.dg.mesh import side_name
from tmpar.formulas.formula import Formula, parts
from tmpar.formulas.program import Program
from tmpar.job.model import Job, StateFormula
from tmpar.preparation.consistency import acceleration
from tmpar.solver.integrators import INTEGRATORS

_SAMPLES = 4096
_UNRESOLVED = 0.1  # a sine reaches this with seven steps to a period


def unstable_step(job: Job, wave_step: float) -> str | None:
    """The limiter can hide an instability, so the run would finish with a wrong answer."""
    method = INTEGRATORS[job.integrator]
    stable = method.STABLE_CFL[job.degree] * wave_step / job.cfl
    if (job.fixed_step or method.steady_step(wave_step, np.inf)) <= stable:
        return None
    key = "time.dt" if job.fixed_step else "time.cfl"
    return f"warning: {key} gives a step that is probably unstable. The stable limit here is about {stable:.3g}."


def _changes_within(job: Job, formulas: list[Formula], fixed: dict[str, float], dt: float) -> bool:
    """Whether, at places and times spread over the run, the formulas are far from straight across a step."""
    moving = [formula for formula in formulas if "t" in formula.names]
    if not moving or any(part.operation == "call" for part in parts(moving)):
        return False
    shares = np.arange(1, _SAMPLES + 1) * np.sqrt([[2.0], [3.0], [5.0]]) % 1.0
    places = {"xy"[axis]: low + shares[axis] * (high - low) for axis, (low, high) in enumerate(job.mesh.bounds)}
    dt = min(dt, job.end)
    now = dt / 2 + (job.end - dt) * shares[2]
    times = np.array([now, now - dt / 2, now + dt / 2, job.end * shares[2, ::-1]])
    for values in Program.of(*moving).run(places | fixed | {"t": times}):
        middle, before, after, at_another_time = np.nan_to_num(values, posinf=0.0, neginf=0.0)
        change = abs(middle - at_another_time).sum()
        if change > 1e-9 * abs(middle).sum() and abs(middle - (before + after) / 2).sum() > _UNRESOLVED * change:
            return True
    return False


def unresolved_times(job: Job, dt: float) -> str | None:
    """The step follows the waves, so it can stride over a short pulse."""
    drivers: dict[str, tuple[list[Formula], dict[str, float]]]
    drivers = {"potential.W": ([acceleration(job, 0), acceleration(job, 1), job.absorption * job.potential], {})}
    drivers |= {
        f"the boundary {side_name(side)}": ([*kind.formulas], {"xy"[side[0]]: job.mesh.bounds[side[0]][side[1]]})
        for side, kind in job.boundaries.items()
        if isinstance(kind, StateFormula)
    }
    with np.errstate(all="ignore"):
        quick = [name for name, driver in drivers.items() if _changes_within(job, *driver, dt)]
    return f"warning: {quick[0]} changes too fast for a step of {dt:.3g}. Set a shorter time.dt." if quick else None
