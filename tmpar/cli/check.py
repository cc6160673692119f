"""`tmpar run --check`: validates a job and estimates its cost. It compiles nothing and writes nothing."""

import argparse
import math
import os
import shutil
from pathlib import Path

import numpy as np

from tmpar.cli.forecast import sampled
from tmpar.cli.jobs import outline, table_lines
from tmpar.decomposition.collective import on_root, together
from tmpar.decomposition.watched import WORLD
from tmpar.dg.basis import Basis
from tmpar.domain.domain import rank_grid
from tmpar.errors import InputError
from tmpar.job.model import Job
from tmpar.memory import PROCESS_BYTES, array_bytes, check_memory, readable
from tmpar.output.directory import occupied, refuse_own_source
from tmpar.output.resume import survey
from tmpar.results import files
from tmpar.results.snapshot import stored_of_equilibrium
from tmpar.simd.kernel import require_compiler
from tmpar.stepping.integrators import method_of


def _snapshot_bytes(job: Job) -> int:
    model, modes = job.model, len(Basis(job.mesh.dimension, job.degree).modes)
    stored = len(model.conserved_names) * method_of(job).stored_copies
    if any(part.equilibrium for part in job.parts):
        stored += len(stored_of_equilibrium(model))
    return 8 * math.prod(job.mesh.cells) * (len(model.result_names) + len(job.quantities.marks) + modes * stored)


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
    dt, more_lines, foreseen = on_root(world, lambda: sampled(job))
    steps = math.ceil(min((job.end - job.start) / dt, 1e300)) if dt > 0 else math.inf
    per_rank = array_bytes(job, grid) + PROCESS_BYTES
    stored, files_in_words = _disk(job)
    free = shutil.disk_usage(next(folder for folder in directory.absolute().parents if os.path.exists(folder))).free
    block = " x ".join(str(len(span)) for span in grid.spans(0))
    lines = [
        *table_lines(job),
        ("decomposition", f"{' x '.join(map(str, grid.shape))} ranks, up to {block} cells each"),
        ("memory", f"{readable(per_rank)} per rank, {readable(per_rank * grid.size)} in all"),
        ("step", f"about {dt:.3g} at first, so about {steps:.3g} steps of {math.prod(job.mesh.cells):,} cells"),
        *more_lines,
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
