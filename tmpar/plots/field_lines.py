"""Magnetic field lines in a 2D run: the contours of the vector potential A, where B1 = dA/dy and B2 = -dA/dx."""

import numpy as np
from matplotlib.axes import Axes

from tmpar.errors import InputError
from tmpar.formulas.program import Program
from tmpar.language.quantities import BODY
from tmpar.language.scope import Scope
from tmpar.physics.fluid import Fluid
from tmpar.plots.fields import Selection
from tmpar.results.stored import Stored

_LINES = 10
_NOISE = 1e-9  # of the whole field


def _applied(stored: Stored, names: list[str], x: np.ndarray, y: np.ndarray) -> list[np.ndarray | float]:
    """NaN in a body, where it may be singular."""
    if not (given := stored.job.get("field", {}).get("applied")):
        return [0.0] * len(names)
    scope = Scope(stored.job, 2, Fluid(3), is_stored=True)
    scope.set_mesh(stored._mesh)
    formulas = (scope.formula(f"field.applied.{name}", given.get(name, 0)) for name in names)
    is_covered = stored.sample(x, y)[BODY] > 0 if stored.job.get("body") else False
    return [
        np.where(is_covered, np.nan, each) for each in Program.of(*formulas).run({"x": x, "y": y, "t": stored.time})
    ]


def _spread(potential: np.ndarray, slopes: np.ndarray, along: np.ndarray) -> None:
    """Integrate along the first axis, from where the potential is known up to where the slopes are not finite."""
    for order in (slice(None), slice(None, None, -1)):
        own, rises = potential[order], 0.5 * (slopes[order][1:] + slopes[order][:-1]) * np.diff(along[order])[:, None]
        for before, after, rise in zip(own, own[1:], rises, strict=False):
            np.copyto(after, before + rise, where=np.isnan(after))


def vector_potential(stored: Stored, x: np.ndarray, y: np.ndarray) -> np.ndarray | None:
    """Of the evolved plus the applied B, on the grid of these positions, of shape (y, x).

    It is NaN where a body hides B, and None unless B has a part in the plane of a 2D mesh.
    """
    names: list[str] = [name for name in ("B1", "B2", "B3") if name in stored.fields]
    if len(stored.cells) != 2 or names[:2] != ["B1", "B2"]:
        return None
    try:
        applied = _applied(stored, names, x, y[:, None])
    except InputError:  # it came from Python, or its table is gone
        return None
    b = np.array(
        [own + given for own, given in zip(Selection(names).sample(stored, x, y[:, None]), applied, strict=True)]
    )
    is_known = np.isfinite(b).all(axis=0)
    b[:, ~is_known] = np.nan
    if not (is_known.any() and np.nanmax(np.hypot(b[0], b[1])) > _NOISE * np.nanmax(abs(b[2:]), initial=0.0)):
        return None
    potential, missing = np.full(is_known.shape, np.nan), np.inf
    # It starts on the whole row that is nearest to the middle, and so goes around a body.
    row = np.argmax(is_known.sum(axis=1) * len(y) - abs(np.arange(len(y)) - len(y) // 2))
    potential[row, np.argmax(is_known[row])] = 0.0
    while missing > (missing := np.isnan(potential).sum()):
        _spread(potential.T, -b[1].T, x)
        _spread(potential, b[0], y)
    return potential


def draw_field_lines(axes: Axes, x: np.ndarray, y: np.ndarray, potential: np.ndarray, colour: str) -> None:
    levels = np.linspace(np.nanmin(potential), np.nanmax(potential), _LINES + 2)[1:-1]
    axes.contour(x, y, potential, levels, colors=colour, linewidths=0.45, alpha=0.7, linestyles="solid")
