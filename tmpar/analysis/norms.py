"""Norms of the pointwise error in the primitive variables: integrals over the domain, not divided by its size.

They use k + 2 Gauss-Lobatto points per cell in 1D and (k + 1)^2 Gauss points in 2D, as the paper's tables do.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from tmpar.dg.basis import Basis
from tmpar.dg.mesh import Patch
from tmpar.physics.state import Primitive, State, primitive

Norms = dict[str, dict[str, float]]
NORMS = ("l1", "l2", "linf")


def lobatto_rule(count: int) -> tuple[list[float], list[float]]:
    """Nodes on [-1, 1], and weights that sum to 1."""
    polynomial = np.polynomial.Legendre.basis(count - 1)
    nodes = np.array([-1.0, *polynomial.deriv().roots(), 1.0])
    return nodes.tolist(), (1 / (count * (count - 1) * polynomial(nodes) ** 2)).tolist()


def error_sums(
    basis: Basis,
    patch: Patch,
    coefficients: Callable[[slice], np.ndarray],
    reference: Callable[[np.ndarray, np.ndarray], Iterable[np.ndarray]],
) -> np.ndarray:
    """For each variable: the integrals of |error| and error^2 over the patch, and the largest |error|.

    `coefficients(rows)` has the shape (modes, 6, rows, columns); `reference(x, y)` gives the six primitives.
    """
    (s, x_weights), line = lobatto_rule(basis.degree + 2), basis.line(1)
    if basis.dimension == 2:
        s, x_weights = line.nodes, line.weights
    weights = patch.mesh.cell_size * np.outer(line.weights, x_weights)[:, :, None, None]
    places = np.reshape(s, (1, -1, 1, 1)), np.reshape(line.nodes, (-1, 1, 1, 1))
    sums = []
    for rows, strip in patch.strips():
        values = primitive(State(*basis.evaluate(coefficients(rows)[:, :, None, None], *places)))
        errors = [abs(a - b) for a, b in zip(values, reference(*strip.points(s, line.nodes)), strict=True)]
        sums.append(np.array([[(weights * e).sum(), (weights * e * e).sum(), e.max()] for e in errors]))
    return combined(sums)


def combined(sums: Sequence[np.ndarray]) -> np.ndarray:
    return np.column_stack([np.sum(sums, axis=0)[:, :2], np.max(sums, axis=0)[:, 2]])


def norms(sums: np.ndarray) -> Norms:
    rows = zip(Primitive._fields, sums.tolist(), strict=True)
    return {name: dict(zip(NORMS, (l1, squares**0.5, linf), strict=True)) for name, (l1, squares, linf) in rows}
