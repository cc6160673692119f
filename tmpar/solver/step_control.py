"""The clock, and the size of the next step."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from tmpar.job.model import Job
from tmpar.job.schema import DEFAULT_CFL
from tmpar.kernels.ledger import MEAN_SPEEDS, POINT_SPEEDS, Peak

_DRAIN_RATE = int(Peak.DRAIN_RATE)  # a plain integer is quicker to look up at every step
_MOST_POINT_PENALTY = 100  # the points' speeds shorten the means' step by at most this factor
_DRAIN_SHARE = 0.5  # of the step at which the sources alone would empty a cell's pressure
_EVENED_STEPS = 3
_ROUNDING = 1e-9  # a step may be this much too long, to spare a sliver of a step after it


@dataclass
class Clock:
    time: float = 0.0
    residue: float = 0.0  # what rounding has dropped from `time` so far (compensated summation)
    step: int = 0
    retries: int = 0

    def remaining(self, target: float) -> float:
        return (target - self.time) - self.residue

    def advance(self, dt: float, target: float) -> None:
        """A step of the whole `remaining` time lands on `target` exactly."""
        self.step += 1
        total = dt + self.residue
        if dt >= self.remaining(target) or self.time + total >= target:
            self.time, self.residue = target, 0.0
        else:
            later = self.time + total
            self.time, self.residue = later, total - (later - self.time)


def mean_step(job: Job, peaks: Sequence[float]) -> float:
    """The CFL step of the means, which no rule exceeds."""
    return job.cfl / sum(peaks[MEAN_SPEEDS[axis]] / width for axis, width in enumerate(job.mesh.spacing))


def wave_step(job: Job, peaks: Sequence[float], stretch: float = 1.0) -> float:
    """cfl / (the sum of alpha / dx over the axes). The flux sees a pressure up to `stretch`^2 times the trace's."""
    means = points = 0.0
    for axis, width in enumerate(job.mesh.spacing):
        means += peaks[MEAN_SPEEDS[axis]] / width
        points += peaks[POINT_SPEEDS[axis]] / width
    return job.cfl / (
        means if job.step_rule == "means" else min(stretch * stretch * points, _MOST_POINT_PENALTY * means)
    )


def source_step(job: Job, peaks: Sequence[float]) -> float:
    if job.step_rule == "means" or not peaks[_DRAIN_RATE] > 0:
        return math.inf
    return _DRAIN_SHARE * min(1.0, job.cfl / DEFAULT_CFL[job.degree]) / peaks[_DRAIN_RATE]


def fitted(dt: float, remaining: float, even_out: bool) -> float:
    """Shorten `dt` so that whole steps fill the `remaining` time to an output."""
    if remaining <= dt * (1 + _ROUNDING):
        return remaining
    return remaining / math.ceil(remaining / dt - _ROUNDING) if even_out and remaining < _EVENED_STEPS * dt else dt
