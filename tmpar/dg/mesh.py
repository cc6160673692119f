"""Coordinates of a rectangle of cells. They come from global indices, so they do not depend on the decomposition."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tmpar.dg.basis import Basis
from tmpar.job.model import Mesh

_CELLS_PER_STRIP = 4096  # keeps NumPy's temporaries in the cache, and their memory negligible


@dataclass(frozen=True)
class Patch:
    """The cells `spans[0]` along x by `spans[1]` along y. In 1D the second span is range(1)."""

    mesh: Mesh
    spans: tuple[range, range]

    @classmethod
    def whole(cls, mesh: Mesh) -> Patch:
        return cls(mesh, (range(mesh.cells[0]), range((*mesh.cells, 1)[1])))

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return len(self.spans[1]), len(self.spans[0])

    def strips(self) -> Iterator[tuple[slice, Patch]]:
        """Groups of whole rows, each with its place in this patch."""
        rows, columns = self.shape
        height = max(1, _CELLS_PER_STRIP // columns)
        for first in range(0, rows, height):
            place = slice(first, min(first + height, rows))
            yield place, replace(self, spans=(self.spans[0], self.spans[1][place]))

    def coordinates(self, axis: int, nodes: Sequence[float]) -> np.ndarray:
        """Positions of the reference points `nodes` along `axis`, of shape (nodes, cells)."""
        if axis >= self.mesh.dimension:
            return np.zeros((len(nodes), 1))
        cells = np.arange(self.spans[axis].start, self.spans[axis].stop)
        (low, high), offsets = self.mesh.bounds[axis], 0.5 + 0.5 * np.array(nodes)[:, None]
        return np.minimum(low + (cells + offsets) * self.mesh.spacing[axis], high)

    def points(self, x_nodes: Sequence[float], y_nodes: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
        """x and y of a grid of points in each cell. They broadcast to (y nodes, x nodes, rows, columns)."""
        return self.coordinates(0, x_nodes)[None, :, None, :], self.coordinates(1, y_nodes)[:, None, :, None]

    def gauss_points(self, basis: Basis) -> tuple[np.ndarray, np.ndarray]:
        return self.points(basis.line(0).nodes, basis.line(1).nodes)

    def boundary_points(self, basis: Basis, axis: int, side: int) -> tuple[np.ndarray, np.ndarray]:
        """x and y of the face nodes on one side of the domain, of shape (nodes, cells along that side)."""
        along = self.coordinates(1 - axis, basis.face.nodes)
        across = np.full_like(along, self.mesh.bounds[axis][side])
        return (along, across) if axis else (across, along)


def by_point(values: np.ndarray) -> np.ndarray:
    """Merge the two node axes of `Patch.points`, which gives the order of `Basis.at_points`."""
    return values.reshape(-1, *values.shape[2:])
