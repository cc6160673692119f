"""Loads a job on all ranks of a communicator."""

import copy
from pathlib import Path

from mpi4py import MPI

from tmpar.decomposition.collective import on_root, together
from tmpar.job.load import Draft, job_from_draft
from tmpar.job.model import Job
from tmpar.tables import samples


def job_on_all(comm: MPI.Intracomm, given: Draft, path: Path | None = None) -> Job:
    """Collective `job_from_draft`."""

    def surveys() -> dict[tuple[object, ...], samples.Survey]:
        job_from_draft(copy.deepcopy(given), path)
        return samples.surveys

    if comm.size > 1 and "data" in given.table:  # only rank 0 reads the whole of each table, to check it
        samples.surveys.update(on_root(comm, surveys))
    with together(comm):  # the job's files might not be there on every node
        job = job_from_draft(given, path)
    return job
