"""The one description of the basis, from which every kernel and every projection is derived.

A cell is [-1, 1] along each axis. Mode (a, b) is P_a(s) P_b(r), with Legendre polynomials scaled to P(1) = 1 and
a + b <= degree. A 1D cell has degree 0 and a single node along y. Values may be anything that adds and scales:
arrays, `Lanes`, or states of either. Sums run in a fixed order without BLAS, so they round alike on any block.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

Value = Any
Values = Sequence[Value] | np.ndarray


def legendre(degree: int, s: Value) -> list[Value]:
    """P_0(s) ... P_degree(s)."""
    values = [1.0, s]
    for n in range(1, degree):
        values.append((2 * n + 1) / (n + 1) * s * values[n] - n / (n + 1) * values[n - 1])
    return values[: degree + 1]


def total(values: Iterable[Value]) -> Value:
    return functools.reduce(operator.add, values)


def weighted_sum(weights: Iterable[float], values: Iterable[Value]) -> Value:
    return total(value if weight == 1 else weight * value for weight, value in zip(weights, values, strict=False))


class Line:
    """Polynomials along one axis and their degree + 1 Gauss nodes. Mirror nodes share their even and odd parts."""

    def __init__(self, degree: int) -> None:
        nodes, weights = np.polynomial.legendre.leggauss(degree + 1)
        self.size = degree + 1
        self.nodes: list[float] = nodes.tolist()
        self.weights: list[float] = (weights / 2).tolist()
        self._table = [legendre(degree, node) for node in self.nodes]

    def at_nodes(self, coefficients: Values) -> list[Value]:
        """Values at the nodes. Missing higher coefficients count as zero."""
        values: list[Value] = [None] * self.size
        for upper in range(self.size // 2, self.size):
            lower, row = self.size - 1 - upper, self._table[upper]
            values[lower] = values[upper] = even = weighted_sum(row[::2], coefficients[::2])
            if lower != upper and len(coefficients) > 1:
                odd = weighted_sum(row[1::2], coefficients[1::2])
                values[lower], values[upper] = even - odd, even + odd
        return values

    def project(self, values: Values, count: int | None = None) -> list[Value]:
        """The first `count` Legendre coefficients of the polynomial with these values at the nodes."""
        pairs = [(upper, self.size - 1 - upper) for upper in range(self.size // 2, self.size)]
        even = {hi: values[hi] if hi == lo else values[hi] + values[lo] for hi, lo in pairs}
        odd = {hi: values[hi] - values[lo] for hi, lo in pairs if hi != lo}
        coefficients = []
        for n in range(self.size if count is None else count):
            part = odd if n % 2 else even
            weights = [(2 * n + 1) * self.weights[node] * self._table[node][n] for node in part]
            coefficients.append(weighted_sum(weights, part.values()))
        return coefficients


_line = functools.cache(Line)


@dataclass(frozen=True)
class Basis:
    dimension: int
    degree: int

    @property
    def axes(self) -> range:
        return range(self.dimension)

    def line(self, axis: int) -> Line:
        return _line(self.degree if axis < self.dimension else 0)

    @property
    def face(self) -> Line:
        """The polynomials and nodes along any face."""
        return self.line(1)

    @functools.cached_property
    def modes(self) -> list[tuple[int, int]]:
        """(a, b) of each mode, in stored order: by total degree, then by b."""
        return [(n - b, b) for n in range(self.degree + 1) for b in range(min(n + 1, self.face.size))]

    @property
    def point_count(self) -> int:
        return self.line(0).size * self.line(1).size

    def mode(self, axis: int, along: int, across: int = 0) -> int:
        """The place of the mode of degree `along` on `axis` and `across` on the other axis."""
        return self.modes.index((across, along) if axis else (along, across))

    def strands(self, axis: int) -> list[list[int]]:
        """For each degree across `axis`, the places of the modes of rising degree along it."""
        return [[self.mode(axis, n, b) for n in range(self.degree + 1 - b)] for b in range(self.face.size)]

    def at_points(self, coefficients: Values) -> list[Value]:
        """Values at the cell's Gauss points, with x varying fastest."""
        along_x = [self.line(0).at_nodes([coefficients[m] for m in strand]) for strand in self.strands(0)]
        columns = [self.line(1).at_nodes(column) for column in zip(*along_x, strict=True)]
        return [value for row in zip(*columns, strict=True) for value in row]

    def project(self, values: Values, degree: int | None = None) -> list[Value]:
        """The inverse of `at_points`: the L2 projection by Gauss quadrature, on the modes up to `degree`."""
        degree, width = self.degree if degree is None else degree, self.line(0).size
        columns = [self.line(1).project(values[i::width], min(degree + 1, self.face.size)) for i in range(width)]
        rows = [self.line(0).project(row, degree + 1 - b) for b, row in enumerate(zip(*columns, strict=True))]
        return [rows[b][a] for a, b in self.modes if a + b <= degree]

    def trace(self, coefficients: Values, axis: int, side: int) -> list[Value]:
        """Values at the nodes of the low (0) or high (1) face along `axis`."""
        on_face = []
        for strand in self.strands(axis):
            value = total(coefficients[m] for m in strand[::2])
            if len(strand) > 1:
                odd = total(coefficients[m] for m in strand[1::2])
                value = value + odd if side else value - odd
            on_face.append(value)
        return self.face.at_nodes(on_face)

    def normal_average(self, coefficients: Values, axis: int) -> list[Value]:
        """The cell averaged along `axis`, at the nodes of a face."""
        return self.face.at_nodes([coefficients[strand[0]] for strand in self.strands(axis)])

    def evaluate(self, coefficients: Values, s: Value, r: Value) -> Value:
        """The value at any point of the cell."""
        along_x, along_y = legendre(self.degree, s), legendre(self.face.size - 1, r)
        return total((along_x[a] * along_y[b]) * c for (a, b), c in zip(self.modes, coefficients, strict=True))

    def slope(self, coefficients: Values, axis: int) -> list[Value]:
        """Coefficients of the derivative along `axis`, for a cell of width 1."""
        result = [0.0 * coefficients[0]] * len(self.modes)
        for strand in self.strands(axis):
            for n, m in enumerate(strand[:-1]):
                result[m] = 2.0 * (2 * n + 1) * total(coefficients[k] for k in strand[n + 1 :: 2])
        return result

    def divergence(self, axis: int, low: Values, high: Values, inner: Values) -> list[Value]:
        """Coefficients of the weak derivative along `axis`, for a cell of width 1, each divided by `mass_factors`.

        `low` and `high` are the Legendre coefficients of a flux along the two faces. `inner` are its coefficients in
        the cell up to degree - 1; leave it empty for the face terms alone.
        """
        result: list[Value] = [None] * len(self.modes)
        for b, strand in enumerate(self.strands(axis)):
            for n, m in enumerate(strand):
                result[m] = high[b] + low[b] if n % 2 else high[b] - low[b]
                if inner and n:
                    result[m] = result[m] - 2.0 * total(inner[k] for k in strand[n - 1 :: -2])
        return result

    def mass_factors(self, axis: int) -> list[float]:
        return [2.0 * mode[axis] + 1.0 for mode in self.modes]
