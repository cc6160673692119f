"""What the commands that run on MPI ranks share."""

import argparse
import contextlib
import copy
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from tmpar.decomposition.collective import on_root, together
from tmpar.decomposition.launcher import check_launcher
from tmpar.decomposition.watched import WORLD
from tmpar.errors import RunError
from tmpar.job.load import draft, job_from_draft
from tmpar.job.model import Job
from tmpar.job.text import parse_setting, read_table
from tmpar.output.sharing import require_shared
from tmpar.tables import samples


class JobSource:
    """Checks the launcher, then reads and checks the job file once for all ranks."""

    def __init__(self, options: argparse.Namespace) -> None:
        if warning := check_launcher():
            print(f"warning: {warning}", file=sys.stderr, flush=True)
        self._path, self._settings = options.job, dict(map(parse_setting, options.set))
        self._table = on_root(WORLD, lambda: read_table(options.job))

    def job(self, overrides: Mapping[str, Any] | None = None) -> Job:
        given = on_root(WORLD, lambda: draft(self._table, {**self._settings, **(overrides or {})}))

        def checksums() -> dict[tuple[Any, ...], str]:
            job_from_draft(copy.deepcopy(given), self._path)
            return samples.checksums

        if WORLD.size > 1 and "data" in self._table:  # only rank 0 reads the whole of each table, to check it
            samples.checksums.update(on_root(WORLD, checksums))
        with together(WORLD):  # the job's files might not be there on every node
            job = job_from_draft(given, self._path)
        return job


def _contents(job: Job) -> list[str]:
    if not job.model.is_plasma:
        return ["ten moments"] * (job.species[0].fluid.velocities == 3)
    names = [each.member.name + " (neutral)" * (not each.member.charge) for each in job.species]
    return [" + ".join(names + ["Maxwell"] * bool(job.field))]


def outline(job: Job) -> str:
    is_held = any(part.steady for part in job.parts) or any(each.well_balanced for each in job.species)
    words = [f"{' x '.join(map(str, job.mesh.cells))} cells", f"P{job.degree}", *_contents(job)]
    return ", ".join(
        [
            *words,
            "well-balanced" if is_held else "plain",
            job.integrator,
            f"from t = {job.start:g} " * bool(job.start) + f"to t = {job.end:g}",
        ]
    )


@contextlib.contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A temporary folder that every rank can reach, which the system's own might not be."""

    def make() -> Path:
        try:
            return Path(tempfile.mkdtemp(prefix=".tmpar-", dir=parent))
        except OSError as error:
            raise RunError(f"cannot write in {parent.absolute()}: {error.strerror}.") from None

    folder = on_root(WORLD, make)
    try:
        require_shared(WORLD, folder)
        yield folder
    finally:
        if WORLD.rank == 0:
            shutil.rmtree(folder, ignore_errors=True)
