"""What no mesh resolves in a job's data: noise, and jumps."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from tmpar.formulas.formula import Formula, number, rebuilt
from tmpar.job.model import Job, Part, StateFormula
from tmpar.language.functions import Noise

_MOST_SAMPLES, _LEAST_SAMPLES = 2**17, 16  # in all, and along an axis
_SUDDEN = 10  # a jump is so many times the changes beside it, and at least the range over this
_FAINTEST = 1e-9  # of a result's size, so that rounding is no jump


def _samples(job: Job) -> list[np.ndarray]:
    """A grid of the cells' centres, or one of a bearable size."""
    most = int(_MOST_SAMPLES ** (1 / job.mesh.dimension))
    lines = []
    for axis in job.mesh.axes:
        count = min(max(axis.cells, _LEAST_SAMPLES), most)
        lines.append(axis.position(axis.cells * (np.arange(count) + 0.5) / count))
    return list(np.meshgrid(*lines, indexing="ij"))


def _silenced(state: StateFormula) -> StateFormula:
    def without_noise(part: Formula) -> Formula | None:
        return number(0) if isinstance(part.value, Noise) else None

    return replace(state, formulas=state.formulas.of(rebuilt(list(state.formulas), without_noise)))


def starts_with_noise(job: Job) -> bool:
    return any(state is part.initial for part, state in job.noisy_states)


def noise_level(job: Job, sizes: Mapping[str, float]) -> float:
    """The most that noise() adds to any result, in the mean and over that result's size."""
    points, levels = job.bodies.moved_out(_samples(job)), [0.0]
    for part, state in job.noisy_states:
        for time in (job.start, job.end):
            with np.errstate(all="ignore"):  # a side's formula need not hold inside
                loud, quiet = (part.member.results(each.at(points, time)) for each in (state, _silenced(state)))
                levels += [float(np.mean(abs(loud[name] - quiet[name])) / sizes[name]) for name in loud]
    return max(filter(math.isfinite, levels))


def _initial_results(part: Part, points: Sequence[np.ndarray]) -> Mapping[str, np.ndarray]:
    if isinstance(part.initial, StateFormula):
        return part.member.results(_silenced(part.initial).at(points, part.start))
    stored = part.initial.snapshot.sample(*points)
    return {name: stored[name] for name in part.member.result_names}


def _has_jump(values: np.ndarray, size: float) -> bool:
    least = max(np.ptp(values) / _SUDDEN, _FAINTEST * size)
    for axis in range(values.ndim):
        changes = np.diff(np.moveaxis(values, axis, 0), axis=0)
        across = abs(changes[1:-2] + changes[2:-1])  # two, as a snapshot has it inside a cell
        beside = np.maximum(abs(changes[:-3]), abs(changes[3:]))
        if (across > np.maximum(_SUDDEN * beside, least)).any():
            return True
    return False


def starts_with_jump(job: Job, sizes: Mapping[str, float]) -> bool:
    """A body counts as one, since its staircase converges as erratically."""
    if job.bodies:
        return True
    points = _samples(job)
    with np.errstate(all="ignore"):
        results = (each for part in job.parts for each in _initial_results(part, points).items())
        return any(_has_jump(values, sizes[name]) for name, values in results)
