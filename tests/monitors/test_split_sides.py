"""A heat flux that is advanced apart lets a side's temperature stray. A run says so, and its advice helps."""

import pytest
from support.cases import advised, only, percent
from support.problems import HOT_SIDE
from support.runs import solve, solve_in_parts

STRAYS = "strays by about"


def mass(result):
    return result.block.means["rho"].mean()


@pytest.mark.sweep
def test_the_figure_is_that_of_the_outflow_and_the_advice_helps():
    result, right = solve(HOT_SIDE), mass(solve(HOT_SIDE, time__max_dt=4e-6))
    warning = only(result, STRAYS)
    assert "at x_low" in warning
    assert 0.5 < percent(warning) / (100 * abs(mass(result) - right) / (1 - right)) < 3
    mended = solve(HOT_SIDE, **advised(warning, []))
    assert (mass(mended), mended.summary["warnings"]) == (pytest.approx(right, rel=0.01), [])


@pytest.mark.sweep
def test_it_finds_the_side_along_any_axis():
    mesh, hot = {"x": [0, 1000], "y": [0, 1], "cells": [2, 16]}, HOT_SIDE["boundary"]["x_low"]
    warning = only(solve(HOT_SIDE, mesh=mesh, boundary={"x": "periodic", "y_low": "slip", "y_high": hot}), STRAYS)
    assert "at y_high" in warning
    assert percent(warning) == pytest.approx(percent(only(solve(HOT_SIDE), STRAYS)), abs=1)


def test_a_mild_side_gets_no_warning():
    assert not solve(HOT_SIDE, boundary__x_low={"rho": 0.5, "p": 1}).summary["warnings"]


def test_a_run_in_parts_warns_as_a_whole_one():
    assert only(solve_in_parts(HOT_SIDE, "out", 150)[-1], STRAYS) == only(solve(HOT_SIDE), STRAYS)
