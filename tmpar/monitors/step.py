"""Warns of a step that is unstable, wasteful or too coarse."""

import zlib
from collections.abc import Iterable, Iterator

import numpy as np

from tmpar.formulas.program import Program
from tmpar.job.model import Job
from tmpar.monitors.monitor import Forecast, Json, Monitor, Notice
from tmpar.stepping.integrators import FOR_FAST_SOURCES, INTEGRATORS, method_of
from tmpar.stepping.pace import Pace
from tmpar.stepping.step_control import (
    MOST_APART,
    STABLE_TURN,
    Peaks,
    fastest_diffusion,
    fastest_source,
    highest_frequency,
    limits,
)
from tmpar.terms import TERMS, slot_of
from tmpar.terms.term import Effect

_SEVERAL = 3.0  # the gain that is worth a warning
_MOST_LOSS = 0.7**3 / 12  # of an oscillation's energy in a radian, as from SSP-RK3 at omega dt = 0.7


def _of_causes(job: Job, peaks: Peaks, dt: float, longest: float) -> Iterator[Notice]:
    """Of the terms whose rates at least halve the step, which is `dt` with them."""
    method = method_of(job)
    for rate in (kind.rate for kind in TERMS if kind.rate and kind.rate.cause):
        without = np.array(peaks)
        if not (fastest := without[:, slot_of(rate)].max()) > 0:
            continue
        without[:, slot_of(rate)] = 0.0
        _, stable, euler, _ = limits(job, without.tolist(), [1.0] * len(peaks), method)
        if (gain := min(method.steady_step(stable, euler), longest) / dt) > 2:
            text = f"{rate.cause} the step, which could otherwise be {gain:.3g} times as long."
            if rate.effect is Effect.DECAY:
                text += (
                    f" To follow that decay, and not just reach its end, set time.max_dt = {0.2 / fastest:.2g} or less."
                )
            yield Notice(rate.name, text)


def _notices(job: Job, peaks: Peaks, longest: float) -> Iterator[Notice]:
    """`longest` is time.max_dt just now. The limiter can hide an instability, so that gets one too."""
    method = method_of(job)
    plain = [1.0] * len(peaks)
    own = limits(job, peaks, plain, method)
    stable = method.stable_cfl[job.degree] * own.waves / job.cfl
    if fastest := fastest_source(peaks, method.is_explicit):
        stable = min(stable, method.steady_step(STABLE_TURN / fastest, np.inf))
    if job.fixed_step and (fastest := fastest_diffusion(peaks)):
        stable = min(stable, MOST_APART / fastest)
    if min(job.fixed_step or method.steady_step(own.stable, np.inf), longest) > stable:
        key = "time.dt" if job.fixed_step else "time.cfl"
        text = f"{key} gives a step that is probably unstable. The stable limit here is about {stable:.3g}."
        yield Notice("unstable", text)
        return
    dt = min(job.fixed_step or method.steady_step(own.stable, own.euler), longest)
    if not job.fixed_step and 0 < dt < longest:
        yield from _of_causes(job, peaks, dt, longest)
    if not (method.is_explicit and job.model.is_plasma) or job.step_rule == "provable" or not dt:
        return
    other = INTEGRATORS[FOR_FAST_SOURCES].METHOD
    implicit = limits(job, peaks, plain, other)
    gain = min(other.steady_step(implicit.stable, implicit.euler), longest) / (other.cost * min(own.stable, own.euler))
    frequency = highest_frequency(peaks, explicit=True)
    if gain > _SEVERAL and not job.fixed_step:
        yield Notice(
            "stiff",
            f"fast sources set the step, so time.integrator = '{FOR_FAST_SOURCES}' would make this run about "
            f"{gain:.0f} times faster. It damps the oscillations that its longer step does not resolve.",
        )
    elif method.damping * (frequency * dt) ** (method.damping_power - 1) > _MOST_LOSS:
        yield Notice(
            "damped",
            f"a step of {dt:.3g} barely resolves the plasma's highest frequency, {frequency:.3g}, so such oscillations "
            f"are damped. If they matter, set time.max_dt = {0.2 / frequency:.2g} or less.",
        )


class StepSize(Monitor):
    """It keeps looking, since the waves may grow too fast for a fixed step."""

    NAME = "step"
    phases = (0,)

    @classmethod
    def foresee(cls, job: Job, forecast: Forecast) -> Iterable[Notice]:
        longest = Pace(job).capped(job.start, job.end - job.start)
        return _notices(job, forecast.peaks, longest)

    def premise(self) -> Json:
        job, max_dt = self.job, None
        if job.max_step:  # by what it computes, since a name in it may be defined anew
            instructions = Program.of(job.max_step).instructions
            steps = [(name, places, None if name == "call" else value) for name, places, value in instructions]
            max_dt = zlib.crc32(repr(steps).encode())
        return {"cfl": job.cfl, "dt": job.fixed_step, "max_dt": max_dt, "step_rule": job.step_rule}

    def start(self) -> Iterable[Notice]:
        return self.look()

    def look(self) -> Iterable[Notice]:
        return _notices(self.job, self.stepper.peaks, self.stepper.longest_step())
