"""Cuts a block into tiles, which meet each other and the outside at seams.

A seam is a line of faces whose two traces are collected before any cell changes. Each tile can then be updated in
place and in any order: those away from other ranks while the halo is in flight, the rim afterwards. Narrow tiles
also keep the rows that a sweep works on in the cache.

          seam 0   1           2           3   4
    seam 3     +---+-----------+-----------+---+
               |rim|    rim    |    rim    |rim|     a block with other ranks
         2     +---+-----------+-----------+---+     on all four sides
               |rim|   inner   |   inner   |rim|
         1     +---+-----------+-----------+---+
               |rim|    rim    |    rim    |rim|
         0     +---+-----------+-----------+---+
"""

import itertools
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from tmpar.dg.mesh import Side
from tmpar.kernels.layout import batches
from tmpar.simd.lanes import WIDTH

_TILE_BATCHES = 16
_LEAST_WITH_RIM = 64, 16  # columns and rows; below them a rim's extra seams cost more than the overlap hides


class Seam(NamedTuple):
    axis: int
    position: int  # its faces lie between cells position - 1 and position
    records: slice  # its batches in `Operands.traces`, `seam_stretch` and `fluxes`


class Round(NamedTuple):
    """Work for one call of the sweep kernel."""

    seams: np.ndarray  # first and last + 1 record of each seam whose flux is computed
    tiles: np.ndarray  # rows and columns of each tile, as first and last + 1; then its four seams' first records
    buffers: int  # the first record of the three row buffers in `Operands.fluxes`
    buffer_length: int


def _cuts(axis: int, cells: int, remote: Collection[Side]) -> list[int]:
    unit = 1 if axis else WIDTH
    units, wide = -(-cells // unit), cells >= _LEAST_WITH_RIM[axis]
    first, last = int(wide and (axis, 0) in remote), units - int(wide and (axis, 1) in remote)
    pieces = 1 if axis else -(-(last - first) // _TILE_BATCHES)
    inner = [first + (last - first) * n // pieces for n in range(pieces + 1)]
    return sorted({0, cells, *(min(cut * unit, cells) for cut in inner)})


class Tiling:
    """The tiles and seams of a block of `shape`, whose `remote` sides wait for other ranks."""

    def __init__(self, shape: tuple[int, int], dimension: int, remote: Collection[Side]) -> None:
        self._size = shape[::-1]
        cuts = [_cuts(axis, self._size[axis], remote) for axis in range(2)]
        self.seams: dict[tuple[int, int], Seam] = {}
        self.seam_records = 0
        for axis in range(dimension):
            for position in cuts[axis]:
                records = slice(self.seam_records, self.seam_records + batches(self._size[1 - axis]))
                self.seams[axis, position], self.seam_records = Seam(axis, position, records), records.stop
        self._buffer_length = _TILE_BATCHES + 1
        self.flux_records = self.seam_records + 3 * self._buffer_length

        late = {self.edge(side)[:2] for side in remote}
        tiles: dict[bool, list[list[int]]] = {False: [], True: []}
        for rows, columns in itertools.product(itertools.pairwise(cuts[1]), itertools.pairwise(cuts[0])):
            around = [(0, columns[0]), (0, columns[1]), (1, rows[0]), (1, rows[1])]
            starts = [self.seams[seam].records.start if seam in self.seams else 0 for seam in around]
            tiles[not late.isdisjoint(around)].append([*rows, *columns, *starts])
        if not tiles[False]:
            late = set(self.seams)
        self.early, self.late = (
            self._round((seam for key, seam in self.seams.items() if (key in late) == waits), tiles[waits])
            for waits in (False, True)
        )

    def edge(self, side: Side) -> Seam:
        axis, high = side
        return self.seams[axis, self._size[axis] * high]

    def _round(self, seams: Iterable[Seam], tiles: list[list[int]]) -> Round | None:
        if not tiles:
            return None
        records = np.array([(seam.records.start, seam.records.stop) for seam in seams], np.int64).reshape(-1, 2)
        return Round(records, np.array(tiles, np.int64), self.seam_records, self._buffer_length)
