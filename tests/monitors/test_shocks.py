"""The warnings about shocks."""

import numpy as np
import pytest
from support.alarming import EXPANSION, PLANE, SHOCK, STILL, place
from support.runs import solve, swept
from support.symmetry import laid_along, line


@pytest.mark.parametrize("axis", [None, "x", "y"])
@swept("degree", [1, 2, 3], quick=[2])
@pytest.mark.parametrize("table", [SHOCK, EXPANSION], ids=["shock", "expansion"])
def test_a_front_without_the_shock_limiter_gets_a_warning(table, degree, axis):
    [warning] = solve(laid_along(axis, table), scheme__degree=degree).summary["warnings"]
    assert "scheme.shock_limiter = true" in warning
    assert place(warning, axis or "x") == pytest.approx(0.85 if table is SHOCK else 0.05, abs=0.1)
    assert not solve(laid_along(axis, table), scheme__degree=degree, scheme__shock_limiter=True).summary["warnings"]


@pytest.mark.parametrize(
    ("table", "settings"),
    [
        (EXPANSION, {"define__thin": 1e-13, "define__d": "where(x > 0.6, 1, thin)"}),
        (SHOCK, {"time__integrator": "ssp-ms3"}),
        (SHOCK, {"time__end": 0.01}),
        (
            STILL,
            {"mesh__cells": 100, "boundary__all": "periodic", "initial__u1": "0.3 * sin(2 * pi * x)", "time__end": 2},
        ),
    ],
    ids=["leftwards", "multistep", "few steps", "steepening"],
)
def test_other_fronts_get_the_warning(table, settings):
    [warning] = solve(table, **settings).summary["warnings"]
    assert "shock limiter is off" in warning


def test_a_warning_about_the_solution_outlives_a_resume():
    [warning] = solve(SHOCK, output="out", time__end=0.3).summary["warnings"]
    for end in (0.31, 0.32):  # the shock has left
        assert solve(SHOCK, output="out", time__end=end, resume=True).summary["warnings"] == [warning]


def test_a_prescribed_side_lets_a_shock_leave():
    """What the manual advises in place of `outflow`, which sends back a rarefaction."""
    behind = {"rho": "18 / 13", "u1": "5 / 12", "p11": "23 / 24", "p22": "6 / 13"}
    settings = {"scheme__shock_limiter": True, "time__end": 0.33}
    longer = solve(SHOCK, mesh={"x": [0, 1.5], "cells": 150}, **settings)
    assert line(None, longer)["p11"][95] == pytest.approx(23 / 24, rel=0.005)
    assert solve(SHOCK, **settings).block.means["p11"][95] < 0.98 * 23 / 24
    ahead = {"rho": 1, "u1": 0, "p11": "1 / 3", "p22": "1 / 3"}
    side = {name: f"where(t < 0.2 / 1.5, {ahead[name]}, {behind[name]})" for name in behind}
    assert solve(SHOCK, boundary__x_high=side, **settings).block.means["p11"][95] == pytest.approx(23 / 24, rel=0.005)


def dent_left(mach, cells, **settings):
    """The share of a long, smooth dent that is left in a plane shock once it has travelled one wavelength."""
    p, squeeze = 1 / (3 * mach**2), 2 * mach**2 / (mach**2 + 1)
    behind = {"rho": squeeze, "u1": 1 - 1 / squeeze, "p11": p + 1 - 1 / squeeze, "p22": p * squeeze}
    if settings:  # the Euler equations with gamma = 2, at a large Mach number
        behind = {"rho": 3, "u1": 2 / 3, "p11": 2 / 3, "p22": 2 / 3}
    ahead = {"rho": 1, "u1": 0, "p11": p, "p22": p}
    table = {
        "define": {"s": "(1 - tanh((x - 0.02 * cos(2 * pi * y)) / dx)) / 2"},
        "mesh": {"x": [-0.5, 1.25], "y": [0, 0.5], "cells": [7 * cells, 2 * cells]},
        "initial": {name: f"{ahead[name]} + s * {behind[name] - ahead[name]}" for name in ahead},
        "boundary": {"x_low": behind, "x_high": "outflow", "y": "slip"},
        "scheme": {"degree": 1, "shock_limiter": True},
        "time": {"end": 1},
    }
    block = solve(table, **settings).block
    (x, y), rho = block.centres, block.means["rho"]
    front = np.clip((rho - 1) / (0.8 * behind["rho"] - 1), 0, 1)[:, x > 0.7].sum(axis=1) * (x[1] - x[0])
    return 2 * np.mean(front * np.cos(2 * np.pi * y)) / 0.02


@pytest.mark.sweep
def test_a_strong_shock_keeps_its_dents_on_any_mesh():
    """Collisions, or a warm gas ahead, smooth the same dent away. So the round blast's notch is the equations'."""
    assert [dent_left(100, cells) for cells in (12, 24)] == pytest.approx([1, 1], abs=0.15)
    assert dent_left(100, 12, source__relaxation_time=1e-9) < 0  # it swings back as it fades
    assert abs(dent_left(2, 12)) < 0.35


def test_a_round_blast_in_cold_gas_gets_a_warning():
    blast = {"rho": 1, "p11": "where(hypot(x, y) < 0.3, 30, 1e-5)", "p22": "where(hypot(x, y) < 0.3, 30, 1e-5)"}
    settings = {"mesh__cells": [32, 32], "initial": blast, "scheme__shock_limiter": True, "time__end": 0.02}
    [warning] = solve(PLANE, **settings).summary["warnings"]
    assert "keeps every dent" in warning
    assert not solve(PLANE, source__relaxation_time=1e-9, **settings).summary["warnings"]
