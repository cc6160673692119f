"""Loads a job on all ranks of a communicator."""

from pathlib import Path

from mpi4py import MPI

from tmpar.decomposition.collective import together
from tmpar.job.load import Draft, job_from_draft
from tmpar.job.model import Job
from tmpar.tables import samples


def job_on_all(comm: MPI.Intracomm, given: Draft, path: Path | None = None) -> Job:
    """Collective `job_from_draft`. Only rank 0 parses a text table, or reads all of a binary one to check it."""
    job, findings = None, []
    if comm.size > 1 and "data" in given.table:
        with together(comm):
            if comm.rank == 0:
                job = job_from_draft(given, path)
                findings = [found for table in job.quantities.scope.tables.values() if (found := table.findings())]
        samples.learn(comm.bcast(findings))
    with together(comm):  # the job's files might not be there on every node
        job = job or job_from_draft(given, path)
    return job
