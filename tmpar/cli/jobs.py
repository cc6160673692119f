"""The start that `run` and `converge` share: the right launcher, and one reading of the job file for all ranks."""

import argparse
from collections.abc import Mapping
from typing import Any

from mpi4py import MPI

from tmpar.decomposition.collective import on_root
from tmpar.decomposition.launcher import check_launcher
from tmpar.job.load import job_from_table
from tmpar.job.model import Job
from tmpar.job.text import parse_setting, read_table


class JobSource:
    def __init__(self, options: argparse.Namespace) -> None:
        check_launcher()
        self._path, self._settings = options.job, dict(map(parse_setting, options.set))
        self._table = on_root(MPI.COMM_WORLD, lambda: read_table(options.job))

    def job(self, overrides: Mapping[str, Any] | None = None) -> Job:
        return job_from_table(self._table, {**self._settings, **(overrides or {})}, self._path)


def outline(job: Job) -> str:
    scheme = "well-balanced" if job.well_balanced else "plain"
    return f"{' x '.join(map(str, job.mesh.cells))} cells, P{job.degree}, {scheme}, {job.integrator}, to t = {job.end:g}"
