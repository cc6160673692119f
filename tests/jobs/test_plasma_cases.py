"""The jobs in jobs/plasmas at reduced size, against linear theory and other codes."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.plasmas import PLASMAS
from support.runs import history, orders, solve, summary, swept

import tmpar
from benchmarks.plasmas.cases import USUAL_STEP, coarsened, reconnection, smooth_flow
from benchmarks.plasmas.waves import WAVES

sweep = pytest.mark.sweep
# Gkeyll's means of the smooth flow in the cell [3, 10] of 16 x 16, extrapolated to a vanishing width.
GKEYLL = [
    0.222493371, -0.010549204, -0.005492025, -0.001969734, 0.022396152, 0.004999711, -0.001042188, 0.030568702,
    -0.003010557, 0.019768715, 0.896637170, -0.037299127, -0.040599083, -0.022820017, 0.050000286, -0.000451020,
    0.004728793, 0.069661518, -0.004160052, 0.046712464, -0.013078583, 0.005723169, -0.027250666, 0.165574051,
    0.150988538, 0.330922366,
]  # fmt: skip
# The ion density in figure 1 of Hakim, J. Fusion Energy 27 (2008) 36, averaged over sixteenths of the tube.
HAKIM = [
    0.8865, 0.9097, 0.9928, 1.0479, 1.0632, 1.0144, 0.7985, 0.6627, 0.6553, 0.1817, 0.195, 0.1317, 0.124,
    0.1202, 0.1172, 0.1197,
]  # fmt: skip


@sweep
@pytest.mark.parametrize("integrator", ["ssp-rk3", "imex"])
def test_the_smooth_flow_has_order_three_and_agrees_with_gkeyll(integrator):
    means = {cells: smooth_flow(cells, integrator) for cells in (16, 32, 64)}
    assert orders([abs(means[cells] - coarsened(means[2 * cells], cells)).mean() for cells in (16, 32)]) > 3
    assert abs(coarsened(means[32], 16)[:, 3, 10] - GKEYLL).mean() < 1e-7


@swept(("degree", "integrator"), itertools.product(range(4), ("ssp-rk3", "imex")), quick=[(2, "ssp-rk3")])
def test_the_smooth_flow_tends_to_gkeylls(degree, integrator):
    errors = [
        abs(coarsened(smooth_flow(cells, integrator, degree), 16)[:, 3, 10] - GKEYLL).mean() for cells in (16, 32)
    ]
    assert orders(errors) > min(degree + 1, 3) - 0.3


@pytest.mark.parametrize("integrator", ["ssp-rk3", "imex"])
@pytest.mark.parametrize("name", [name for name in WAVES if name != "firehose"])
def test_linear_waves(name, integrator):
    wave = WAVES[name]
    omega = wave.measured({"time.integrator": integrator, "mesh.cells": 16})
    assert (omega.real, omega.imag) == pytest.approx((wave.omega.real, wave.omega.imag), rel=5e-3, abs=1e-4)


@sweep
def test_the_firehose_under_imex():
    wave = WAVES["firehose"]
    omega = wave.measured()
    assert (omega.real, omega.imag) == pytest.approx((wave.omega.real, wave.omega.imag), rel=5e-3)
    result = solve(PLASMAS / "firehose.toml", mesh__cells=8, callback=lambda block: block.step == 10)
    assert (result.summary["methods"]["imex"], result.time > 100) == (9, True)  # the plasma frequency is 1


@pytest.mark.parametrize(("cells", "allowed"), [(128, 0.008), pytest.param(1024, 0.004, marks=sweep)])
def test_hakims_riemann_problem(cells, allowed):
    result = solve(PLASMAS / "riemann.toml", mesh__cells=cells)
    assert abs(result.block.means["ion.rho"].reshape(16, -1).mean(axis=1) - HAKIM).mean() < allowed
    assert result.summary["warnings"] == []


@pytest.mark.parametrize("charge", [250, 1000])
def test_imex_and_the_shock_limiter_feed_no_energy_into_a_stiff_plasma(charge):
    settings = {"mesh__cells": 160, "define__q": charge, "time__integrator": "imex", "time__end": 2}
    result = solve(PLASMAS / "riemann.toml", output="out", **settings)
    rows, means = history("out"), result.block.means
    assert rows["dt"][1] * charge * np.sqrt(1836.2) > 9
    assert (result.retries, rows["electron.troubled_cells"].any()) == (0, True)
    assert_allclose(rows["energy"], rows["energy"][0], rtol=1e-3)
    assert abs(means["ion.n"] - means["electron.n"]).mean() < 2e-3
    assert_allclose(means["ion.n"][:50], 1, atol=1e-3)  # the fast wave has not come so far


@sweep
def test_imex_agrees_with_the_explicit_method_on_a_stiff_shock_tube():
    settings = {"mesh__cells": 128, "define__q": 200, "time__end": 3, "scheme__shock_limiter": False}
    explicit, imex = (
        solve(PLASMAS / "riemann.toml", time__integrator=each, **settings) for each in ("ssp-rk3", "imex")
    )
    assert explicit.steps > 10 * imex.steps
    assert abs(explicit.block.means["ion.n"] - imex.block.means["ion.n"]).mean() < 2e-3


@sweep
def test_reconnection_on_few_cells():
    found = reconnection({"mesh.cells": [32, 16], "time.end": 200}, Path("out"))
    assert [found[time][0] for time in (0, 100)] == pytest.approx([0.2, 0.2993], rel=2e-3)
    assert found[200][0] == pytest.approx(0.594, rel=0.03)
    rows, b3 = history("out"), tmpar.open_snapshot("out").means["B3"]
    assert rows["min_det_p"].min() > 0
    assert np.ptp(rows["ion.total_rho"]) < 1e-10
    assert_allclose(b3, -b3[::-1], atol=1e-10)  # the Hall field is a quadrupole
    assert_allclose(b3, -b3[:, ::-1], atol=1e-10)
    assert abs(b3).max() > 1e-3


@sweep
def test_reconnection():
    """The fluxes are those on which finer meshes and a higher degree agree."""
    found = reconnection({}, Path("out"))
    assert (summary("out")["time"], summary("out")["warnings"]) == (300, [])
    assert (found[200][0], found[250][0]) == (pytest.approx(0.594, rel=0.01), pytest.approx(1.40, rel=0.03))
    rate = 0.1 * (found[210][0] - found[190][0]) / 20
    assert tmpar.open_snapshot("out/snapshot-00020.h5").sample(0, 0)["E3"] == pytest.approx(-rate, rel=0.1)


@sweep
def test_reconnection_on_a_uniform_mesh():
    found = reconnection({"mesh.cells": [64, 32], "mesh.widths": None, "time.end": 220, **USUAL_STEP}, Path("out"))
    assert summary("out")["warnings"] == []
    assert [found[time][0] for time in (100, 200)] == pytest.approx([0.2956, 0.5642], rel=0.02)
    assert 1 / 1.5 < found[200][1] / 9.3e-4 < 1.5


@sweep
def test_the_hot_ball_digs_a_cavity():
    settings = {"mesh__cells": [9, 9, 9], "scheme__degree": 1, "time__end": 6}
    means = solve(PLASMAS / "cavity-3d.toml", output="out", **settings).block.means
    assert means["B3"].argmin() == means["B3"].size // 2
    assert means["B3"].min() < 0.38
    assert means["B3"].mean() == pytest.approx(0.4, rel=1e-13)
    assert_allclose(means["ion.n"], np.rot90(means["ion.n"], axes=(1, 2)), atol=1e-12)
