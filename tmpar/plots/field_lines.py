"""Magnetic field lines in a 2D run: the contours of the flux function A3."""

import numpy as np
from matplotlib.axes import Axes

from tmpar.errors import InputError
from tmpar.language.quantities import BODY
from tmpar.results.flux import flux_at
from tmpar.results.snapshot import Snapshot
from tmpar.results.stored import Stored

_LINES = 10
_NOISE = 1e-9  # of B3


def vector_potential(stored: Stored, x: np.ndarray, y: np.ndarray) -> np.ndarray | None:
    """Of the evolved plus the applied B, on the grid of these positions, of shape (y, x).

    It is NaN in a body, and None unless B has a part in the plane of a 2D mesh.
    """
    has_b = "field" in stored.job and (isinstance(stored, Snapshot) or {"B1", "B2"} <= set(stored.fields))
    if len(stored.cells) != 2 or not has_b:
        return None
    points = np.broadcast_arrays(x, y[:, None])
    try:
        potential = flux_at(stored, points)
    except InputError:  # the applied field came from Python, or its table is gone
        return None
    values = stored._sensible(points)
    if stored.job.get("body"):
        potential[values[BODY] > 0] = np.nan
    known = potential[np.isfinite(potential)]
    noise = _NOISE * np.hypot(np.ptp(x), np.ptp(y)) * np.nanmax(abs(values["B3"])) if "B3" in stored.fields else 0.0
    return potential if known.size and np.ptp(known) > noise else None


def draw_field_lines(axes: Axes, x: np.ndarray, y: np.ndarray, potential: np.ndarray, colour: str) -> None:
    levels = np.linspace(np.nanmin(potential), np.nanmax(potential), _LINES + 2)[1:-1]
    axes.contour(x, y, potential, levels, colors=colour, linewidths=0.45, alpha=0.7, linestyles="solid")
