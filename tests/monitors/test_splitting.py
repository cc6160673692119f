"""A heat flux that is advanced apart acts as a viscosity. A run says so, and its advice helps."""

import numpy as np
import pytest
from support.cases import advised, only, percent
from support.runs import solve, solve_in_parts, swept
from support.symmetry import laid_along

APART = "apart has damped about"
ISOTHERMAL_SOUND = {
    "define": {"wave": "1e-4 * sin(2 * pi * x)"},
    "mesh": {"x": [0, 1], "cells": 16},
    "initial": {"rho": "1 + wave", "u1": "wave", "p": "rho"},
    "boundary": {"all": "periodic"},
    "time": {"end": 1},
}


def energy(result):
    means = result.block.means
    return np.var(means["u1"]) + np.var(means["u2"]) + np.var(means["rho"])


@swept(
    ("diffusivity", "end", "integrator", "axis"),
    [(100, 0.4, "ssp-rk3", None), (10, 1, "ssp-rk3", None), (30, 2, "imex", None), (30, 1, "ssp-rk3", "y")],
    quick=[(10, 1, "ssp-rk3", None)],
)
def test_the_figure_is_right_and_the_advice_helps(diffusivity, end, integrator, axis):
    def run(**more):
        settings = {"source__heat_flux__diffusivity": diffusivity, "time": {"end": end, "integrator": integrator}}
        return solve(laid_along(axis, ISOTHERMAL_SOUND), **settings, **more)

    result, right = run(), energy(run(time__max_dt=0.1 / (diffusivity * 40)))
    warning = only(result, APART)
    assert 0.6 < percent(warning) / (100 * (1 - energy(result) / right)) < 2
    mended = run(**advised(warning, []))
    assert (energy(mended), mended.summary["warnings"]) == (pytest.approx(right, rel=0.02), [])


def test_a_slower_heat_flux_gets_no_warning():
    assert not solve(ISOTHERMAL_SOUND, source__heat_flux__diffusivity=0.3, time__end=5).summary["warnings"]


def test_a_run_in_parts_warns_as_a_whole_one():
    whole = solve(ISOTHERMAL_SOUND, source__heat_flux__diffusivity=30)
    parts = solve_in_parts(ISOTHERMAL_SOUND, "out", 45, source__heat_flux__diffusivity=30)
    assert only(parts[-1], APART) == only(whole, APART)


@pytest.mark.parametrize(("dt", "phrase"), [(None, "the heat flux sets the step"), (1e-4, "probably unstable")])
def test_one_that_is_too_fast_even_so(dt, phrase):
    assert only(solve(ISOTHERMAL_SOUND, source__heat_flux__diffusivity=1e4, time={"end": 1e-4, "dt": dt}), phrase)
