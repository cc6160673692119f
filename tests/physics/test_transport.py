"""The pointwise physics of collisions between species, and of the heat flux."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tmpar.physics.conduction import drain_speed, heat_flux, is_affordable
from tmpar.physics.encounters import COULOMB_DEFLECTION, ISOTROPIC_DEFLECTION, coulomb_factor, exchange
from tmpar.physics.state import Primitive, conserved
from tmpar.physics.tensor import Symmetric


def symmetric(matrix):
    return Symmetric.by_entry(len(matrix), lambda i, j: matrix[i, j])


def matrix(tensor):
    return np.array([tensor.row(i) for i in range(tensor.size)])


def random_tensor(rng, size=3):
    root = rng.normal(size=(size, size))
    return root @ root.T


def anywhere(rng, count):
    return rng.uniform(-1, 1, count)


def mostly_sideways(rng, count):
    return rng.choice([-1, 1], count) / np.sqrt(5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("deflection", "cosines"), [(ISOTROPIC_DEFLECTION, anywhere), (COULOMB_DEFLECTION, mostly_sideways)]
)
def test_the_rates_are_those_of_particles_that_scatter(seed, deflection, cosines):
    """Pairs are drawn from two Gaussians, and their relative velocity is turned. So what they become is admissible."""
    rng, count, k = np.random.default_rng(seed), 400_000, 0.7
    masses, numbers, flows = rng.uniform(0.5, 2, 2), rng.uniform(0.5, 2, 2), rng.normal(size=(2, 3))
    spreads = [random_tensor(rng) for _ in masses]
    before = [rng.multivariate_normal(*each, count) for each in zip(flows, spreads, strict=True)]
    shares, cosine = masses / masses.sum(), cosines(rng, (count, 1))
    centre = shares[0] * before[0] + shares[1] * before[1]
    across = np.cross(relative := before[0] - before[1], rng.normal(size=(count, 3)))
    across *= (np.linalg.norm(relative, axis=1) / np.linalg.norm(across, axis=1))[:, None]
    relative = cosine * relative + np.sqrt(1 - cosine**2) * across
    after = centre + shares[1] * relative, centre - shares[0] * relative

    each = zip(masses * numbers, flows, spreads, strict=True)
    states = [conserved(Primitive(rho, u, symmetric(rho * spread))) for rho, u, spread in each]
    for rate, mass, old, new in zip(
        exchange(*states, k / masses.sum(), shares, deflection).states(), masses, before, after, strict=True
    ):
        weight = k * numbers.prod() * mass
        assert_allclose(rate.m, weight * (new - old).mean(axis=0), atol=0.02 * weight)
        assert_allclose(matrix(rate.e), weight * (new.T @ new - old.T @ old) / (2 * count), atol=0.03 * weight)


def landau(own, other, share):
    """dT/dt of the first of two Gaussians at rest, for n = 1, and a K of 1 where the mean temperatures add up to 1.

    The operator is share div of U . (share f' grad f - (1 - share) f grad' f'), with U = (g^2 I - g g) / g^3 in the
    relative velocity g. All integrals are Gaussian, but for that over the direction of g.
    """
    (cosines, weights), angles = np.polynomial.legendre.leggauss(24), np.arange(48) * np.pi / 24
    inverse, total = np.linalg.inv(own + other), np.zeros((3, 3))
    for (cosine, weight), angle in itertools.product(zip(cosines, weights, strict=True), angles):
        g = np.array([np.cos(angle), np.sin(angle), 0]) * np.sqrt(1 - cosine**2) + [0, 0, cosine]
        stiffness = g @ inverse @ g
        mean = own @ inverse @ g  # of its own velocity, for this g
        friction = np.outer(mean, g) + np.outer(g, mean)
        total += weight * np.pi / 24 * (share**2 * (np.eye(3) - np.outer(g, g)) - share * friction) / stiffness
    return total * 3 / (4 * np.pi) * np.sqrt(np.linalg.det(inverse))


def coulomb(own, other, share):
    states = [conserved(Primitive(rho, [0.0] * 3, symmetric(rho * t))) for rho, t in ((1 - share, own), (share, other))]
    coefficient = coulomb_factor(np.trace(own + other) / 3)
    return 2 * matrix(exchange(*states, coefficient, [1 - share, share], COULOMB_DEFLECTION).first_energy) / (1 - share)


@pytest.mark.parametrize("share", [1 / 1837, 0.2, 0.5, 0.8, 1836 / 1837])
def test_coulombs_rates_are_landaus(share):
    """For any slight anisotropies at one temperature, and for any two temperatures without them."""
    rng, one = np.random.default_rng(0), np.eye(3)
    slight = [part * (one + 1e-5 * random_tensor(rng)) for part in (share, 1 - share)]
    for spreads in (slight, [3 * one, 0.2 * one]):
        expected = landau(*spreads, share)
        assert_allclose(coulomb(*spreads, share), expected, atol=1e-3 * abs(expected).max())


@pytest.mark.parametrize(("hotter", "ratio"), [(1e-3, 0.8 / 1.1), (1e3, 0.8 / 0.5)])
def test_the_manuals_bounds_for_equal_masses_at_two_temperatures(hotter, ratio):
    spreads = hotter * np.array([[1, 1e-5, 0], [1e-5, 1, 0], [0, 0, 1]]), np.eye(3)
    assert coulomb(*spreads, 0.5)[0, 1] / landau(*spreads, 0.5)[0, 1] == pytest.approx(ratio, rel=0.01)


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
