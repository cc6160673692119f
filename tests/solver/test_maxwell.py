"""Light, in vacuum and in a plasma, against exact solutions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.plasmas import ELECTRONS, PLASMAS, VACUUM
from support.runs import UPWIND, history, orders, solve, swept

import tmpar
from benchmarks.plasmas.waves import mode_frequency

sweep = pytest.mark.sweep
PULSE = "exp(-((x - 0.5) / 0.07)^2)"


def oblique_wave(dimension):
    """At the speed 2, along the diagonal of a periodic box."""
    axes, k = "xyz"[:dimension], np.array([1.0, -1.0, 2.0]) * (np.arange(3) < dimension)
    e = np.cross(k, [0.3, 0.5, 0.7])
    phase = " + ".join(f"{k[n]} * {axis}" for n, axis in enumerate(axes)) + f" - {2 * np.linalg.norm(k)} * t"
    values = zip(("E1", "E2", "E3", "B1", "B2", "B3"), (*e, *np.cross(k, e) / (2 * np.linalg.norm(k))), strict=True)
    exact = {name: f"{value} * sin(2 * pi * ({phase}))" for name, value in values}
    mesh = {axis: [0, 1 / abs(k[n])] for n, axis in enumerate(axes)}
    return VACUUM | {"mesh": mesh, "field": {"mu0": 0.5, "epsilon0": 0.5, "exact": exact}, "time": {"end": 0.1}}


@swept(("dimension", "degree"), [(d, k) for d in (1, 2, 3) for k in range(4)], quick=[(1, 2), (2, 2)])
@pytest.mark.parametrize("boundary", ["periodic", "exact"])
def test_order_of_a_light_wave(dimension, degree, boundary):
    coarse, settings = (20, 10, 6, 6)[degree], {"scheme__degree": degree, "boundary__all": boundary, **UPWIND}
    settings |= {"time__cfl": 0.05} if degree == 3 else {}  # the order in time is 3
    runs = [solve(oblique_wave(dimension), mesh__cells=[n] * dimension, **settings) for n in (coarse, 2 * coarse)]
    assert degree == 0 or not runs[1].summary["warnings"]  # at degree 0 the wave is damped, and the run says so
    for name in ("E2", "E3", "B2", "B3"):
        assert orders([run.errors[name]["l1"] for run in runs]) > degree + 0.7, name


@pytest.mark.parametrize("integrator", ["ssp-rk3", "ssp-rk54", "ssp-ms3", "imex"])
def test_a_launched_wave_keeps_its_order_at_the_boundary(integrator):
    settings = {"boundary__all": "exact", "time__integrator": integrator}
    runs = [solve(oblique_wave(1), mesh__cells=n, **settings).errors["E2"]["linf"] for n in (40, 80)]
    assert orders(runs) > 2.85


def test_a_conductor_reflects_with_the_opposite_sign():
    field = {"initial": {"E2": PULSE, "B3": PULSE, "B1": 0.3}}
    result = solve(VACUUM, output="out", field=field, boundary__all="slip", mesh__cells=100, time__end=1, **UPWIND)
    x = np.linspace(0, 1, 101)
    found, pulse, rows = tmpar.open_snapshot("out").sample(x), np.exp(-(((x - 0.5) / 0.07) ** 2)), history("out")
    assert_allclose(found["E2"], -pulse, atol=1e-3)
    assert_allclose(found["B3"], pulse, atol=1e-3)
    assert_allclose(found["B1"], 0.3, atol=1e-14)  # the field lines are frozen into the walls
    assert rows["energy"][0] == pytest.approx(0.07 * np.sqrt(np.pi / 2) + 0.3**2 / 2)
    assert 0 < 1 - rows["energy"][-1] / rows["energy"][0] < 1e-4
    assert rows["energy_electric"].min() < 1e-3 * rows["energy_electric"][0]
    assert not result.summary["warnings"]


@pytest.mark.parametrize("side", ["outflow", {}], ids=["outflow", "prescribed"])
def test_a_side_absorbs(side):
    field = {"initial": {"E3": PULSE, "B1": 0.3}, "boundary": {"all": side}}
    means = solve(VACUUM, field=field, boundary={}, time__end=1).block.means
    assert max(abs(means["E3"]).max(), abs(means["B2"]).max()) < 1e-5
    assert_allclose(means["B1"], 0.3, atol=1e-14)


def test_a_side_launches_a_wave_while_it_absorbs_the_echo():
    light = "sin(4 * pi * t) * tanh(5 * t)^2"
    field = {"boundary": {"x_low": {"E2": light, "B3": light}, "x_high": "conductor"}}
    solve(VACUUM, output="out", field=field, boundary={}, time__end=4.125)
    x = np.linspace(0, 1, 77)
    standing = np.sin(4 * np.pi * (4.125 - x)) - np.sin(4 * np.pi * (4.125 - 2 + x))
    assert_allclose(tmpar.open_snapshot("out").sample(x)["E2"], standing, atol=2e-3)


def curl_of_a_bump(side, cells, end):
    """It is no steady state, so it radiates in all directions."""
    bump = "exp(-((x - 0.47)^2 + (y - 0.52)^2) / 0.1^2)"
    field = {"initial": {"B1": f"(y - 0.52) * {bump}", "B2": f"-(x - 0.47) * {bump}"}, "boundary": {"all": side}}
    solve(
        VACUUM, output="out", overwrite=True, field=field, boundary={}, mesh__y=[0, 1], mesh__cells=cells, time__end=end
    )
    return history("out")


@pytest.mark.parametrize("side", ["outflow", {}, "conductor"], ids=str)
def test_oblique_waves_get_no_divergence_at_a_side(side):
    coarse, fine = (curl_of_a_bump(side, [n, n + n // 4], 1.5) for n in (16, 32))
    assert orders([coarse["div_B"].max(), fine["div_B"].max()]) > 2
    assert side == "conductor" or fine["energy"][-1] < 0.02 * fine["energy"][0]


@pytest.mark.parametrize("side", ["outflow", {}, "conductor"], ids=str)
def test_the_cleaning_removes_an_error_of_div_b_and_nothing_grows(side):
    """The projection of a curl that the mesh barely resolves has such an error."""
    rows = curl_of_a_bump(side, [8, 7], 40)
    assert 0 < rows["div_B"][-1] < 0.1 * rows["div_B"][0]
    assert rows["energy"][-1] <= 1.01 * rows["energy"][len(rows["energy"]) // 2] < rows["energy"][0]


@pytest.mark.parametrize("integrator", ["ssp-rk3", "imex"])
@swept("k", [0.5, 3], quick=[3])
def test_the_dispersion_of_light_in_a_plasma(k, integrator):
    settings = {
        "mesh": {"x": [0, 2 * np.pi / k], "cells": 24},
        "species.electron.initial": {"n": 2, "p": 1e-6},
        "field": {"mu0": 0.25, "background_charge": 2, "initial": {"E3": f"1e-7 * cos({k} * x)"}},
        "time.integrator": integrator,
    }
    assert mode_frequency(ELECTRONS, "E3", 5, settings) == pytest.approx(np.sqrt(2 + 4 * k * k), rel=2e-4)


def test_light_below_the_cut_off_decays_within_a_skin_depth():
    """Of the frequency 0.6, so as exp(-0.8 x)."""
    light = "1e-6 * sin(0.6 * t) * (1 + erf((t - 60) / 18)) / 2"
    settings = {"mesh": {"x": [0, 12], "cells": 24}, "boundary__all": "outflow", "time__end": 150}
    settings |= {"species__electron__initial__p": 1e-6, "output__probes": [1.1, 4.1]}
    solve(ELECTRONS, output="out", field__boundary={"x_low": {"E2": light, "B3": light}}, **settings)
    rows = history("out")
    near, far = (abs(rows[f"probe:{n}:E2"][rows["time"] > 130]).max() for n in range(2))
    assert np.log(near / far) / 3 == pytest.approx(0.8, rel=2e-3)
    assert near == pytest.approx(2e-6 * 0.6 * np.exp(-0.88), rel=2e-3)  # by Fresnel's formula


@sweep
def test_the_laser_turns_back_at_the_critical_density():
    solve(PLASMAS / "laser-slab.toml", output="out", mesh__cells=96, output__probes=list(range(30, 60)))
    rows = history("out")
    amplitudes = np.array([abs(rows[f"probe:{n}:E2"][rows["time"] > 190]).max() for n in range(30)]) / 0.002
    assert 39 <= 30 + amplitudes.argmax() <= 42  # the Airy function's peak lies 2.5 before x = 43.2
    assert amplitudes.max() > 2.5
    assert amplitudes[-1] < 0.05
