"""Norms of the pointwise error in the primitive variables: integrals over the domain, not divided by its size.

They use k + 2 Gauss-Lobatto points per cell in 1D and (k + 1)^2 Gauss points in 2D, as the paper's tables do.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from tmpar.dg.basis import Basis
from tmpar.dg.mesh import Patch
from tmpar.physics.state import Primitive, State, primitive

Norms = dict[str, dict[str, float]]
Values = Callable[[slice, Patch], Iterable[np.ndarray]]  # the primitives at the quadrature points of some rows
NORMS = ("l1", "l2", "linf")


def lobatto_rule(count: int) -> tuple[list[float], list[float]]:
    """Nodes on [-1, 1], and weights that sum to 1."""
    polynomial = np.polynomial.Legendre.basis(count - 1)
    nodes = np.array([-1.0, *polynomial.deriv().roots(), 1.0])
    return nodes.tolist(), (1 / (count * (count - 1) * polynomial(nodes) ** 2)).tolist()


def _rule(basis: Basis) -> tuple[list[float], list[float]]:
    """Along x. Along y it is always `basis.line(1)`."""
    return lobatto_rule(basis.degree + 2) if basis.dimension == 1 else (basis.line(0).nodes, basis.line(0).weights)


def of_polynomials(basis: Basis, coefficients: Callable[[slice], np.ndarray]) -> Values:
    """`coefficients(rows)` has the shape (modes, 6, rows, columns)."""
    places = np.reshape(_rule(basis)[0], (1, -1, 1, 1)), np.reshape(basis.line(1).nodes, (-1, 1, 1, 1))
    return lambda rows, _: primitive(State(*basis.evaluate(coefficients(rows)[:, :, None, None], *places)))


def of_function(basis: Basis, function: Callable[[np.ndarray, np.ndarray], Iterable[np.ndarray]]) -> Values:
    """`function(x, y)` gives the six primitives."""
    return lambda _, strip: function(*strip.points(_rule(basis)[0], basis.line(1).nodes))


def error_sums(basis: Basis, patch: Patch, values: Values, reference: Values) -> np.ndarray:
    """For each variable: the integrals of |error| and error^2 over the patch, and the largest |error|."""
    weights, sums = patch.mesh.cell_size * np.outer(basis.line(1).weights, _rule(basis)[1])[:, :, None, None], []
    with np.errstate(all="ignore"):
        for strip in patch.strips():
            errors = [abs(a - b) for a, b in zip(values(*strip), reference(*strip), strict=True)]
            sums.append(np.array([[(weights * e).sum(), (weights * e * e).sum(), e.max()] for e in errors]))
    return combined(sums)


def combined(sums: Sequence[np.ndarray]) -> np.ndarray:
    return np.column_stack([np.sum(sums, axis=0)[:, :2], np.max(sums, axis=0)[:, 2]])


def norms(sums: np.ndarray) -> Norms:
    rows = zip(Primitive._fields, sums.tolist(), strict=True)
    return {name: dict(zip(NORMS, (l1, squares**0.5, linf), strict=True)) for name, (l1, squares, linf) in rows}
