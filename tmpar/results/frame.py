"""Reads frames: light files with the cell means of some fields."""

import h5py
import numpy as np
from numpy.typing import ArrayLike

from tmpar.results.stored import Lazy, Stored


class Frame(Stored):
    """Some fields at one time, as a `Run` gives them. It has no polynomials, so its `degree` is 0."""

    _KIND, _IDENTITY = "frame", ("job_crc32", "time", "step")

    def _read_header(self, file: h5py.File) -> None:
        self.degree, self.fields = 0, file["means"].attrs["fields"].split()
        self.means = Lazy(self._mean, self.fields)
        if any(file["means"][name].shape != self.cells[::-1] for name in self.fields):
            raise ValueError("its means do not fit its mesh")

    def _dtype(self) -> str:
        with self._reading() as file:
            return file["means"][self.fields[0]].dtype.str

    def __repr__(self) -> str:
        return f"<Frame {self.path}: t = {self.time:g}, {', '.join(self.fields)}>"

    def sample(self, x: ArrayLike, y: ArrayLike | None = None, z: ArrayLike | None = None) -> dict[str, np.ndarray]:
        """The means of the cells that hold these points, which broadcast together."""
        return self._of_cells(self.fields, self._points(x, y, z))
