"""`tmpar run --check`: validates a job and estimates its cost. It compiles nothing and writes nothing."""

import argparse
import functools
import math
import os
import shutil
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tmpar.checks.features import Features
from tmpar.checks.inspection import inspect
from tmpar.cli.jobs import outline
from tmpar.cli.scales import Scales
from tmpar.decomposition.collective import on_root, together
from tmpar.decomposition.watched import WORLD
from tmpar.dg.basis import Basis
from tmpar.dg.mesh import Patch
from tmpar.domain.domain import rank_grid
from tmpar.errors import InputError
from tmpar.job.model import Job, Part, Source, Species, StateFormula
from tmpar.kernels.block.ledger import MEAN_SPEEDS, POINT_SPEEDS, Peak
from tmpar.memory import PROCESS_BYTES, array_bytes, check_memory, readable
from tmpar.monitors.step_advice import step_warnings
from tmpar.output.directory import occupied, refuse_own_source
from tmpar.output.resume import survey
from tmpar.physics.lorentz import lorentz_drain_rate
from tmpar.physics.maxwell import Electromagnetic
from tmpar.physics.sources import drain_rate, relaxation_rate
from tmpar.physics.state import Primitive, conserved
from tmpar.physics.system import Unknowns
from tmpar.physics.waves import fastest_wave
from tmpar.preparation.potential import Potential
from tmpar.preparation.projection import sample
from tmpar.preparation.remap import remapped
from tmpar.preparation.resolution import Resolution
from tmpar.preparation.sampling import applied_sampler
from tmpar.results import files
from tmpar.results.snapshot import stored_of_equilibrium
from tmpar.simd.kernel import require_compiler
from tmpar.stepping.imex import INTEGRATORS
from tmpar.stepping.pace import Pace
from tmpar.stepping.step_control import Peaks, limits

_MOST_SAMPLED = {1: 2**18, 2: 512, 3: 48}  # cells along each axis, by dimension
_MOST_PLANNED_STEPS = 50_000


class _Sampled(NamedTuple):
    peaks: list[list[float]]
    warnings: list[str]
    scales: Scales


def _note_speeds(peaks: np.ndarray, w: Primitive, basis: Basis) -> None:
    for axis in basis.axes:
        slots = [POINT_SPEEDS[axis], MEAN_SPEEDS[axis]]
        peaks[slots] = np.maximum(peaks[slots], fastest_wave(w, axis).max())


def _note_sources(peaks: np.ndarray, species: Species, w: Primitive, field: Electromagnetic, strip: Patch) -> None:
    rates = {Peak.DRAIN_RATE: drain_rate(w, *Potential(species).at_start(strip))}
    if species.member.charge and species.integrator != "imex":
        rates[Peak.LORENTZ_RATE] = lorentz_drain_rate(w, field, species.charge_per_mass)
    if species.member.name:
        collision_rate = 0.0 if species.splits_collisions else species.collision_rate
        rates[Peak.RELAXATION_RATE] = relaxation_rate(conserved(w), species.k0, collision_rate)
    for slot, values in rates.items():
        peaks[slot] = max(peaks[slot], values.max())


def _stored_means(part: Part, patch: Patch) -> Unknowns:
    assert isinstance(part.initial, Source)
    [means] = remapped(part, part.initial, Basis(patch.mesh.dimension, 0), patch)
    return part.system.primitive(part.system.state(means))


