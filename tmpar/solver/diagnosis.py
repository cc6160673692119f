"""Says why a run cannot go on: when, where, in what state, and what to try. Collective where it takes a Domain."""

import numpy as np

from tmpar.dg.mesh import place_in_words
from tmpar.errors import InputError, RunError
from tmpar.physics.state import describe, primitive
from tmpar.physics.waves import fastest_wave
from tmpar.solver.domain import Domain
from tmpar.solver.limiters import LostCell
from tmpar.solver.step_control import Clock


def _first(domain: Domain, own: LostCell | None) -> tuple[str, bool]:
    """The least of the ranks' cells in words, and whether its mean is finite."""
    first = min((each for each in domain.comm.allgather(own) if each), key=lambda each: (each.stage, each.cell))
    index = list(first.cell[::-1])
    centre = (domain.job.mesh.centres(axis, range(n, n + 1))[0] for axis, n in enumerate(index))
    with np.errstate(all="ignore"):
        state = describe(primitive(first.mean))
    return f"cell {index} at {place_in_words(centre)} has {state}", bool(np.isfinite([*first.mean]).all())


def lost_initial_cell(domain: Domain, own: LostCell | None) -> str:
    cause = "The pressure is lost in rounding beside the kinetic energy, or the numbers overflow."
    return f"the initial state is not admissible once projected: {_first(domain, own)[0]}. {cause}"


def retries_spent(domain: Domain, own: LostCell | None, clock: Clock, dt: float, retries: int) -> str:
    job, (cell, finite) = domain.job, _first(domain, own)
    if not job.positivity:
        advice = "Try scheme.positivity = true."
    elif not finite:
        advice = "Check that the potential and its gradient are finite there at this time."
    elif job.fixed_step:
        advice = "Try a smaller time.dt, or leave the step to the CFL number."
    else:
        advice = "Try a smaller time.cfl, a finer mesh or scheme.shock_limiter = true, and check for a cooling source."
    return (
        f"the run cannot go on at t = {clock.time:.9g}, step {clock.step}: after {retries} retries, down to a step of "
        f"{dt:.3g}, the new state is still {'not admissible' if finite else 'not finite'}.\n  The {cell}.\n  {advice}"
    )


def collapse(domain: Domain, field: np.ndarray, clock: Clock, dt: float) -> str:
    means = domain.means(field)
    w = primitive(means)
    if domain.job.absorption < 0:
        score, which = -1.0 / (w.rho * w.p.inverse_entry(0)), "coldest"
    else:
        score, which = sum(fastest_wave(w, axis) for axis in domain.basis.axes), "fastest"
    place = int(np.argmax(score))
    own = LostCell(-score.flat[place], domain.patch.global_index(place), means.of(each.flat[place] for each in means))
    return (
        f"the run cannot go on at t = {clock.time:.9g}, step {clock.step}: the step has collapsed to {dt:.3g}, too "
        f"short to ever reach time.end = {domain.job.end:g}.\n  The {which} {_first(domain, own)[0]}.\n  Check the "
        "units of time.end and time.dt, and whether the potential or a boundary state blows up at this time."
    )


def boundary_failure(error: Exception | None) -> Exception | None:
    """A formula that was fine at the start is no longer bad input. The error of a user's function stays as it is."""
    if isinstance(error, InputError):
        return RunError(f"the run cannot go on: {error}\n  Change that formula, or end the run before this time.")
    return error
