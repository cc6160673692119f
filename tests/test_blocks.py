"""The decomposition into blocks, and of a block into tiles."""

import itertools

import numpy as np
import pytest

from tmpar.decomposition.blocks import choose_grid
from tmpar.kernels.tiles import Tiling


def test_blocks_cover_any_mesh_once():
    random = np.random.default_rng(6)
    for _ in range(300):
        cells = tuple(int(n) for n in random.integers(1, 70, 2))
        grid = choose_grid(cells, ranks := int(random.integers(1, min(np.prod(cells), 90) + 1)), 8)
        owners = np.zeros(cells, int)
        for rank in range(grid.size):
            columns, rows = grid.spans(rank)
            assert 0 < len(columns) <= len(grid.spans(0)[0]) and 0 < len(rows) <= len(grid.spans(0)[1])
            owners[np.ix_(columns, rows)] += 1
            assert grid.neighbour(grid.neighbour(rank, 0, 1, True), 0, 0, True) == rank
        assert (owners == 1).all()
        assert (grid.size == ranks) == any(ranks % n == 0 and ranks // n <= cells[1] for n in range(1, cells[0] + 1))


@pytest.mark.parametrize(
    ("cells", "ranks", "shape"),
    [((256, 256), 2, (1, 2)), ((1024, 16), 8, (8, 1)), ((12, 600), 6, (1, 6)), ((4096, 4096), 64, (4, 16))],
)
def test_the_grid_suits_the_mesh_and_the_vector_layout(cells, ranks, shape):
    assert choose_grid(cells, ranks, 8).shape == shape


@pytest.mark.parametrize("shape", [(1, 1), (16, 64), (17, 65), (40, 300), (3, 129)])
def test_tiles_cover_a_block_and_only_the_rim_waits(shape):
    sides = list(itertools.product((0, 1), (0, 1)))
    for remote in (subset for n in range(5) for subset in itertools.combinations(sides, n)):
        tiling, early, late = Tiling(shape, 2, remote), np.zeros(shape, int), np.zeros(shape, int)
        for covered, work in ((early, tiling.early), (late, tiling.late)):
            for top, bottom, left, right in work.tiles[:, :4] if work else ():
                covered[top:bottom, left:right] += 1
        assert (early + late == 1).all()
        assert all(late.take(-high, 1 - axis).all() for axis, high in remote)
        assert shape[0] < 16 or early[1:-1, 8:-8].all()
