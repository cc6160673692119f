"""The pointwise physics of collisions between species, and of the heat flux."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tmpar.physics.conduction import drain_speed, heat_flux, is_affordable
from tmpar.physics.encounters import exchange
from tmpar.physics.state import Primitive, conserved
from tmpar.physics.tensor import Symmetric


def symmetric(matrix):
    return Symmetric.by_entry(len(matrix), lambda i, j: matrix[i, j])


def matrix(tensor):
    return np.array([tensor.row(i) for i in range(tensor.size)])


def random_tensor(rng, size=3):
    root = rng.normal(size=(size, size))
    return root @ root.T


@pytest.mark.parametrize("seed", range(3))
def test_the_rates_are_those_of_particles_that_scatter(seed):
    """Pairs are drawn from two Gaussians, and their relative velocity is turned to a random direction."""
    rng, count, k = np.random.default_rng(seed), 400_000, 0.7
    masses, numbers, flows = rng.uniform(0.5, 2, 2), rng.uniform(0.5, 2, 2), rng.normal(size=(2, 3))
    spreads = [random_tensor(rng) for _ in masses]
    before = [rng.multivariate_normal(*each, count) for each in zip(flows, spreads, strict=True)]
    shares, direction = masses / masses.sum(), rng.normal(size=(count, 3))
    centre = shares[0] * before[0] + shares[1] * before[1]
    relative = direction * (np.linalg.norm(before[0] - before[1], axis=1) / np.linalg.norm(direction, axis=1))[:, None]
    after = centre + shares[1] * relative, centre - shares[0] * relative

    each = zip(masses * numbers, flows, spreads, strict=True)
    states = [conserved(Primitive(rho, u, symmetric(rho * spread))) for rho, u, spread in each]
    for rate, mass, old, new in zip(
        exchange(*states, k / masses.sum(), shares).states(), masses, before, after, strict=True
    ):
        weight = k * numbers.prod() * mass
        assert_allclose(rate.m, weight * (new - old).mean(axis=0), atol=0.02 * weight)
        assert_allclose(matrix(rate.e), weight * (new.T @ new - old.T @ old) / (2 * count), atol=0.03 * weight)


def test_the_heat_flux_is_the_gradient_made_symmetric():
    gradient = np.array([random_tensor(np.random.default_rng(axis)) for axis in range(3)])
    expected = -(gradient + gradient.transpose(1, 2, 0) + gradient.transpose(2, 0, 1)) / 3
    assert_allclose([matrix(heat_flux(list(map(symmetric, gradient)), k)) for k in range(3)], expected)


@pytest.mark.parametrize("size", [2, 3])
def test_the_bound_on_what_a_flux_drains(size):
    rng = np.random.default_rng(size)
    for _ in range(200):
        p, flux = random_tensor(rng, size), random_tensor(rng, size) - random_tensor(rng, size)
        speeds = np.sort(np.linalg.eigvals(np.linalg.solve(p, flux)).real)
        margin, tensors = 1e-6 * abs(speeds).max(), (symmetric(flux), symmetric(p))
        assert [is_affordable(*tensors, speeds[-1] + each) for each in (margin, -margin)] == [True, False]
        assert -margin < drain_speed(*tensors) - speeds[-1] < margin + (size - 2) * np.ptp(speeds) / 3
