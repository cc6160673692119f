"""The stored files are the same, byte for byte, on any number of ranks."""

from pathlib import Path

import pytest
from support import BALANCED_SWIRL, RIFT, RIFT_3D, SWIRL_3D, history, solve

from tmpar.decomposition.blocks import RankGrid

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


@pytest.mark.parametrize(
    ("table", "settings"),
    [
        (SWIRL_3D, {"mesh__cells": [3, 2, 2]}),  # one cell for each of 12 ranks
        (RIFT_3D, {"time__end": 0.003, "scheme__shock_limiter": True}),
    ],
    ids=["one-cell blocks", "limiters"],
)
def test_same_bits_in_3d_and_across_a_resume(table, settings, on_ranks, monkeypatch):
    monkeypatch.setattr(RankGrid, "cost", lambda grid: max(grid.shape))  # cut along all three axes
    for ranks in (1, 2, 8, 12):
        summary = on_ranks(ranks, lambda comm: solve(table, output=str(comm.size), comm=comm, **settings).summary)
        assert summary["ranks"] == ranks
        assert ranks < 8 or min(summary["rank_grid"]) == 2
        assert Path(f"{ranks}/snapshot-00001.h5").read_bytes() == Path("1/snapshot-00001.h5").read_bytes()
    for ranks, last in ((12, 1), (2, 2), (8, None)):

        def part(comm, last=last):
            return solve(
                table, output="parts", resume=True, comm=comm, callback=lambda block: block.step == last, **settings
            ).status

        assert on_ranks(ranks, part) == ("stopped" if last else "finished")
    assert Path("parts/snapshot-00001.h5").read_bytes() == Path("1/snapshot-00001.h5").read_bytes()
