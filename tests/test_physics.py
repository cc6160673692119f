"""The pointwise formulas, against plain transcriptions and their defining properties, on seeded random states."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import random_states

from tmpar.physics import hydrostatic
from tmpar.physics.flux import energy_fluxes, flux, hllc
from tmpar.physics.sources import absorption, drain_rate, force
from tmpar.physics.state import Primitive, State, admissible, co_moving, conserved, primitive
from tmpar.physics.waves import Characteristics, fastest_wave

COUNT = 2000


@pytest.fixture
def random():
    return np.random.default_rng(1)


def array(state):
    return np.array(np.broadcast_arrays(*state))


def paper_fluxes(w):
    rho, u, v, p11, p12, p22 = w
    e11, e12, e22 = (p11 + rho * u * u) / 2, (p12 + rho * u * v) / 2, (p22 + rho * v * v) / 2
    f = (
        rho * u,
        rho * u * u + p11,
        rho * u * v + p12,
        (e11 + p11) * u,
        e12 * u + (p11 * v + p12 * u) / 2,
        e22 * u + p12 * v,
    )
    g = (
        rho * v,
        rho * u * v + p12,
        rho * v * v + p22,
        e11 * v + p12 * u,
        e12 * v + (p12 * v + p22 * u) / 2,
        (e22 + p22) * v,
    )
    return np.array(f), np.array(g)


def tensor(w):
    return np.array([[w.p11, w.p12], [w.p12, w.p22]]).transpose(2, 0, 1)


@pytest.mark.parametrize("axis", [0, 1])
def test_flux_is_the_papers(random, axis):
    u = conserved(w := random_states(random, COUNT))
    assert_allclose(array(flux(u, energy_fluxes(u), axis)), paper_fluxes(w)[axis], rtol=1e-9, atol=1e-11)


def test_hllc_is_the_four_case_formula(random):
    left, right = random_states(random, COUNT), random_states(random, COUNT)
    c = [np.sqrt(3 * w.p11 / w.rho) for w in (left, right)]
    s = np.minimum(left.u1 - c[0], right.u1 - c[1]), np.maximum(left.u1 + c[0], right.u1 + c[1])
    a = left.rho * (s[0] - left.u1), right.rho * (s[1] - right.u1)
    u = (right.p11 - left.p11 + a[0] * left.u1 - a[1] * right.u1) / (a[0] - a[1])
    v = (right.p12 - left.p12 + a[0] * left.u2 - a[1] * right.u2) / (a[0] - a[1])
    outer, star = [], []
    for w, s_k, a_k in zip((left, right), s, a, strict=True):
        p11, p12 = w.p11 + a_k * (u - w.u1), w.p12 + a_k * (v - w.u2)
        push = np.array([0 * u, p11, p12, p11 * u, (p11 * v + p12 * u) / 2, p12 * v])
        outer.append(paper_fluxes(w)[0])
        state = (s_k * array(conserved(w)) - outer[-1] + push) / (s_k - u)
        assert admissible(primitive(State(*state))).all()
        star.append(u * state + push)
    cases = s[0] >= 0, s[1] <= 0, u >= 0, u < 0
    assert all(case.any() for case in cases)
    assert_allclose(array(hllc(left, right)), np.select(cases, outer + star), rtol=1e-9, atol=1e-10)


def test_hllc_step_keeps_states_admissible(random):
    left, middle, right = (random_states(random, 20 * COUNT, decades=4) for _ in range(3))
    ratio = 0.5 / np.max([fastest_wave(w, 0) for w in (left, middle, right)], axis=0)
    assert admissible(primitive(conserved(middle) - ratio * (hllc(middle, right) - hllc(left, middle)))).all()


def test_characteristics_diagonalise_the_flux_jacobian(random):
    w = random_states(random, COUNT)
    fields, u, c = Characteristics(w), array(conserved(w)), np.sqrt(w.p11 / w.rho)
    for n, speed in enumerate(w.u1 + factor * c for factor in (-(3**0.5), 3**0.5, -1, 1, 0, 0)):
        wave = fields.join(np.eye(6)[n])
        assert_allclose(array(fields.split(wave)).T, np.eye(6)[[n] * COUNT], atol=1e-8)
        jacobian_times_wave = paper_fluxes(primitive(State(*(u + 1e-30j * array(wave)))))[0].imag / 1e-30
        assert_allclose(jacobian_times_wave, speed * array(wave), rtol=1e-7, atol=1e-7)


def test_moving_frame_changes_only_the_velocity(random):
    w = random_states(random, COUNT)
    seen = primitive(co_moving(conserved(w), 1.5, -0.5))
    assert_allclose(seen, w._replace(u1=w.u1 - 1.5, u2=w.u2 + 0.5), atol=1e-11)


def test_face_stretch_raises_both_pressures_to_the_larger(random):
    sides = random_states(random, COUNT), random_states(random, COUNT)
    for side, w in enumerate(sides):
        new = hydrostatic.modified(w, *hydrostatic.side_factors(*hydrostatic.face_stretch(*sides), side))
        assert_allclose(tensor(new), tensor(w._replace(p11=np.maximum(sides[0].p11, sides[1].p11))), atol=1e-10)


def test_carrying_is_the_ratio_of_cholesky_factors(random):
    source, target, w = (random_states(random, COUNT) for _ in range(3))
    t = np.linalg.cholesky(tensor(target)) @ np.linalg.inv(np.linalg.cholesky(tensor(source)))
    new = primitive(hydrostatic.carried(w, hydrostatic.carry_between(source, target, 0.0)))
    assert_allclose(tensor(new), t @ tensor(w) @ t.transpose(0, 2, 1), rtol=1e-8, atol=1e-8)
    assert_allclose(new[:3], (w.rho * target.rho / source.rho, w.u1, w.u2))


def test_headroom_is_the_papers_xi_and_keeps_the_rest_admissible(random):
    w, t1, t2 = random_states(random, COUNT), random.uniform(1, 2, COUNT), random.normal(0, 0.3, COUNT)
    values, vectors = np.linalg.eigh(tensor(w))
    root = vectors * np.sqrt(values)[:, None, :] @ vectors.transpose(0, 2, 1)
    t = np.array([[t1, t2], [0 * t1, 0 * t1 + 1]]).transpose(2, 0, 1)
    f1 = np.linalg.norm(np.linalg.inv(root) @ t @ root, 2, axis=(1, 2)) ** 2
    q = ((1 - t1) * w.rho * w.u1 - t2 * w.rho * w.u2) ** 2
    thetas = [
        (np.sqrt((f1 + f - 1) ** 2 + 4 * f) - (f1 + f - 1)) / 2
        for f in (q / (w.rho * w.p11), q * w.p22 / (w.rho * w.det))
    ]
    xi = hydrostatic.stretch_headroom(w, t1, t2)
    assert_allclose(xi, (1 - np.maximum(*thetas)) / f1, rtol=1e-7)
    assert admissible(primitive(conserved(w) - 0.999 * xi * conserved(hydrostatic.modified(w, t1, t2)))).all()


def test_sources_cannot_drain_a_state_within_their_rate(random):
    w, (g1, g2, heating) = random_states(random, COUNT), random.normal(size=(3, COUNT))
    u = conserved(w)
    assert admissible(
        primitive(u + 0.999 / drain_rate(w, g1, g2, heating) * (force(u, g1, g2) + absorption(u, heating)))
    ).all()
    assert not admissible(primitive(u + 1.001 / drain_rate(w, g1, 0, 0) * force(u, g1, 0))).any()


def test_nan_is_not_admissible():
    assert not admissible(Primitive(1.0, 0.0, 0.0, np.nan, 0.0, 1.0))
