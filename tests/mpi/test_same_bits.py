"""The stored files are the same, byte for byte, on any number of ranks."""

from pathlib import Path

import pytest
from support import BALANCED_SWIRL, RIFT, history, solve

pytestmark = pytest.mark.mpi(min_size=16)


@pytest.mark.parametrize(
    ("table", "settings", "limited"),
    [
        (BALANCED_SWIRL, {"mesh__cells": [4, 4]}, False),  # one cell for each of 16 ranks
        (RIFT, {"time__end": 0.01}, True),
    ],
    ids=["one-cell blocks", "limiter"],
)
def test_same_bits(table, settings, limited, on_ranks):
    for ranks in (1, 2, 3, 4, 6, 16):
        used = on_ranks(ranks, lambda comm: solve(table, output=str(comm.size), comm=comm, **settings).summary["ranks"])
        assert used == ranks
        assert Path(f"{ranks}/snapshot-00001.h5").read_bytes() == Path("1/snapshot-00001.h5").read_bytes()
        assert history(str(ranks))["limited_cells"].any() == limited
