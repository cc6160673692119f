"""The scheme on stretched meshes."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.cases import case
from support.exact import gaussian_cloud, riemann, travelling_well
from support.plasmas import HARRIS, SMOOTH
from support.problems import BALANCED_SWIRL, RIFT, RIFT_3D, SWIRL_3D, WAVE, random_states
from support.runs import history, load, orders, solve, swept
from support.stretching import roughly, smoothly, volumes
from support.symmetry import permuted, permuted_back
from support.three_axes import on_fewer_axes

import tmpar

CELLS = {1: (80, 40, 40, 40), 2: (48, 16, 16, 16), 3: (24, 8, 6, 6)}  # by dimension and degree


@swept(("dimension", "degree"), itertools.product([1, 2, 3], range(4)), quick=[(1, 2), (2, 2)])
def test_order(dimension, degree):
    table = smoothly(WAVE if dimension == 1 else gaussian_cloud(dimension))
    meshes = [[factor * CELLS[dimension][degree]] * dimension for factor in (1, 2)]
    runs = [solve(table, mesh__cells=each, scheme__degree=degree, time__end=0.1).errors for each in meshes]
    for name in ["rho"] if dimension == 1 else runs[0]:
        assert orders([run[name]["l1"] for run in runs]) > degree + 0.7, name


@swept("dimension", [1, 2], quick=[1])
def test_order_with_a_potential_that_kernels_evaluate(dimension):
    table = smoothly(travelling_well(dimension))
    errors = [solve(table, mesh__cells=[n] * dimension).errors["rho"]["l1"] for n in (24, 48)]
    assert orders(errors) > 2.7


@swept(("dimension", "degree"), itertools.product([1, 2, 3], range(4)), quick=[(2, 2)])
def test_an_equilibrium_holds_where_the_widths_jump(dimension, degree):
    table = BALANCED_SWIRL if dimension == 2 else on_fewer_axes(dimension)
    for side in ("periodic", "outflow", "equilibrium"):
        drift = solve(roughly(table), initial=None, boundary__all=side, scheme__degree=degree).summary["drift"]
        assert max(norms["linf"] for norms in drift.values()) < 5e-14


def test_a_harris_sheet_holds():
    drift = solve(HARRIS, mesh__widths={"x": "hypot(x, 1)"}, time__end=10).summary["drift"]
    assert max(norms["linf"] for norms in drift.values()) < 1e-14


@pytest.mark.parametrize("integrator", ["ssp-rk3", "ssp-rk54", "ssp-ms3", "imex"])
def test_totals_are_kept_where_the_widths_jump(integrator):
    block = solve(roughly(BALANCED_SWIRL), "out", time__integrator=integrator, output__integrals=["rho"]).block
    rows = history("out")
    assert_allclose(rows["total_rho"], (volumes(block) * block.means["rho"]).sum(), rtol=1e-13)
    assert_allclose(rows["integral:rho"], rows["total_rho"], rtol=1e-13)
    assert rows["total_rho"][0] == pytest.approx(2, rel=1e-5)
    assert_allclose(rows["energy"], rows["energy"][0], rtol=2e-3)


@pytest.mark.parametrize("widths", ["where(x < 0.15, 1, 3)", "where(x < 0.15, 3, 1)"])
@swept("degree", [1, 2, 3], quick=[2])
def test_a_shock_crosses_a_threefold_change_of_width(degree, widths):
    left, right = (1, 0, 2), (0.125, 0, 0.2)
    initial = {"rho": "where(x < 0, 1, 0.125)", "p": "where(x < 0, 2, 0.2)"}
    cells = {"1, 3": 230, "3, 1": 170}[widths[-5:-1]]  # so that a face lies at x = 0
    table = WAVE | {"exact": None, "initial": initial, "boundary": {"all": "outflow"}, "time": {"end": 0.125}}
    settings = {"scheme": {"degree": degree, "shock_limiter": True}}

    def error(mesh):
        result = solve(table, mesh=mesh, **settings)
        [x], rho = result.block.centres, result.block.means["rho"]
        exact = riemann(left, right, x / 0.125)[0]
        assert (result.retries, result.summary["warnings"]) == (0, [])
        assert rho.min() > 0.124
        # The plateau that it leaves behind. The gate lets jumps of about 2 % pass, on either side of the mean.
        assert abs(rho / exact - 1)[(x > 0.2) & (x < 0.3)].max() < 0.04
        return (volumes(result.block) * abs(rho - exact)).sum()

    assert error({"x": [-0.5, 0.5], "cells": cells, "widths": {"x": widths}}) < error({"x": [-0.5, 0.5], "cells": 100})


@swept("degree", [1, 2, 3], quick=[2])
def test_the_shock_limiter_leaves_a_smooth_flow_alone_where_the_widths_jump(degree):
    solve(
        roughly(WAVE | {"mesh": {"x": [0, 1], "cells": 200}}, 3),
        "out",
        scheme={"degree": degree, "shock_limiter": True},
    )
    assert not history("out")["troubled_cells"].any()


@swept("rule", ["points", "means", "diagonal", "provable"], quick=["points"])
def test_equal_faces_give_the_uniform_meshs_answer(rule):
    settings = {"scheme__shock_limiter": True, "time": {"end": 1, "step_rule": rule}, "callback": lambda b: b.step == 5}
    job = BALANCED_SWIRL if rule == "provable" else RIFT  # near the limiter's floors, that bound magnifies rounding
    uniform, listed = solve(job, **settings), solve(roughly(job, 1), **settings)
    assert listed.time == pytest.approx(uniform.time, rel=1e-6)
    assert_allclose(listed.block.coefficients, uniform.block.coefficients, atol=1e-5)


@pytest.mark.sweep
def test_permuting_the_axes_permutes_the_answer():
    table, settings = (
        roughly(RIFT_3D, 2),
        {"scheme": {"degree": 1, "shock_limiter": True}, "time__step_rule": "diagonal"},
    )
    one = solve(table, **settings).block.means
    for order in ((1, 2, 0), (2, 1, 0)):
        other = permuted_back(solve(permuted(table, order), **settings).block.means, order)
        for name, values in one.items():
            assert_allclose(other[name], values, atol=1e-8, err_msg=name)


@swept(("dimension", "degree"), itertools.product([1, 2, 3], [1, 2]), quick=[(1, 2)])
def test_no_mean_turns_inadmissible_under_the_provable_rule(dimension, degree):
    def field(name):
        def values(*point):
            x = sum(point[:dimension])
            states = random_states(np.random.default_rng(degree), x.size, decades=3, velocities=3)
            return states.by_name()[name].reshape(x.shape) * (1 if name[0] == "u" else 1e-12)

        return values

    table = roughly(on_fewer_axes(dimension)) | {"time": {"end": 1e-2, "step_rule": "provable"}}
    initial = {name: field(name) for name in SWIRL_3D["initial"]}
    result = solve(table, initial=initial, scheme__degree=degree, callback=lambda block: block.step == 30)
    assert (result.steps, result.retries) == (30, 0)


def test_the_step_follows_each_cells_own_width():
    """The fast flow lies in the wide cells."""
    table = WAVE | {"mesh": {"x": [0, 1], "cells": 20, "widths": {"x": "where(x < 0.25, 1, 3)"}}, "exact": None}
    initial = {"rho": 1, "u1": "where(0.55 < x < 0.7, 2, 0)", "p": 1 / 3}
    assert solve(table, initial=initial, callback=lambda block: True).time == pytest.approx(0.2 * 0.025)


@swept("integrator", ["ssp-rk3", "imex", "ssp-ms3"], quick=["ssp-rk3"])
def test_a_plasma_converges_to_the_uniform_meshs_answer(integrator):
    table, x = load(SMOOTH).resolved, np.linspace(0.1, 6, 23)
    solve(table, "fine", mesh__cells=[48, 48], time__integrator=integrator)
    errors = []
    for cells in (12, 24):
        settings = {"mesh__cells": [cells] * 2, "time__integrator": integrator, "field__flux": "half-upwind"}
        solve(smoothly(table), str(cells), time__step_rule="diagonal", **settings)
        ours, fine = (tmpar.open_snapshot(each).sample(x, x[:, None]) for each in (str(cells), "fine"))
        errors.append(sum(abs(ours[name] - fine[name]).mean() for name in fine))
        assert_allclose(history(str(cells))["energy"], history("fine")["energy"][0], rtol=1e-4)
    assert orders(errors) > 2.5


def test_a_drift_stays_quiet():
    result = solve(roughly(case("drift"), 3), time__step_rule="diagonal", field__flux="half-upwind")
    assert abs(result.block.means["e.u1"] - 0.05).max() < 2e-7
