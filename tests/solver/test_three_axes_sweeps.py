"""The checks of test_three_axes.py for every degree, dimension and option. Most of their time is spent compiling."""

import numpy as np
import pytest
from support.exact import riemann
from support.problems import BALANCED_SWIRL, SWIRL_3D, TEN_NAMES
from support.runs import UNLIMITED, assert_rings_less, history, orders, solve
from support.symmetry import permuted, permuted_back
from support.three_axes import (
    GENTLE_RIFT,
    check_collisions,
    check_embedding,
    check_equilibrium,
    check_order,
    check_permutations,
    check_planes,
    check_provable,
    on_fewer_axes,
)

pytestmark = pytest.mark.sweep
OTHER_DEGREES = pytest.mark.parametrize("degree", [0, 1, 3])


@OTHER_DEGREES
def test_order(degree):
    check_order(degree)


@pytest.mark.parametrize("settings", [{"scheme__well_balanced": False}, {"time__integrator": "ssp-ms3"}], ids=str)
def test_order_with_other_options(settings):
    check_order(2, **settings)


@OTHER_DEGREES
def test_equilibria(degree):
    for boundary in ("periodic", "outflow", "no_slip", "equilibrium", "slip"):
        check_equilibrium(boundary, scheme__degree=degree)


@pytest.mark.parametrize(
    "settings",
    [
        {"scheme__shock_limiter": True},
        {"time__step_rule": "provable"},
        {"time__step_rule": "means"},
        {"time__integrator": "ssp-ms3"},
    ],
    ids=str,
)
def test_equilibria_with_every_option(settings):
    check_equilibrium("outflow", **settings)


@OTHER_DEGREES
def test_planes(degree):
    for table in (BALANCED_SWIRL, GENTLE_RIFT):
        check_planes(table, scheme__degree=degree, **UNLIMITED)


@pytest.mark.parametrize(
    "settings",
    [{"scheme__degree": 1}, {"scheme__degree": 3}, {"time__integrator": "ssp-ms3", "time__end": 0.01}],
    ids=str,
)
@pytest.mark.parametrize("shock_limiter", [False, True])
def test_permutations(settings, shock_limiter):
    check_permutations(scheme__shock_limiter=shock_limiter, **settings)


@OTHER_DEGREES
@pytest.mark.parametrize("dimension", [1, 2])
def test_fewer_axes(dimension, degree):
    check_embedding(dimension, scheme__degree=degree)


@pytest.mark.parametrize("degree", range(4))
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_provable(dimension, degree):
    for integrator in ("ssp-rk3", "ssp-ms3"):
        check_provable(dimension, scheme__degree=degree, time__integrator=integrator)


@pytest.mark.parametrize("integrator", ["ssp-rk3", "ssp-ms3"])
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_collisions(dimension, integrator):
    check_collisions(on_fewer_axes(dimension), time__integrator=integrator)


@pytest.mark.parametrize("balanced", [True, False])
def test_a_moving_potential(balanced):
    """An equilibrium, seen from a frame that moves along all three axes."""
    rest = {"rho": "exp(-W / 2)", "p": "rho", "p12": 0.1, "p13": -0.05, "p23": 0.08}
    settings = {
        "potential__W": "0.5 * sin(X - 2 * pi * 0.7 * t) * cos(Y + pi * 0.4 * t) + 0.3 * sin(Z - 4 * pi * 0.2 * t)",
        "equilibrium": rest,
        "exact": rest | {"u1": 0.7, "u2": -0.4, "u3": 0.2},
        "initial": None,
        "scheme__well_balanced": balanced,
    }
    runs = [solve(SWIRL_3D, mesh__cells=[n, n, n], **settings).errors for n in (8, 16)]
    for name in ("rho", "p11", "p33"):
        assert orders([run[name]["l1"] for run in runs]) > 2.7


@pytest.mark.parametrize("dimension", [1, 3])
def test_absorption_heats_p11_alone(dimension):
    exact = {"rho": 2, "u3": 1, "p": 1, "p11": "1 + 2 * 0.5 * rho * 3 * t"}
    settings = {"potential__W": 3, "source__absorption": 0.5, "exact": exact, "initial": None, "equilibrium": None}
    assert max(norms["linf"] for norms in solve(on_fewer_axes(dimension), **settings).errors.values()) < 1e-13


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 2, 0), (2, 0, 1)], ids=["x", "y", "z"])
def test_a_shock_tube(order):
    left, right = (1, 0, 0.3, -0.2, 2, 0.05, 0.3, 0.6, 0.1, 1), (0.125, 0, 0, 0.1, 0.2, 0.1, -0.05, 0.2, 0, 0.3)
    table = {
        "mesh": {"x": [-0.5, 0.5], "y": [0, 1], "z": [0, 1], "cells": [200, 1, 1]},
        "initial": {name: f"where(x < 0, {a}, {b})" for name, a, b in zip(TEN_NAMES, left, right, strict=True)},
        "boundary": {"all": "periodic", "x": "outflow"},
        "time": {"end": 0.125},
    }
    means = permuted_back(solve(permuted(table, order), output="out").block.means, order)
    rho, u1, p11 = riemann((1, 0, 2), (0.125, 0, 0.2), np.linspace(-0.4975, 0.4975, 200) / 0.125)
    assert history("out")["troubled_cells"].any()
    assert abs(means["rho"].ravel() - rho).mean() < 4e-3
    ringing = permuted_back(solve(permuted(table, order), **UNLIMITED).block.means, order)
    for name, exact in (("u1", u1), ("p11", p11)):
        assert_rings_less(means[name], ringing[name], exact)
