"""A run that may be wrong says why, where, and what to do."""

import re
import warnings

import numpy as np
import pytest
from support import ROOT, WAVE, command, history, job_file, laid_along, line, load, solve, summary, swept

import tmpar
from tmpar.checks.features import Features

STILL = {
    "mesh": {"x": [0, 1], "cells": 20},
    "initial": {"rho": 1, "p11": 1, "p22": 1},
    "boundary": {"all": "outflow"},
    "time": {"end": 0.1},
}
PLANE = STILL | {"mesh": {"x": [0, 1], "y": [0, 1], "cells": [300, 200]}}
EXPANSION = STILL | {
    "define": {"thin": 1e-6, "d": "where(x < 0, 1, thin)"},
    "mesh": {"x": [-0.2, 0.8], "cells": 100},
    "initial": {"rho": "d", "p11": "d", "p22": "d"},
    "time": {"end": 0.04},
}
SHOCK = STILL | {  # at Mach 1.5
    "define": {"behind": "x < 0.8"},
    "mesh": {"x": [0, 1], "cells": 100},
    "initial": {
        "rho": "where(behind, 18 / 13, 1)",
        "u1": "where(behind, 5 / 12, 0)",
        "p11": "where(behind, 23 / 24, 1 / 3)",
        "p22": "where(behind, 6 / 13, 1 / 3)",
    },
}


def narrow(table, **settings):
    return Features(load(table, **settings)).before_the_run()


def place(warning, axis="x"):
    return float(re.search(rf"\b{axis} = ([-+.e\d]+)", warning)[1].rstrip("."))


@swept("degree", range(4), quick=[2])
@pytest.mark.parametrize(
    ("key", "formula"),
    [
        ("potential.W", "exp(-z^2)"),
        ("potential.W", "tanh(z) / 2"),
        ("potential.W", "x + 1e-6 * sin(t) / (1 + z^2)"),
        ("potential.W", "where(abs(z) < 1, 1, 0)"),
        ("initial.p11", "where(abs(z) < 1, 250, 1e-6)"),
        ("initial.p22", "exp(-x) * (1 + 1e-9 * exp(-z^2))"),
        ("initial.rho", "where(-1 < z < 1, 1.05, 1) * exp(-x)"),
        ("initial.u2", "max(0, 1 - abs(z))"),
        ("initial.u1", "tanh(z + 1) - tanh(z - 1)"),
    ],
)
def test_a_narrow_feature_is_found_wherever_it_lies(key, formula, degree):
    random = np.random.default_rng(degree)
    for x0, width in zip(
        (0.5, 0.525, *random.uniform(0.05, 0.95, 4)), (1e-4, 1e-4, 2e-3, 1e-3, 1e-6, 1e-9), strict=True
    ):
        [warning] = narrow(STILL, define={"z": f"(x - {x0}) / {width}"}, scheme__degree=degree, **{key: formula})
        assert warning.startswith(f"{key} is not resolved")
        assert place(warning) == pytest.approx(x0, abs=0.051)
        assert "mesh.cells" in warning


@pytest.mark.parametrize(
    ("key", "formula"),
    [
        ("potential.W", "exp(-((x - 0.31)^2 + (y - 0.62)^2) / 1e-8)"),
        ("potential.W", "sin(x) + tanh((y - 0.62) / 1e-5)"),
        ("initial.rho", "where(hypot(x - 0.7, y - 0.3) < 0.2 or hypot(x - 0.31, y - 0.62) < 1e-4, 2, 1)"),
        ("initial.rho", "1 + (abs(y - 0.62 - (x - 0.3) / 99) < 1e-4)"),
        ("boundary.x_high", {"rho": 1, "u1": "-exp(-((y - 0.62) / 1e-4)^2)", "p11": 1, "p22": 1}),
    ],
)
def test_a_narrow_feature_is_found_in_2d(key, formula):
    [warning] = narrow(PLANE, **{key: formula})
    assert key.removeprefix("boundary.") in warning
    assert place(warning, "y") == pytest.approx(0.62, abs=0.01)


def test_a_narrow_feature_of_a_python_function_is_found():
    assert place(*narrow(STILL, initial__rho=lambda x: 1 + (abs(x - 0.51) < 0.002))) == pytest.approx(0.51, abs=0.03)
    assert narrow(STILL, initial__rho=lambda x: 2 + np.sin(6 * x) + (x > 0.51)) == []


