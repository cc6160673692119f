"""Stored runs in which a define hid a built-in name. The files in tests/data must never be regenerated."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.problems import ROOT, SWIRL_3D
from support.runs import load, solve

import tmpar
from tmpar.results.migration import migrated

CENTRES = (np.arange(8) + 0.5) / 8


def _job(n, T):
    """That of the stored run, with other names for its n and T."""
    return {
        "define": {n: 3, T: 0.01},
        "derived": {"T": "gas.p11 / gas.n", "ratio": f"gas.p11 / {T}"},
        "mesh": {"x": [0, 1], "cells": 8},
        "potential": {"W": f"{n} * {T} * sin(2 * pi * x)"},
        "species": {"gas": {"initial": {"n": "1 + 0.1 * cos(2 * pi * x)", "p": f"{n} * {T}"}}},
        "boundary": {"all": "periodic"},
        "time": {"end": 0.04, "dt": 0.01},
        "output": {"frames": {"every": 0.02, "fields": ["ratio"], "precision": "single"}},
    }


@pytest.fixture
def old():
    Path("out").mkdir()
    shutil.copy(ROOT / "tests/data/frame-format-2-hiding.h5", "out/frame-00001.h5")
    return tmpar.open_snapshot(shutil.copy(ROOT / "tests/data/format-6-hiding.h5", "out/snapshot-00001.h5"))


def test_it_opens_with_the_values_that_it_had(old):
    [frame] = tmpar.open_run("out")
    assert old.job == frame.job
    assert old.job["define"] == {"n_": 3, "T_": 0.01}
    assert_allclose(old.means["W"], 0.03 * np.sin(2 * np.pi * CENTRES))
    assert_allclose(old.means["ratio"], frame.means["ratio"], rtol=1e-7)
    assert_allclose(old.means["T"], old.means["gas.p11"] / old.means["gas.n"])
    assert tmpar.plot("out", fields="ratio").axes[0].lines[0].get_ydata() == pytest.approx(3, rel=0.01)


def test_it_is_repeated_and_estimated(old):
    assert_allclose(solve(old.job).block.coefficients, old.coefficients, atol=1e-13)
    assert 0 < tmpar.estimate_error("out")["gas.n"] < 1e-3


def test_it_resumes_once_the_defines_have_any_other_names(old):
    with pytest.raises(tmpar.InputError, match="two meanings"):
        load(_job("n", "T"))
    with pytest.raises(tmpar.InputError, match=r"initial.p was n_ \* T_ and is now n \* T0"):
        solve(_job("mode", "T0"), "out", resume=True, species__gas__initial__p="n * T0")
    with pytest.raises(tmpar.InputError, match="define.mode was not set and is now 4"):
        solve(_job("mode", "T0"), "out", resume=True, define__mode=4)
    assert solve(_job("mode", "T0"), "out", resume=True).summary["launches"][0]["first_step"] == old.step
    [line] = tmpar.plot("out", fields="W", time=old.time).axes[0].lines
    assert_allclose(line.get_ydata(), 0.03 * np.sin(2 * np.pi * line.get_xdata()), atol=1e-9)


@pytest.mark.parametrize("name", ["z", "dz", "p13_e", "p23_e", "p33_e", "rho", "u3", "vorticity1"])
def test_any_hiding_define_is_renamed(name):
    job = load(SWIRL_3D, define={"X": 1, "Y": 1, "Z": 1, "n": 2}).resolved
    job["equilibrium"] = {"rho": 1, "p": 1}
    job["define"][name] = 7
    job |= {"initial": {"rho": 1, "p": f"n * {name}"}, "derived": {"a": name}}
    with pytest.raises(tmpar.InputError, match="two meanings"):
        load(job)
    job = migrated(json.loads(json.dumps(job)), "snapshot", 6, Path())
    assert list(job["define"]) == ["X", "Y", "Z", "n", f"{name}_"]
    assert load(job).species[0].initial.at([0.1] * 3).p[0, 0] == 14


def test_a_define_with_one_meaning_keeps_its_name():
    job = load(
        _job("mode", "T0"), define__n=2, define__z=1, species__gas__initial={"n": "n", "p": "n * z"}, derived__n="n"
    )
    assert migrated(json.loads(json.dumps(job.resolved)), "snapshot", 6, Path()) == job.resolved
