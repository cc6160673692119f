"""The jobs with a heat flux, against Gkeyll and the linearised equations."""

from pathlib import Path

import pytest
from support.runs import orders, summary

from benchmarks.plasmas import sheet_modes
from benchmarks.plasmas.cases import coarsened, lower_hybrid, merging_rates, reconnection, smooth_flow

pytestmark = pytest.mark.sweep
# Gkeyll's means of the smooth flow with its gradient closure at k0 = 2, in the cell [3, 10] of 16 x 16, extrapolated.
GKEYLL = [
    0.222478532, -0.010592465, -0.005701956, -0.001949792, 0.022338859, 0.004831137, -0.000978576, 0.03050076,
    -0.002772734, 0.019652523, 0.896740473, -0.037223571, -0.040873726, -0.022824498, 0.049562077, -0.000703343,
    0.004746804, 0.068662602, -0.003996183, 0.046436403, -0.013130594, 0.005636939, -0.027239902, 0.165571143,
    0.150992539, 0.330917351,
]  # fmt: skip


@pytest.mark.parametrize(
    ("integrator", "max_dt", "allowed"),
    [("ssp-rk3", None, 1e-7), ("imex", None, 1e-7), ("ssp-rk3", "0.02 * dx^2", 4e-8)],
)
def test_the_smooth_flow_has_order_three_and_agrees_with_gkeyll(integrator, max_dt, allowed):
    more = {"source.heat_flux.k0": 2, "time.max_dt": max_dt}
    means = {cells: smooth_flow(cells, integrator, more=more) for cells in (16, 32, 64)}
    assert orders([abs(means[cells] - coarsened(means[2 * cells], cells)).mean() for cells in (16, 32)]) > 3
    assert abs(coarsened(means[32], 16)[:, 3, 10] - GKEYLL).mean() < allowed


def test_reconnection():
    """That is the flux on twice the cells."""
    assert reconnection({}, Path("out"), "reconnection-heat-flux")[200][0] == pytest.approx(1.34, rel=0.02)
    assert summary("out")["warnings"] == []


def test_the_islands_merge_at_the_rate_of_their_electric_field():
    of_flux, field = merging_rates({}, Path("out"))
    assert (of_flux, summary("out")["warnings"]) == (pytest.approx(field, rel=0.1), [])
    assert field > 3e-4


def test_the_lower_hybrid_drift_grows_as_the_linearised_equations_say():
    exact = sheet_modes.frequencies(sheet_modes.Sheet(), 5, count=32)[0]
    coarse, fine = map(lower_hybrid, (20, 40))
    assert (fine.real, fine.imag) == pytest.approx((exact.real, exact.imag), rel=0.003)
    assert orders([abs(coarse - exact), abs(fine - exact)]) > 3
