"""`tmpar run --check`: validates a job and estimates its cost. It compiles nothing and writes nothing."""

import argparse
import math
import os
import shutil
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tmpar.checks.inspection import inspect
from tmpar.cli.jobs import outline
from tmpar.decomposition.collective import on_root, together
from tmpar.decomposition.watched import WORLD
from tmpar.dg.basis import Basis
from tmpar.dg.mesh import Patch
from tmpar.domain.domain import rank_grid
from tmpar.errors import InputError
from tmpar.job.model import Job, Origin, Part
from tmpar.kernels.block.ledger import MEAN_SPEEDS, POINT_SPEEDS
from tmpar.memory import PROCESS_BYTES, array_bytes, check_memory, readable
from tmpar.monitors import foresee
from tmpar.monitors.monitor import Forecast
from tmpar.output.directory import occupied, refuse_own_source
from tmpar.output.resume import survey
from tmpar.physics.system import Unknowns
from tmpar.preparation.projection import sample
from tmpar.preparation.remap import remapped
from tmpar.preparation.resolution import Resolution
from tmpar.results import files
from tmpar.results.snapshot import stored_of_equilibrium
from tmpar.sides import rules_of
from tmpar.simd.kernel import require_compiler
from tmpar.stepping.integrators import method_of
from tmpar.stepping.pace import Pace
from tmpar.stepping.step_control import Peaks, limits
from tmpar.terms import PEAK_NAMES, slot_of, terms_of
from tmpar.terms.term import Sample

_MOST_SAMPLED = {1: 2**18, 2: 512, 3: 48}  # cells along each axis, by dimension


class _Sampled(NamedTuple):
    dt: float  # of the first step
    lines: list[tuple[str, str]]  # the terms' own
    warnings: list[str]


def _note_speeds(peaks: np.ndarray, part: Part, primitives: Unknowns) -> None:
    for axis in range(part.mesh.dimension):
        slots = [POINT_SPEEDS[axis], MEAN_SPEEDS[axis]]
        peaks[slots] = np.maximum(peaks[slots], np.max(part.system.fastest_wave(primitives, axis, part.constants)))


def _stored_means(part: Part, patch: Patch) -> Unknowns:
    assert isinstance(part.initial, Origin)
    [means] = remapped(part, part.initial, Basis(patch.mesh.dimension, 0), patch)
    return part.system.primitive(part.system.state(means))


def _first_step(job: Job, peaks: Peaks) -> float:
    method = method_of(job)
    _, stable, euler = limits(job, peaks, [1.0] * len(peaks), method.is_explicit)
    dt = job.fixed_step or method.steady_step(stable, euler)
    return min(dt, Pace(job).capped(job.start, job.end - job.start))


def _sampled(job: Job) -> _Sampled:
    """Make the run's own checks of the formulas, on a coarser mesh if it is large."""
    basis, patch = Basis(job.mesh.dimension, job.degree), Patch.coarse(job.mesh, _MOST_SAMPLED[job.mesh.dimension])
    terms = terms_of(job)
    peaks = np.zeros((len(job.parts), len(PEAK_NAMES)))
    resolutions = [Resolution()] * len(job.parts)
    for own, part in zip(peaks, job.parts, strict=True):
        for side, rule in rules_of(part).items():
            if rule.given:
                _note_speeds(own, part, rule.given.admissible_at(patch.boundary_points(basis, *side), job.start))
    for _, strip in patch.strips():
        states, _, found = zip(*(sample(part, basis, strip) for part in job.parts), strict=True)
        states = tuple(own or _stored_means(part, strip) for own, part in zip(states, job.parts, strict=True))
        if patch.mesh.cells == job.mesh.cells:
            resolutions = list(map(Resolution.joined, resolutions, found))
        for own, part, state in zip(peaks, job.parts, states, strict=True):
            _note_speeds(own, part, state)
        for term in terms:
            rate = np.max(term.survey(Sample(strip.gauss_points(basis), job.start, states)))
            if term.rate and (method_of(job).is_explicit or not term.is_stiff):
                place = term.place, slot_of(term.rate)
                peaks[place] = max(peaks[place], rate)
    findings = inspect(job, basis, patch, resolutions)
    findings.refuse(job)
    dt = _first_step(job, peaks.tolist())
    notices = foresee(job, Forecast(findings, peaks.tolist(), dt))
    return _Sampled(dt, [line for term in terms for line in term.lines(dt)], [notice.text for notice in notices])