def _sampled(job: Job) -> _Sampled:
    """Make the run's own checks of the formulas, on a coarser mesh if it is large."""
    basis, patch = Basis(job.mesh.dimension, job.degree), Patch.coarse(job.mesh, _MOST_SAMPLED[job.mesh.dimension])
    peaks, resolutions, scales = np.zeros((len(job.parts), len(Peak))), [Resolution()] * len(job.parts), []
    for own, part in zip(peaks, job.parts, strict=True):
        for side, kind in part.boundaries.items():
            state = (
                kind.admissible_at(patch.boundary_points(basis, *side), job.start)
                if isinstance(kind, StateFormula)
                else None
            )
            if isinstance(state, Primitive):
                _note_speeds(own, state, basis)
    for _, strip in patch.strips():
        states, _, found = zip(*(sample(part, basis, strip) for part in job.parts), strict=True)
        states = tuple(own or _stored_means(part, strip) for own, part in zip(states, job.parts, strict=True))
        resolutions = list(map(Resolution.joined, resolutions, found))
        field = Electromagnetic.of(applied_sampler(job, basis).finite_at(strip, job.start))
        field, fluids = field + states[-1] if job.field else field, states[: len(job.species)]
        for own, species, w in zip(peaks, job.species, fluids, strict=False):
            _note_speeds(own, w, basis)
            _note_sources(own, species, w, field, strip)
        scales.append(Scales.of(job, fluids, field))
    largest = functools.reduce(Scales.joined, scales)
    peaks[0, Peak.FREQUENCY] = largest.highest
    if job.field:
        peaks[-1, POINT_SPEEDS + MEAN_SPEEDS] = job.field.light_speed
    findings = inspect(
        job, basis, patch, resolutions if patch.mesh.cells == job.mesh.cells else [Resolution()] * len(job.parts)
    )
    findings.refuse(job)
    return _Sampled(peaks.tolist(), [*Features(job).before_the_run(), *findings.warnings(job)], largest)


def _longest(job: Job) -> float:
    return Pace(job, lambda kind, text: None).capped(job.start, job.end - job.start)


def _first_step(job: Job, peaks: Peaks) -> float:
    _, stable, euler = limits(job, peaks, [1.0] * len(peaks), stiff=job.integrator != "imex")
    dt = job.fixed_step or INTEGRATORS[job.integrator].steady_step(stable, euler)
    return min(dt, _longest(job))


def _snapshot_bytes(job: Job) -> int:
    model, modes = job.model, len(Basis(job.mesh.dimension, job.degree).modes)
    stored = len(model.conserved_names) * {"ssp-rk3": 1, "ssp-ms3": 4, "imex": 2}[job.integrator]
    stored += len(stored_of_equilibrium(model)) * any(part.equilibrium for part in job.parts)
    return 8 * math.prod(job.mesh.cells) * (len(model.result_names) + modes * stored)


def _pulse_warnings(job: Job, wave_step: float) -> list[str]:
    """What the run would say about pulses, from its first windows of time."""
    found: dict[str, str] = {}
    pace, time = Pace(job, found.setdefault), job.start
    for _ in range(_MOST_PLANNED_STEPS if pace.has_pulses and job.fixed_step else 0):
        if time < job.end and not found:
            pace.next_stop(time, wave_step)
            time += job.fixed_step or 0.0
    return list(found.values())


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
    peaks, about_formulas, scales = on_root(world, lambda: _sampled(job))
    dt = _first_step(job, peaks)
    steps = math.ceil(min((job.end - job.start) / dt, 1e300)) if dt > 0 else math.inf
    cells, snapshot = math.prod(job.mesh.cells), _snapshot_bytes(job)
    count = len(job.output_times) + 1
    frames = len(job.frames.times) + 1 if job.frames else 0
    frame = cells * len(job.frames.fields) * np.dtype(job.frames.dtype).itemsize if job.frames else 0
    stored, of_frames = count * snapshot + frames * frame, f" and {frames} frames of {readable(frame)}" * bool(frames)
    per_rank = array_bytes(job, grid) + PROCESS_BYTES
    free = shutil.disk_usage(next(folder for folder in directory.absolute().parents if os.path.exists(folder))).free
    block = " x ".join(str(len(span)) for span in grid.spans(0))
    about_step = *step_warnings(job, peaks, _longest(job)).values(), *_pulse_warnings(job, dt)
    warnings = [f"warning: {each}" for each in (*job.warnings, *about_directory, *about_formulas, *about_step) if each]
    warnings += ["warning: the snapshots will not fit on that disk."] * (stored > free)
    warnings += ["warning: the provable rule will take shorter steps than this."] * (job.step_rule == "provable")
    return "\n".join([
        f"The job is valid: {outline(job)}.",
        f"  decomposition  {' x '.join(map(str, grid.shape))} ranks, up to {block} cells each",
        f"  memory         {readable(per_rank)} per rank, {readable(per_rank * grid.size)} in all",
        f"  step           about {dt:.3g} at first, so about {steps:.3g} steps of {cells:,} cells",
        *(f"  {name:<14} {text}" for name, text in scales.lines(job, dt)),
        f"  disk           {count} snapshots of {readable(snapshot)}{of_frames}: {readable(stored)} "
        f"of {readable(free)} free",
        *warnings,
    ])  # fmt: skip
