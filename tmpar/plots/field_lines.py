"""Magnetic field lines in a 2D run: the contours of the vector potential A, where B1 = dA/dy and B2 = -dA/dx."""

import numpy as np
from matplotlib.axes import Axes

from tmpar.results.stored import Stored

_LINES = 10
_NOISE = 1e-9  # of the whole field


def _integral(values: np.ndarray, along: np.ndarray) -> np.ndarray:
    """Along the first axis, from its middle."""
    pieces = 0.5 * (values[1:] + values[:-1]) * np.diff(along).reshape(-1, *[1] * (values.ndim - 1))
    summed = np.concatenate([np.zeros_like(values[:1]), np.cumsum(pieces, axis=0)])
    return summed - summed[len(summed) // 2]


def vector_potential(stored: Stored, x: np.ndarray, y: np.ndarray) -> np.ndarray | None:
    """On the grid of these positions, of shape (y, x). None unless B has a part in the plane of a 2D mesh."""
    if len(stored.cells) != 2 or not {"B1", "B2"} <= set(stored.fields):
        return None
    field = stored.sample(x, y[:, None])
    in_plane = np.hypot(field["B1"], field["B2"]).max()
    if not in_plane > _NOISE * abs(field.get("B3", np.zeros(1))).max():
        return None
    return _integral(field["B1"], y) - _integral(field["B2"][len(y) // 2], x)


def draw_field_lines(axes: Axes, x: np.ndarray, y: np.ndarray, potential: np.ndarray, colour: str) -> None:
    levels = np.linspace(potential.min(), potential.max(), _LINES + 2)[1:-1]
    axes.contour(x, y, potential, levels, colors=colour, linewidths=0.45, alpha=0.7, linestyles="solid")