def _snapshot_bytes(job: Job) -> int:
    model, modes = job.model, len(Basis(job.mesh.dimension, job.degree).modes)
    stored = len(model.conserved_names) * method_of(job).stored_copies
    if any(part.equilibrium for part in job.parts):
        stored += len(stored_of_equilibrium(model))
    return 8 * math.prod(job.mesh.cells) * (len(model.result_names) + modes * stored)


def _disk(job: Job) -> tuple[int, str]:
    """The bytes of the job's files, and what they are."""
    count, snapshot = len(job.output_times) + 1, _snapshot_bytes(job)
    stored, words = count * snapshot, f"{count} snapshots of {readable(snapshot)}"
    if job.frames:
        count = len(job.frames.times) + 1
        frame = math.prod(job.mesh.cells) * len(job.frames.fields) * np.dtype(job.frames.dtype).itemsize
        stored += count * frame
        words += f" and {count} frames of {readable(frame)}"
    return stored, words


def _directory_warnings(job: Job, directory: Path, options: argparse.Namespace) -> list[str]:
    """What the run would say about its directory, found without touching it."""
    refuse_own_source(job, directory)
    nearest = next(folder for folder in (directory, *directory.absolute().parents) if os.path.exists(folder))
    if not (nearest.is_dir() and os.access(nearest, os.R_OK | os.W_OK | os.X_OK)):
        raise InputError(f"cannot use {directory} for output: {nearest} is not a writable directory.")
    if nearest != directory or options.overwrite:
        return []
    if options.resume:
        return list(survey(directory, job).damaged.values())
    return [occupied(directory)] if files.results(directory) else []


def check(job: Job, directory: Path, options: argparse.Namespace) -> str:
    """Collective. Without --ranks, the job must also fit this launch's memory."""
    world, ranks = WORLD, options.ranks
    with together(world):
        require_compiler()
    grid = rank_grid(job, ranks or world.size)
    if ranks is None and grid.size == world.size:
        check_memory(job, grid, world)
    about_directory = on_root(world, lambda: _directory_warnings(job, directory, options))
    dt, of_terms, foreseen = on_root(world, lambda: _sampled(job))
    steps = math.ceil(min((job.end - job.start) / dt, 1e300)) if dt > 0 else math.inf
    per_rank = array_bytes(job, grid) + PROCESS_BYTES
    stored, files_in_words = _disk(job)
    free = shutil.disk_usage(next(folder for folder in directory.absolute().parents if os.path.exists(folder))).free
    block = " x ".join(str(len(span)) for span in grid.spans(0))
    lines = [
        ("decomposition", f"{' x '.join(map(str, grid.shape))} ranks, up to {block} cells each"),
        ("memory", f"{readable(per_rank)} per rank, {readable(per_rank * grid.size)} in all"),
        ("step", f"about {dt:.3g} at first, so about {steps:.3g} steps of {math.prod(job.mesh.cells):,} cells"),
        *of_terms,
        ("disk", f"{files_in_words}: {readable(stored)} of {readable(free)} free"),
    ]
    warnings = [each for each in (*job.warnings, *about_directory, *foreseen) if each]
    if stored > free:
        warnings.append("the snapshots will not fit on that disk.")
    if job.step_rule == "provable":
        warnings.append("the provable rule will take shorter steps than this.")
    return "\n".join(
        [
            f"The job is valid: {outline(job)}.",
            *(f"  {label:<14} {text}" for label, text in lines),
            *(f"warning: {each}" for each in warnings),
        ]
    )
