"""Pickled messages that MPI 3 cannot count in bytes."""

import numpy as np
import pytest
from mpi4py import MPI
from mpi4py.util import pkl5

from tmpar.decomposition.collective import on_root
from tmpar.decomposition.watched import Watched

pytestmark = pytest.mark.mpi(min_size=2)


@pytest.fixture
def in_pieces(monkeypatch):
    """Lowers the most that one message may count. Returns the sizes of those that passed it."""
    sizes, describe = [], pkl5._BigMPI.__call__

    def noting(self, buffer):
        message = describe(self, buffer)
        if message[2] != MPI.BYTE:
            sizes.append(message[0].nbytes)
        return message

    monkeypatch.setattr(pkl5._BigMPI, "blocksize", 1000)
    monkeypatch.setattr(pkl5._BigMPI, "__call__", noting)
    return sizes


def parcel(source, target):
    """A strided array goes within the pickle, and a large plain one beside it."""
    values = np.arange(100_000.0) + 10 * source + target
    return {"plain": values, "strided": values[::3], "none": None}


@pytest.mark.parametrize("call", ["on_root", "gather", "scatter", "alltoall"])
def test_what_grows_with_the_mesh_goes_in_pieces(call, in_pieces):
    comm = Watched(MPI.COMM_WORLD)
    own, ranks = comm.rank, range(comm.size)
    if call == "on_root":
        got, expected = on_root(comm, lambda: parcel(0, 0)), parcel(0, 0)
    elif call == "gather":
        got, expected = comm.gather(parcel(own, 0)), None if own else [parcel(each, 0) for each in ranks]
    elif call == "scatter":
        got, expected = comm.scatter(None if own else [parcel(0, each) for each in ranks]), parcel(0, own)
    else:
        got, expected = comm.alltoall([parcel(own, each) for each in ranks]), [parcel(each, own) for each in ranks]
    np.testing.assert_equal(got, expected)
    assert 800_000 in in_pieces


@pytest.mark.sweep
def test_a_message_of_over_2_gib(on_ranks):
    count, stride = 2**28 + 1001, 100_003

    def gathered(comm):
        values = None
        if comm.rank:
            values = np.zeros(count)  # the pages that stay 0 take no memory
            values[::-stride] = 1
        if parts := Watched(comm).gather(values):
            return len(parts[1]), parts[1].sum(), parts[1][::-stride].sum()
        return None

    marks = len(range(0, count, stride))
    assert on_ranks(2, gathered) == (count, marks, marks)
