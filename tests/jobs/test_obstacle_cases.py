"""The bundled jobs with bodies and layers."""

import numpy as np
import pytest
from support.plasmas import PLASMAS
from support.runs import solve, summary

import tmpar
from benchmarks.plasmas import ramp

pytestmark = pytest.mark.sweep


@pytest.mark.parametrize("degrees", [10, 45, 60])
def test_light_on_a_ramp_has_the_helmholtz_equations_peak(degrees, tmp_path):
    assert ramp.peak(degrees, tmp_path / "out") == pytest.approx(ramp.exact_peak(degrees), rel=0.03)
    assert summary(tmp_path / "out")["warnings"] == []


def test_the_magnetosphere_has_a_bow_shock_a_magnetopause_and_a_tail():
    result = solve(PLASMAS / "magnetosphere.toml", "out", output__every=None)
    assert (result.retries, result.summary["warnings"]) == (0, [])
    last = tmpar.open_snapshot("out")
    (x, y), density, current = last.centres, last.means["ion.n"], last.means["J3"]
    middle, ahead = len(y) // 2, x < -4
    shock, pause = x[ahead][current[middle, ahead].argmin()], x[ahead][current[middle, ahead].argmax()]
    assert -20 < shock < -10 < pause
    assert density[middle, x < shock - 4] == pytest.approx(1, abs=0.1)
    assert 2 < density[middle, ahead].max() < 4
    tail = np.searchsorted(x, 25)
    assert abs(y[current[:, tail].argmax()]) < 2
    lobes = last.sample(25, [-8, 8])
    assert lobes["B1"][0] > 0.03 > -0.03 > lobes["B1"][1]
    assert (lobes["ion.n"] < 0.5).all()


def test_the_3d_magnetosphere_piles_the_wind_up_ahead_of_the_body():
    result = solve(PLASMAS / "magnetosphere-3d.toml", "out", mesh__cells=[24, 16, 16], scheme__degree=1, time__end=150)
    assert result.retries == 0
    assert all("The mesh is too coarse" in each for each in result.summary["warnings"])
    last = tmpar.open_snapshot("out")
    density = last.means["ion.n"]
    assert density == pytest.approx(density[:, ::-1], rel=1e-6)
    ahead, behind = last.sample([-11, 14], 1, 1)["ion.n"]
    assert ahead > 1.5 and behind < 0.7
