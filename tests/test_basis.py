"""The basis against NumPy's Legendre polynomials."""

import numpy as np
import pytest
from numpy.polynomial import legendre
from numpy.testing import assert_allclose
from support import random_states

from tmpar.dg.basis import Basis
from tmpar.kernels.cell_average import face_weights, inner_values, limiter_point_count, limiter_values
from tmpar.kernels.layout import Geometry

pytestmark = pytest.mark.parametrize("basis", [Basis(d, k) for d in (1, 2) for k in range(4)], ids=str)


def polynomial(basis):
    coefficients, table = np.random.default_rng(2).normal(size=len(basis.modes)), np.zeros((4, 4))
    table[tuple(zip(*basis.modes, strict=True))] = coefficients
    return coefficients, table


def test_values_traces_and_slopes(basis):
    (coefficients, table), s, r = polynomial(basis), basis.line(0).nodes, basis.line(1).nodes
    assert_allclose(basis.at_points(coefficients), legendre.leggrid2d(s, r, table).T.ravel(), atol=1e-14)
    assert_allclose(basis.project(basis.at_points(coefficients)), coefficients, atol=1e-14)
    assert_allclose(basis.evaluate(coefficients, 0.3, -0.8), legendre.legval2d(0.3, -0.8, table))
    for axis in basis.axes:
        for side in (0, 1):
            expected = legendre.leggrid2d(2 * side - 1, r, table.T if axis else table)
            assert_allclose(basis.trace(coefficients, axis, side), expected, atol=1e-14)
        slope = 2 * legendre.legval2d(0.3, -0.8, legendre.legder(table, axis=axis))
        assert_allclose(basis.evaluate(basis.slope(coefficients, axis), 0.3, -0.8), slope, atol=1e-13)


def test_weak_derivative_of_a_polynomial_is_its_derivative(basis):
    coefficients, _ = polynomial(basis)
    for axis in basis.axes:
        faces = [basis.face.project(basis.trace(coefficients, axis, side)) for side in (0, 1)]
        weak = np.multiply(basis.divergence(axis, *faces, list(coefficients)), basis.mass_factors(axis))
        assert_allclose(weak, basis.slope(coefficients, axis), atol=1e-13)


def test_limiter_points_decompose_the_mean_with_positive_weights(basis):
    coefficients, geometry = polynomial(basis)[0], Geometry(0, 0, 0, 0, 0, 0.1, 0.3)
    mean = random_states(np.random.default_rng(3), 50)
    weights, inner = face_weights(basis, geometry, mean), inner_values(basis, geometry, mean, coefficients)
    total = sum(
        weights[axis] * np.dot(basis.face.weights, basis.trace(coefficients, axis, side))
        for axis in basis.axes
        for side in (0, 1)
    )
    rest = 1 - 2 * sum(weights)
    assert (rest > 0.4).all() if inner else abs(rest).max() < 1e-15
    assert_allclose(total + (rest * np.mean(inner, axis=0) if inner else 0), coefficients[0], atol=1e-13)
    assert len(limiter_values(basis, geometry, mean, coefficients)) == limiter_point_count(basis)
