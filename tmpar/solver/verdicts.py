"""The warnings that a few numbers of the whole mesh call for, by kind."""

import numpy as np

from tmpar.job.model import Job
from tmpar.kernels.budget import Sum
from tmpar.kernels.ledger import Peak
from tmpar.solver.imex import INTEGRATORS, Imex
from tmpar.solver.step_control import STABLE_TURN, Peaks, fastest_source, limits

_IMEX_COST, _SEVERAL = 2.1, 3.0  # of its step over an explicit one; the gain that is worth a warning
_MOST_TURN = 0.7  # omega dt. SSP-RK3 then takes 7 % off an oscillation in each period.
_MOST_GAUSS_ERROR = 0.05  # of the species' own charges
_MOST_GAIN, _MOST_LOSS = 0.01, 0.05  # of a closed run's energy


def step_warnings(job: Job, peaks: Peaks) -> dict[str, str]:
    """The limiter can hide an instability, so the run would finish with a wrong answer."""
    method, is_explicit, plain = INTEGRATORS[job.integrator], job.integrator != "imex", [1.0] * len(peaks)
    own, fastest = limits(job, peaks, plain, is_explicit), fastest_source(peaks) if is_explicit else 0.0
    longest = (job.max_step.constant if job.max_step else None) or np.inf
    stable = method.STABLE_CFL[job.degree] * own.waves / job.cfl
    stable = min(stable, method.steady_step(STABLE_TURN / fastest, np.inf)) if fastest else stable
    if min(job.fixed_step or method.steady_step(own.stable, np.inf), longest) > stable:
        key = "time.dt" if job.fixed_step else "time.cfl"
        return {
            "unstable": f"{key} gives a step that is probably unstable. The stable limit here is about {stable:.3g}."
        }
    if not (is_explicit and job.model.is_plasma):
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


def _keeps_its_energy(job: Job) -> bool:
    """A potential is left out, as its energy has no zero against which a change could be judged."""
    kinds = [kind for part in job.parts for kind in part.boundaries.values()]
    is_closed = all(kind in ("periodic", "slip", "no_slip", "conductor") for kind in kinds)
    is_driven = job.applied is not None and any(each.constant != 0 for each in job.applied.formulas.e)
    return is_closed and not is_driven and not any(each.has_potential or each.absorption for each in job.species)


def budget_warnings(job: Job, energy_at_start: float, energy: float, sums: np.ndarray) -> dict[str, str]:
    found, error, charges = {}, sums[Sum.GAUSS_ERROR_SQUARED], sums[Sum.CHARGES_SQUARED]
    if 0 < _MOST_GAUSS_ERROR**2 * charges < error:
        found["gauss"] = (
            f"div E has drifted from the charge by {(error / charges) ** 0.5:.0%} of the species' own charges, as "
            "gauss_error in the history shows. That acts as a false fixed charge. Raise mesh.cells or scheme.degree."
        )
    change = energy / energy_at_start - 1 if energy_at_start and _keeps_its_energy(job) else 0.0
    if not -_MOST_LOSS < change < _MOST_GAIN:
        found["energy"] = (
            f"the energy has changed by {change:+.1%}, though nothing can enter or leave. The mesh or the step does "
            "not resolve what carries it. Raise mesh.cells or scheme.degree, or lower time.cfl."
        )
    return found
