import os

import pytest
from mpi4py import MPI

from tmpar.decomposition.collective import sleep_until_all_arrive


@pytest.fixture(autouse=True)
def _in_a_fresh_folder(tmp_path, monkeypatch):
    """All ranks work in rank 0's folder."""
    launched = int(os.environ.get("PMI_SIZE", os.environ.get("OMPI_COMM_WORLD_SIZE", 1)))
    assert MPI.COMM_WORLD.size == launched, "mpirun does not match the MPI library"
    monkeypatch.chdir(MPI.COMM_WORLD.bcast(tmp_path))


@pytest.fixture
def on_ranks():
    """on_ranks(n, work) calls work(comm) on the first n ranks while the others sleep. All get rank 0's result."""

    def run(count, work):
        world, result = MPI.COMM_WORLD, None
        if comm := world.Split(0 if world.rank < count else MPI.UNDEFINED):
            result = work(comm)
            comm.Free()
        sleep_until_all_arrive(world)
        return world.bcast(result)

    return run
