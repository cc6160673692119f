"""The mesh and its patches. Coordinates come from global indices, so they do not depend on the decomposition."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tmpar.dg.basis import Basis

_CELLS_PER_STRIP = 4096  # keeps NumPy's temporaries in the cache, and their memory negligible
Side = tuple[int, int]  # axis, and 0 for low or 1 for high
AXES = "xy"


def side_name(side: Side) -> str:
    return f"{AXES[side[0]]}_{('low', 'high')[side[1]]}"


@dataclass(frozen=True)
class Mesh:
    bounds: tuple[tuple[float, float], ...]
    cells: tuple[int, ...]

    @property
    def dimension(self) -> int:
        return len(self.cells)

    @functools.cached_property
    def spacing(self) -> tuple[float, ...]:
        return tuple((high - low) / count for (low, high), count in zip(self.bounds, self.cells, strict=True))

    @property
    def cell_size(self) -> float:
        return math.prod(self.spacing)

    def centres(self, axis: int, cells: range) -> np.ndarray:
        return self.bounds[axis][0] + (np.arange(cells.start, cells.stop) + 0.5) * self.spacing[axis]

    def locate(self, axis: int, position: Any) -> tuple[np.ndarray, np.ndarray]:
        """The cell that holds `position`, and the place in it from -1 to 1. A face belongs to the cell above it."""
        scaled = (np.asarray(position, float) - self.bounds[axis][0]) / self.spacing[axis]
        cell = np.clip(np.floor(scaled), 0, self.cells[axis] - 1)
        return cell.astype(np.int64), 2.0 * (scaled - cell) - 1.0

    def first_place(self, test: np.ndarray, x: Any, y: Any) -> tuple[tuple[Any, ...], str]:
        """The index of the first point where `test` holds, and that point in words."""
        index = np.unravel_index(np.argmax(test), test.shape)
        point = [np.broadcast_to(coordinate, test.shape)[index] for coordinate in (x, y)[: self.dimension]]
        return index, ", ".join(f"{axis} = {value:.6g}" for axis, value in zip(AXES, point, strict=False))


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

    def points_in(self, cells: np.ndarray, x_nodes: Sequence[float], y_nodes: Sequence[float]) -> list[np.ndarray]:
        """The same in the cells of a mask. They broadcast to (y nodes, x nodes, cells)."""
        rows, columns = np.nonzero(cells)
        return [self.coordinates(0, x_nodes)[None, :, columns], self.coordinates(1, y_nodes)[:, None, rows]]

    def centres_of(self, cells: Sequence[np.ndarray]) -> list[np.ndarray]:
        """x, and y in 2D, of the centres of the cells with these rows and columns."""
        return [self.mesh.centres(axis, self.spans[axis])[cells[-1 - axis]] for axis in range(self.mesh.dimension)]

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
