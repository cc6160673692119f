"""The error of a fast motion turns into heat."""

import numpy as np
import pytest
from support.cases import advised, case, only, percent
from support.runs import solve, swept
from support.watched import GYRATION

import tmpar

SPOILED = "spoiled the pressure of electron"


def excess(result, right):
    """Of the mean pressure, in percent."""
    means = result.block.means
    return 100 * (
        sum(means[f"electron.p{i}{i}"].sum() for i in (1, 2, 3)) / (3 * right * means["electron.n"].sum()) - 1
    )


@pytest.mark.parametrize("integrator", ["ssp-rk3", "imex"])
def test_a_gyration_heats_and_the_advice_helps(integrator):
    warning = only(solve(GYRATION, time__integrator=integrator), SPOILED)
    mended = solve(GYRATION, time__integrator=integrator, **advised(warning, []))
    assert not mended.summary["warnings"]
    assert mended.block.means["electron.p11"] == pytest.approx(0.1, rel=0.02)


def test_the_summary_has_the_final_figure():
    with pytest.warns(tmpar.TmparWarning) as given:
        result = solve(GYRATION, time__end=3)
    first, last = (str(each.message) for each in given if SPOILED in str(each.message))
    assert only(result, SPOILED) == last
    assert last.startswith("by t = 3 ")
    assert percent(last) > 3 * percent(first)


@swept("max_dt", [1e-17, 1], quick=[1])
def test_a_laser_heats_by_the_step_and_by_the_mesh(max_dt):
    settings = {"mesh": {"x": [0, 20e-6], "cells": 200}, "time": {"end": 130e-15, "max_dt": max_dt}}
    cold, result = 10 * 1.602176634e-19, solve(case("laser"), **settings)
    warning = only(result, SPOILED)
    assert 0.5 < percent(warning) / excess(result, cold) < 2
    assert ("The step damps" in warning, "The mesh does not" in warning) == (max_dt == 1, True)
    mended = solve(case("laser"), **settings | advised(warning, [200]))
    assert (np.round(excess(mended, cold)) <= 2, mended.summary["warnings"]) == (True, [])


@pytest.mark.parametrize("integrator", ["ssp-rk3", "imex"])
def test_the_figure_stays_near_all_that_the_motion_had(integrator):
    """Its energy, shared by two directions, would raise their pressures by a half."""
    settings = {
        "species__electron__initial": {"n": 1, "u1": 0.01, "p": 1e-4},
        "time": {"end": 20, "integrator": integrator},
    }
    assert 30 < percent(only(solve(GYRATION, mesh__cells=1, **settings), SPOILED)) < 150
