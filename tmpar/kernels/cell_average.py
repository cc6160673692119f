"""The cell average as a convex combination of point values, on which positivity rests.

This is the optimal decomposition of Cui, Ding and Wu for degrees 2 and 3. In 1D it is the Gauss-Lobatto rule. It is
exact for any positive sigma; taking sigma from the cell's mean lets the limiter and the step rule agree on it.
"""

from collections.abc import Sequence

import numpy as np

from tmpar.dg.basis import Basis
from tmpar.kernels.layout import Geometry
from tmpar.physics.state import Primitive, Real, State
from tmpar.physics.waves import fastest_wave


def _sigma(basis: Basis, geometry: Geometry, mean: Primitive) -> tuple[Real, Real]:
    return fastest_wave(mean, 0) / geometry.dx, fastest_wave(mean, 1) / geometry.dy if basis.dimension == 2 else 0.0


def face_weights(basis: Basis, geometry: Geometry, mean: Primitive) -> list[Real]:
    """The weight of each of the two faces along x and along y."""
    sigma = _sigma(basis, geometry, mean)
    chi = sigma[0] + sigma[1] + (2.0 * np.maximum(*sigma) if basis.degree > 1 else 0.0)
    return [0.5 * s / chi for s in sigma]


def inner_values(basis: Basis, geometry: Geometry, mean: Primitive, modes: Sequence[State]) -> list[State]:
    """The solution at the decomposition's points inside the cell. They share the remaining weight equally."""
    if basis.degree < 2:
        return []
    sigma = _sigma(basis, geometry, mean)
    top = np.maximum(*sigma)
    s, r = (np.sqrt(np.maximum(1.0 - each / top, 0.0) * (1 / 3)) for each in sigma)
    return [basis.evaluate(modes, sign * s, sign * r) for sign in (1.0, -1.0)[: basis.dimension]]


def limiter_values(basis: Basis, geometry: Geometry, mean: Primitive, modes: Sequence[State]) -> list[State]:
    """The solution at every point that must be admissible: face nodes, Gauss points and the inner points."""
    on_faces = [u for axis in basis.axes for side in (0, 1) for u in basis.trace(modes, axis, side)]
    return on_faces + basis.at_points(modes) + inner_values(basis, geometry, mean, modes)


def limiter_point_count(basis: Basis) -> int:
    return 2 * basis.dimension * basis.face.size + basis.point_count + basis.dimension * (basis.degree > 1)
