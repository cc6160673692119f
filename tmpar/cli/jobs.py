"""What the commands that run on MPI ranks share."""

import argparse
import contextlib
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from mpi4py import MPI

from tmpar.decomposition.collective import on_root
from tmpar.decomposition.launcher import check_launcher
from tmpar.errors import RunError
from tmpar.job.load import job_from_table
from tmpar.job.model import Job
from tmpar.job.text import parse_setting, read_table


class JobSource:
    """Checks the launcher, then reads the job file once for all ranks."""

    def __init__(self, options: argparse.Namespace) -> None:
        check_launcher()
        self._path, self._settings = options.job, dict(map(parse_setting, options.set))
        self._table = on_root(MPI.COMM_WORLD, lambda: read_table(options.job))

    def job(self, overrides: Mapping[str, Any] | None = None) -> Job:
        return job_from_table(self._table, {**self._settings, **(overrides or {})}, self._path)


def outline(job: Job) -> str:
    scheme = "well-balanced" if job.well_balanced else "plain"
    mesh = f"{' x '.join(map(str, job.mesh.cells))} cells, P{job.degree}"
    return f"{mesh}, {'ten moments, ' * (job.system.velocities == 3)}{scheme}, {job.integrator}, to t = {job.end:g}"


@contextlib.contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A temporary folder that every rank can reach, which the system's own might not be."""

    def make() -> Path:
        try:
            return Path(tempfile.mkdtemp(prefix=".tmpar-", dir=parent))
        except OSError as error:
            raise RunError(f"cannot write in {parent.absolute()}: {error.strerror}.") from None

    folder = on_root(MPI.COMM_WORLD, make)
    try:
        yield folder
    finally:
        if MPI.COMM_WORLD.rank == 0:
            shutil.rmtree(folder, ignore_errors=True)
