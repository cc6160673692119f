"""Power spectra, against sums of waves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.obstacles import COURSE
from support.problems import SWIRL, SWIRL_3D, WAVE
from support.processes import command
from support.runs import solve, swept
from support.stretching import smoothly

import tmpar

LINE = WAVE | {"exact": {"rho": 1, "u1": "2 + 3 * sin(2 * pi * x)", "u2": "cos(6 * pi * x)", "p": 99}}
# The box is 1 by 2, so the shells are pi wide. The wave (4, 3) pi lies in the fifth.
PLANE = SWIRL | {
    "mesh": {"x": [0, 1], "y": [0, 2], "cells": [22, 28]},
    "initial": {"rho": 1, "u1": "2 + 3 * sin(pi * y)", "u2": "cos(pi * (4 * x - 3 * y))", "p": 99},
}
# The wave (2, 1, 4) pi lies in the fifth too, as its size is 4.58 pi.
BOX = SWIRL_3D | {
    "mesh": {"x": [0, 1], "y": [0, 2], "z": [0, 0.5], "cells": [12, 12, 12]},
    "initial": PLANE["initial"] | {"u2": "cos(pi * (2 * x + y - 4 * z))"},
}


@swept(
    ("table", "width", "shell"),
    [(LINE, 2 * np.pi, 3), (PLANE, np.pi, 5), (smoothly(PLANE), np.pi, 5), (BOX, np.pi, 5), (smoothly(BOX), np.pi, 5)],
    quick=[(LINE, 2 * np.pi, 3), (PLANE, np.pi, 5)],
    ids=["1d", "2d", "2d stretched", "3d", "3d stretched"],
)
def test_each_wave_has_its_power_in_its_shell(table, width, shell):
    solve(table, "out", time__end=1e-12)
    snapshot = tmpar.open_snapshot("out")
    k, power = snapshot.spectrum("u1", "u2")
    expected = np.zeros(len(k))
    expected[[0, 1, shell]] = 4, 4.5, 0.5
    assert_allclose(k[:12], width * np.arange(12))
    assert_allclose(power, expected, atol=2e-3)
    assert power.sum() == pytest.approx(snapshot.spectrum("speed")[1].sum(), rel=1e-12)


@pytest.mark.parametrize("cells", [20, 21])
def test_the_powers_of_noise_sum_to_its_mean_square(cells):
    solve(WAVE, "out", exact__u2="0.1 * noise(1)", mesh__cells=cells, time__end=1e-3)
    snapshot, x = tmpar.open_snapshot("out"), (np.arange(3 * cells) + 0.5) / (3 * cells)
    assert snapshot.spectrum("u2")[1].sum() == pytest.approx(np.mean(snapshot.sample(x)["u2"] ** 2), rel=1e-12)


def test_a_body_counts_as_zero():
    solve(COURSE, "out", initial__rho="where(hypot(x - 0.7, y - 0.5) < 0.1, 1e6, 1)", time__end=1e-9)
    snapshot = tmpar.open_snapshot("out")
    assert snapshot.spectrum("rho")[1].sum() == pytest.approx(np.mean(snapshot.means["body"] == 0))


def test_plots_of_spectra():
    solve(PLANE, "out", time__end=1e-12, output__frames={"every": 1e-13})
    k, power = tmpar.open_snapshot("out").spectrum("u1", "u2")
    [axes] = tmpar.plot("out", spectrum=True, time=9e-13, fields="u1,u2").axes
    in_pairs = np.array([k, power])[:, 3:61].reshape(2, -1, 2).mean(axis=2)  # the box is twice as long as wide
    assert_allclose(np.array(axes.lines[0].get_data())[:, :31], np.hstack([[k[1:3], power[1:3]], in_pairs]))
    assert (axes.get_xscale(), axes.get_yscale(), axes.get_ylabel()) == ("log", "log", "power of $u_{1}$, $u_{2}$")
    assert axes.lines[1].get_xdata()[0] == pytest.approx(14 * np.pi)
    zoomed = tmpar.plot("out", spectrum=True, fields="p11,u2,p22", zoom="k=3:13", log=False).axes
    assert [(len(each.lines[0].get_xdata()), each.get_yscale()) for each in zoomed] == [(3, "linear")] * 3
    assert tmpar.plot("out", spectrum=True, fields="u1", limits=(0, 1)).axes[0].get_ylim() == (0, 1)
    done = command("plot", "out", "out/snapshot-00000.h5", "--spectrum")
    assert (done.stdout, done.stderr) == ("Picture: out/comparison-spectrum.png\n", "")


def test_mistakes():
    solve(WAVE, "out", derived__bad="log(rho - 2)")
    snapshot = tmpar.open_snapshot("out")
    for names, message in [((), "needs the names"), ((["rho"],), "needs the names"), (("B1",), "unknown field 'B1'")]:
        with pytest.raises(tmpar.InputError, match=message):
            snapshot.spectrum(*names)
    for options, message in [
        ({"fields": "bad"}, "bad is not finite everywhere"),
        ({"cut": "y=1"}, "cut.* does not apply to .*spectrum"),
        ({"zoom": "k=0.1:0.2"}, "holds none of the spectrum's wave numbers"),
        ({"zoom": "x=0:1"}, "must read like k=A:B"),
    ]:
        with pytest.raises(tmpar.InputError, match=message):
            tmpar.plot("out", spectrum=True, **options)
