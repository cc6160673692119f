"""Orders of convergence in space and time, against exact solutions."""

import numpy as np
import pytest
from support.exact import gaussian_cloud, travelling_well
from support.problems import NAMES, WAVE
from support.runs import orders, solve, swept


def errors(source, meshes, norm="l1", **settings):
    runs = [solve(source, mesh__cells=cells, **settings) for cells in meshes]
    return np.array([[run.errors[name][norm] for name in NAMES] for run in runs])


@pytest.mark.parametrize("balanced", [True, False])
@swept("degree", range(4), quick=[2])
def test_order_in_2d(degree, balanced):
    n = 32 if degree == 0 else 16
    found = errors(gaussian_cloud(), ([n, n], [2 * n, 2 * n]), scheme__degree=degree, scheme__well_balanced=balanced)
    assert orders(found).min() > degree + 0.75


@pytest.mark.parametrize("degree", range(4))
def test_order_in_1d(degree):
    assert orders(errors(WAVE, (40, 80), scheme__degree=degree)[:, 0]) == pytest.approx([degree + 1], abs=0.1)


@swept(
    ("meshes", "balanced"),
    [((32, 64), True), ((32, 64), False), (([16, 16], [32, 32]), True)],
    quick=[((32, 64), True)],
)
def test_order_with_a_moving_potential(meshes, balanced):
    found = errors(travelling_well(np.size(meshes[0])), meshes, scheme__well_balanced=balanced)
    assert orders(found[:, [0, 1, 3, 5]]).min() > 2.7


# Along x this gas is uniform, so all of its error comes from the time integrator.
SHAKEN = {
    "mesh": {"x": [0, 1], "cells": 4},
    "potential": {"W": "-2 * x * exp(t) * (cos(5 * t) - 5 * sin(5 * t))"},
    "exact": {"rho": 1, "u1": "exp(t) * cos(5 * t)", "p11": 1, "p22": 1},
    "boundary": {"all": "periodic"},
    "time": {"end": 0.5},
}


@pytest.mark.parametrize("integrator", ["ssp-rk3", "ssp-ms3"])
@pytest.mark.parametrize("outputs", [[], [0.01, 0.0101, 0.123, 0.2, 0.33]], ids=["steady", "interrupted"])
def test_third_order_in_time_as_the_step_changes(integrator, outputs):
    runs = [
        solve(SHAKEN, time__integrator=integrator, time__cfl=cfl, output__times=outputs) for cfl in (0.1, 0.05, 0.025)
    ]
    assert orders([run.errors["p11"]["linf"] for run in runs]) == pytest.approx([3, 3], abs=0.15)


@pytest.mark.parametrize("integrator", ["ssp-rk3", "ssp-ms3"])
def test_a_moving_boundary_state_costs_no_order(integrator):
    """A cubic is exact in space at degree 3, so at a fixed CFL number only the error of the stages remains."""
    cubic = {"rho": "3 + (x - 2 * t)^3", "u1": 2, "p11": 1, "p22": 1}
    settings = {"exact": cubic, "boundary__all": "exact", "scheme__degree": 3, "time__integrator": integrator}
    found = errors(WAVE, (8, 16), "linf", **settings)[:, 0]
    assert found[1] < 1e-13 or orders(found) > 2.85


def test_multistep_is_stable_at_its_default_step():
    for degree in (1, 2, 3):
        result = solve(WAVE, time__integrator="ssp-ms3", scheme__degree=degree, time__end=3)
        assert result.errors["rho"]["linf"] < 2 * solve(WAVE, scheme__degree=degree, time__end=3).errors["rho"]["linf"]


def test_absorption_heats_at_the_rate_of_a_changing_potential():
    exact = {"rho": 2, "p11": "1 + 2 * 0.5 * 2 * sin(t)", "p22": 1}
    result = solve(WAVE, potential__W="cos(t)", source__absorption=0.5, exact=exact)
    assert result.errors["p11"]["linf"] < 1e-11
