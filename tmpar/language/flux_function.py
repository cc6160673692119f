"""The flux function A3 of a 2D field, with B1 = dA3/dy and B2 = -dA3/dx.

In each cell it is the integral of B's polynomials, so it has one degree more. Its mean there follows from a
neighbour's, so that the two agree on their face.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tmpar.dg.basis import Basis
from tmpar.dg.mesh import Patch, by_axis, by_point
from tmpar.formulas.program import Program
from tmpar.language import built_in
from tmpar.language.scope import Scope


def applied_part(job: Mapping[str, Any], scope: Scope) -> Program:
    return Program.of(*(built_in.applied(job, scope, name) for name in ("B1", "B2")))


def flux_basis(basis: Basis) -> Basis:
    """Its first modes are those of `basis`."""
    return Basis(2, basis.degree + 1)


def in_cells(basis: Basis, patch: Patch, evolved: np.ndarray | float, applied: Program, time: float) -> np.ndarray:
    """The modes of A3, with every mean still 0. `evolved` has the shape (modes, B1 and B2, cells...)."""
    finer, points = flux_basis(basis), np.broadcast_arrays(*patch.gauss_points(flux_basis(basis)))
    given = [
        np.broadcast_to(each, points[0].shape) for each in applied.run(by_axis(points) | {"t": time}, strict=False)
    ]
    with np.errstate(all="ignore"):
        b = evolved + np.array(finer.project(np.stack([by_point(each) for each in given], axis=1), basis.degree))
        by_degrees = dict(zip(basis.modes, b, strict=True))
        modes = np.zeros((len(finer.modes), *patch.shape))
        for own, (i, j) in zip(modes[1:], finer.modes[1:], strict=True):
            # The integral of P_n is (P_n+1 - P_n-1) / (2 n + 1).
            for step in (-1, 1):
                if j and (i, j + step) in by_degrees:
                    own -= step * patch.widths[1] / (4 * (j + step) + 2) * by_degrees[i, j + step][0]
                if not j and (i + step, 0) in by_degrees:
                    own += step * patch.widths[0] / (4 * (i + step) + 2) * by_degrees[i + step, 0][1]
    return modes


def _spread(means: np.ndarray, rises: np.ndarray) -> None:
    """Along the first axis, from where the means are known up to where the rises are not."""
    for own, steps in ((means, rises), (means[::-1], -rises[::-1])):
        for before, after, rise in zip(own, own[1:], steps, strict=False):
            np.copyto(after, before + rise, where=np.isnan(after))


def means_of(basis: Basis, modes: np.ndarray, is_covered: np.ndarray) -> np.ndarray:
    """From `in_cells` of the whole mesh. The path goes around the cells of bodies, where B may be singular."""
    finer, is_finite = flux_basis(basis), np.isfinite(modes).all(axis=0)
    means = np.full(is_finite.shape, np.nan)
    is_free = is_finite & ~is_covered
    if not is_free.any():
        return means
    count = len(means)  # it starts on the whole row that is nearest to the middle
    row = np.argmax(is_free.sum(axis=1) * count - abs(np.arange(count) - count // 2))
    means[row, np.argmax(is_free[row])] = 0.0
    with np.errstate(all="ignore"):
        faces = np.array([[finer.on_face(modes, axis, side)[0] for side in (0, 1)] for axis in (0, 1)])
    for is_open in (is_free, is_finite):
        (left, right), (low, high) = np.where(is_open, faces, np.nan)
        before, missing = np.inf, np.isnan(means).sum()
        while 0 < missing < before:
            _spread(means.T, (right[:, :-1] - left[:, 1:]).T)
            _spread(means, high[:-1] - low[1:])
            before, missing = missing, np.isnan(means).sum()
    j, i = np.argwhere(np.isfinite(means))[0]  # the low corner, unless B is singular there
    return means - (means[j, i] + finer.evaluate(modes[:, j, i], (-1.0, -1.0)))
