"""`tmpar run --check`: validates a job and estimates its cost. It compiles nothing and writes nothing."""

import argparse
import math
import os
import shutil
from pathlib import Path

import numpy as np
from mpi4py import MPI

from tmpar.cli.jobs import outline
from tmpar.decomposition.collective import on_root
from tmpar.dg.mesh import Mesh, Patch
from tmpar.errors import InputError
from tmpar.job.model import Job, StateFormula
from tmpar.kernels.ledger import MEAN_SPEEDS, POINT_SPEEDS, Peak
from tmpar.output.directory import occupied
from tmpar.output.resume import survey
from tmpar.physics.sources import drain_rate
from tmpar.physics.state import Primitive
from tmpar.physics.waves import fastest_wave
from tmpar.preparation.consistency import check_consistency
from tmpar.preparation.features import Features
from tmpar.preparation.potential import Potential
from tmpar.preparation.projection import sample
from tmpar.preparation.resolution import Resolution
from tmpar.results import files
from tmpar.solver import advice
from tmpar.solver.domain import rank_grid
from tmpar.solver.integrators import INTEGRATORS
from tmpar.solver.memory import PROCESS_BYTES, array_bytes, check_memory, readable
from tmpar.solver.pace import Pace
from tmpar.solver.step_control import source_step, wave_step

_MOST_SAMPLED = {1: 2**18, 2: 512, 3: 48}  # cells along each axis, by dimension
_MOST_PLANNED_STEPS = 50_000


def _sampled(job: Job, potential: Potential) -> tuple[list[float], list[str]]:
    """Make the run's own checks of the formulas, on a coarser mesh if it is large. Gives peaks and warnings."""
    basis = potential.variant.basis
    patch = Patch.whole(
        Mesh(job.mesh.bounds, tuple(min(count, _MOST_SAMPLED[basis.dimension]) for count in job.mesh.cells))
    )
    peaks, resolution = np.zeros(len(Peak)), Resolution()

    def note_speeds(w: Primitive) -> None:
        for axis in basis.axes:
            slots = [POINT_SPEEDS[axis], MEAN_SPEEDS[axis]]
            peaks[slots] = np.maximum(peaks[slots], fastest_wave(w, axis).max())

    for side, kind in job.boundaries.items():
        if isinstance(kind, StateFormula):
            note_speeds(kind.admissible_at(patch.boundary_points(basis, *side)))
    for _, strip in patch.strips():
        initial, _, of_strip = sample(job, basis, strip)
        resolution = resolution.joined(of_strip)
        note_speeds(initial)
        peaks[Peak.DRAIN_RATE] = max(peaks[Peak.DRAIN_RATE], drain_rate(initial, *potential.at_start(strip)).max())
    check_consistency(job, basis, patch)
    warnings = Features(job).before_the_run()
    if patch.mesh.cells == job.mesh.cells:
        warnings += resolution.warnings(job)
    return peaks.tolist(), warnings


def _pulse_warnings(job: Job, wave_step: float) -> list[str]:
    """What the run would say about pulses, from its first windows of time."""
    found: dict[str, str] = {}
    pace, time = Pace(job, found.setdefault), 0.0
    for _ in range(_MOST_PLANNED_STEPS if pace.has_pulses and job.fixed_step else 0):
        if time < job.end and not found:
            pace.next_stop(time, wave_step)
            time += job.fixed_step or 0.0
    return list(found.values())


def _directory_warnings(job: Job, directory: Path, options: argparse.Namespace) -> list[str]:
    """What the run would say about its directory, found without touching it."""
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
    world, potential, ranks = MPI.COMM_WORLD, Potential(job), options.ranks
    grid = rank_grid(job, ranks or world.size)
    if ranks is None and grid.size == world.size:
        check_memory(job, grid, world)
    about_directory = on_root(world, lambda: _directory_warnings(job, directory, options))
    peaks, about_formulas = on_root(world, lambda: _sampled(job, potential))
    dt = job.fixed_step or INTEGRATORS[job.integrator].steady_step(wave_step(job, peaks), source_step(job, peaks))
    dt = min(dt, (job.max_step and job.max_step.constant) or math.inf)
    steps = math.ceil(min(job.end / dt, 1e300)) if dt > 0 else math.inf
    cells, size = math.prod(job.mesh.cells), job.system.size
    stored = size * (4 if job.integrator == "ssp-ms3" else 1) + len(job.system.at_rest) * bool(job.equilibrium)
    snapshot = 8 * cells * (size + len(potential.variant.basis.modes) * stored)
    count = len(job.output_times) + 1
    per_rank = array_bytes(job, grid) + PROCESS_BYTES
    free = shutil.disk_usage(next(folder for folder in directory.absolute().parents if os.path.exists(folder))).free
    block = " x ".join(str(len(span)) for span in grid.spans(0))
    about_step = advice.unstable_step(job, wave_step(job, peaks)), *_pulse_warnings(job, dt)
    warnings = [f"warning: {each}" for each in (*job.warnings, *about_directory, *about_formulas, *about_step) if each]
    warnings += ["warning: the snapshots will not fit on that disk."] * (count * snapshot > free)
    warnings += ["warning: the provable rule will take shorter steps than this."] * (job.step_rule == "provable")
    return "\n".join([
        f"The job is valid: {outline(job)}.",
        f"  decomposition  {' x '.join(map(str, grid.shape))} ranks, up to {block} cells each",
        f"  memory         {readable(per_rank)} per rank, {readable(per_rank * grid.size)} in all",
        f"  step           about {dt:.3g} at first, so about {steps:.3g} steps of {cells:.3g} cells",
        f"  disk           {count} snapshots of {readable(snapshot)}: {readable(count * snapshot)} "
        f"of {readable(free)} free",
        *warnings,
    ])  # fmt: skip
