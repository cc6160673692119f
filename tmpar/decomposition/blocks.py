"""Which cells each rank owns."""

import math
from dataclasses import dataclass

from tmpar.errors import InputError

Cells = tuple[int, int]  # along x and y; 1 along y in 1D

# The cost of a cell on an edge towards another rank, in cell updates. Columns are strided in memory, rows are not.
_EDGE_COST = 1.5, 0.5


@dataclass(frozen=True)
class RankGrid:
    """`shape` ranks along x and y, with x varying fastest. Kernels work on `width` cells along x at once."""

    cells: Cells
    shape: Cells
    width: int

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    def _span(self, axis: int, place: int) -> range:
        cells, count = self.cells[axis], self.shape[axis]
        unit = self.width if axis == 0 and cells >= self.width * count else 1
        share, extra = divmod(-(-cells // unit), count)
        start, stop = (unit * (n * share + min(n, extra)) for n in (place, place + 1))
        return range(start, min(stop, cells))

    def spans(self, rank: int) -> tuple[range, range]:
        """The rank's cells along x and y. Rank 0 has the largest block."""
        return self._span(0, rank % self.shape[0]), self._span(1, rank // self.shape[0])

    def neighbour(self, rank: int, axis: int, high: int, periodic: bool) -> int | None:
        """The rank across one side, which may be `rank` itself; None at a boundary that is not periodic."""
        place = [rank % self.shape[0], rank // self.shape[0]]
        place[axis] += 1 if high else -1
        if not (periodic or 0 <= place[axis] < self.shape[axis]):
            return None
        return place[0] % self.shape[0] + self.shape[0] * (place[1] % self.shape[1])

    def cost(self) -> float:
        """The slowest rank's work in cell updates, counting padding lanes and halos."""
        columns, rows = map(len, self.spans(0))
        columns = -(-columns // self.width) * self.width
        edges = [min(count - 1, 2) * cost for count, cost in zip(self.shape, _EDGE_COST, strict=True)]
        return columns * rows + edges[0] * rows + edges[1] * columns


def choose_grid(cells: Cells, ranks: int, width: int) -> RankGrid:
    """The cheapest grid of `ranks`. If none fits, as for 7 ranks on 5 x 5 cells, the largest smaller one that does."""
    if ranks > (limit := cells[0] * cells[1]):
        raise InputError(f"{ranks} ranks are too many for this mesh: each needs a cell, so the limit is {limit}.")
    while True:
        factors = [(n, ranks // n) for n in range(1, math.isqrt(ranks) + 1) if ranks % n == 0]
        shapes = [shape for a, b in factors for shape in ((a, b), (b, a))]
        if grids := [RankGrid(cells, (a, b), width) for a, b in shapes if a <= cells[0] and b <= cells[1]]:
            return min(grids, key=RankGrid.cost)
        ranks -= 1
