"""The cells above a block's own, along each axis."""

import numpy as np

from tmpar.dg.mesh import Rows
from tmpar.domain.domain import Domain
from tmpar.kernels.block.element import Element
from tmpar.kernels.block.layout import layer_of


class Above:
    """For the fields of one `element`. Beyond a side of the mesh, all is NaN."""

    def __init__(self, domain: Domain, element: Element) -> None:
        self._domain = domain
        self._own, self._beyond = {}, {}
        for axis, high in domain.sides:
            shape = [len(domain.basis.modes), element.system.size, *domain.patch.shape]
            shape[-1 - axis] = 1
            self._own[axis, high], self._beyond[axis, high] = np.full(shape, np.nan), np.full(shape, np.nan)
        self._halo = domain.new_halo(self._own, self._beyond, {})
        job = domain.job
        self._is_closed = [
            domain.outside(job.bodies.beside(domain.patch, axis, 1, job.is_periodic(axis)), 1) > 0
            for axis in (domain.basis.axes if job.bodies else ())
        ]

    def fetch(self, field: np.ndarray) -> None:
        """Collective. The other methods then tell of this field."""
        self._field = field
        for axis in self._domain.basis.axes:
            own = self._own[axis, 0]
            own[...] = layer_of(field, self._domain.patch, axis, 0).reshape(own.shape)
        self._halo.start()
        self._halo.finish()

    def across_open_faces(self, values: np.ndarray, axis: int, rows: Rows = ()) -> np.ndarray:
        """Values at the cells' high faces, with NaN where a body lies on either side."""
        return np.where(self._is_closed[axis][rows], np.nan, values) if self._is_closed else values

    def layer(self, axis: int, rows: Rows = ()) -> np.ndarray:
        """The one layer of cells that follows the block, or some of its rows. It is shaped like `Domain.modes`."""
        if not (rows and axis):
            return self._beyond[axis, 1][:, :, *rows]
        following, end = list(rows), rows[-axis].stop
        if end < self._domain.patch.shape[-1 - axis]:
            following[-axis] = slice(end, end + 1)
            return self._domain.modes(self._field, tuple(following))
        following[-axis] = slice(None)
        return self._beyond[axis, 1][:, :, *following]


def shifted(values: np.ndarray, layer: np.ndarray, axis: int) -> np.ndarray:
    """Each cell's value is that of the next along `axis`. The last come from the `layer` that follows."""
    return np.concatenate([np.split(values, [1], -1 - axis)[1], layer], -1 - axis)
