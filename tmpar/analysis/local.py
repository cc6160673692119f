"""The solution in some cells, as values that can be asked for by name."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tmpar.dg.axis import Numbers
from tmpar.dg.basis import Basis
from tmpar.dg.mesh import Patch, by_point
from tmpar.language.quantities import Evaluated, Place, Quantities


def values_of(
    quantities: Quantities,
    basis: Basis,
    modes: np.ndarray,
    take: Callable[[Any], np.ndarray],
    points: Sequence[Any],
    widths: Sequence[Numbers],
    time: float,
) -> Evaluated:
    """`modes` has the shape (modes, unknowns, cells...). `take` turns such an array into the unknowns at `points`.

    The `widths` are those of the points' cells.
    """
    model = quantities.model
    results = model.results(model.split(take(modes)))
    return Evaluated(
        quantities, Place(results, points, time, lambda axis: take(basis.slope(modes, axis)) / widths[axis])
    )


def of_means(quantities: Quantities, basis: Basis, modes: np.ndarray, patch: Patch, time: float) -> Evaluated:
    centres = patch.centres
    return values_of(quantities, basis, modes, lambda each: each[0], centres, patch.widths, time)


def at_gauss_points(quantities: Quantities, basis: Basis, modes: np.ndarray, patch: Patch, time: float) -> Evaluated:
    """Each has the shape (points, cells...)."""
    points = [by_point(each) for each in np.broadcast_arrays(*patch.gauss_points(basis))]
    return values_of(
        quantities, basis, modes, lambda each: np.stack(basis.at_points(each), axis=1), points, patch.widths, time
    )