@pytest.mark.parametrize("cells", [*range(96, 104), 400, 401, 777, 1500])
def test_a_point_blast_has_its_energy_or_a_warning(cells):
    hot = {
        "mesh": {"x": [-1, 1], "cells": cells},
        "initial__p11": "where(abs(x) < 0.002, 250, 1e-6)",
        "time__end": 1e-9,
    }
    result = solve(STILL, output="out", **hot)
    is_warned = any("initial.p11 is not resolved" in warning for warning in result.summary["warnings"])
    assert is_warned or history("out")["total_E11"][0] == pytest.approx(0.5, rel=0.06)


@swept("degree", range(4), quick=[2])
def test_plain_edges_and_smooth_formulas_are_no_narrow_features(degree):
    vortex = "(y - 0.5) / r2 * (1 - exp(-100 * r2))"
    for formula in (
        "x <= 0",
        "x > 0.5013",
        "hypot(x - 0.5, y - 0.5) < 0.2",
        "abs(x - 0.5) + abs(y - 0.5) < 0.3",
        "(x - 0.5) / hypot(x - 0.5, y - 0.5)",
        "sin(40 * x) * cos(30 * y)",
        "sin(x)^2 + cos(x)^2",
        "sin(20 * x) / x",
        vortex,
    ):
        settings = {"define": {"r2": "(x - 0.5)^2 + (y - 0.5)^2"}, "mesh__cells": [64, 50], "scheme__degree": degree}
        assert narrow(PLANE, initial__u1=formula, **settings) == [], formula
    for formula in (
        "abs(x - 0.51)",
        "hypot(x - 0.5, y - 0.5)",
        "max(0, 1 - 9 * (x - 0.5)^2)^2",
        "1 / (1 + exp(50 * (x - 0.5)))",
    ):
        assert narrow(PLANE, potential__W=formula, scheme__degree=degree) == [], formula


@pytest.mark.parametrize(
    ("potential", "message"),
    [
        ("exp(-z^2 - ((x - 0.507) / 1e-3)^2)", "potential.W is not resolved"),
        ("exp(-z^2) * (x + (x > 0.51))", "potential.W jumps"),
    ],
)
def test_the_shape_of_a_short_pulse_is_checked_when_it_comes(potential, message):
    found = solve(STILL, define={"z": "(t - 0.07) / 1e-5"}, potential__W=potential).summary["warnings"]
    assert any(message in warning for warning in found)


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


# test_plasma_cases.py runs two of them whole, and looks at their warnings.
BUNDLED = sorted(
    {*(ROOT / "jobs").rglob("*.toml")} - {ROOT / f"jobs/plasmas/{name}.toml" for name in ("riemann", "reconnection")}
)


@pytest.mark.sweep
@pytest.mark.parametrize("path", BUNDLED, ids=lambda path: path.stem)
def test_the_bundled_jobs_have_no_warning_but_the_papers_shocks(path):
    has_shock = path.stem in ("05-shock-tube", "09-thin-gas")
    found = solve(path, callback=lambda block: has_shock and block.step > 200).summary["warnings"]
    assert ["shock limiter is off" in warning for warning in found] == [True] * has_shock


def test_python_gets_each_warning_through_the_warnings_module():
    job = load(SHOCK, output__times=[9])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        results = [tmpar.solve(job) for _ in range(2)]
    assert [str(each.message) for each in caught] == 2 * results[0].summary["warnings"]
    assert {(each.category, each.filename) for each in caught} == {(tmpar.TmparWarning, __file__)}
    assert len(caught) == 4


def test_a_warning_that_is_an_error_saves_the_run():
    with warnings.catch_warnings(action="error", category=tmpar.TmparWarning), pytest.raises(tmpar.TmparWarning):
        solve(SHOCK, output="out")
    assert summary("out")["status"] == "failed"
    assert tmpar.open_snapshot("out").step == history("out")["step"][-1] > 0
    assert solve(SHOCK, output="out", resume=True).status == "finished"


def test_messages_name_arguments_in_python_and_flags_in_a_shell():
    solve(WAVE, output="out")
    for settings, message in (({}, "resume=True .* overwrite=True"), ({"resume": True, "mesh__cells": 5}, "output=")):
        with pytest.raises(tmpar.InputError, match=message) as caught:
            solve(WAVE, output="out", **settings)
        assert "--" not in str(caught.value)
    assert "Use --resume" in command("run", job_file(WAVE), "--output", "out").stderr


def test_check_gives_the_warnings_that_need_no_run():
    table = STILL | {
        "potential": {"W": "exp(-((t - 0.07) / 1e-5)^2) * tanh(1e4 * x - 5070)"},
        "time": {"end": 1, "dt": 1e-3},
    }
    printed = command("run", job_file(table), "--check").stdout
    assert "warning: potential.W is not resolved" in printed
    assert "warning: potential.W changes too fast near t = 0.06" in printed
