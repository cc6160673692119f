"""The jobs that show physics beyond the paper, at reduced size. test_collisions.py has the third."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.problems import ROOT
from support.runs import history, solve


def test_the_laser_leaves_a_mach_cone():
    """At a hundredth of the job's strength, where the front is a sound wave and not a shock."""
    block = solve(ROOT / "jobs/moving-laser.toml", mesh__cells=[80, 40], define__strength=0.01).block
    (x, y), rho = block.centres, block.means["rho"]
    assert_allclose(rho, rho[::-1], atol=1e-11)
    crests = [x[rho[row].argmax()] for row in (26, 34)]
    assert (y[34] - y[26]) / (crests[0] - crests[1]) == pytest.approx(np.tan(np.arcsin(3**0.5 / 3)), rel=0.15)
    assert abs(rho[:, x > 3.85] - 1).max() < 1e-5  # nothing runs ahead of a supersonic spot


def test_the_blast_conserves_and_runs_faster_along_x():
    block = solve(ROOT / "jobs/blast.toml", output="out", mesh__cells=[48, 48], time__end=0.12).block
    rows, rho = history("out"), block.means["rho"]
    assert rows["troubled_cells"][1:].min() > 0
    assert np.ptp(rows["total_E11"] + rows["total_E22"]) < 1e-8
    assert (
        np.average(np.arange(24), weights=(rho[24, 24:] - 1).clip(0))
        > np.average(np.arange(24), weights=(rho[24:, 24] - 1).clip(0)) + 0.3
    )


def test_the_3d_laser_spot_digs_a_hole_that_is_symmetric_about_its_centre():
    w = solve(
        ROOT / "jobs/plasma-3d.toml",
        mesh__cells=[15] * 3,
        define__r2="((x - 2)^2 + (y - 2)^2 + (z - 2)^2) / 9",
        time__end=0.02,
    ).block.means
    assert w["rho"].argmin() == w["rho"].size // 2
    assert_allclose(w["rho"], w["rho"][::-1, ::-1, ::-1], rtol=1e-12)
    assert w["rho"][7, 5, 5] != pytest.approx(w["rho"][7, 5, 9], rel=1e-4)  # p12 tilts it


@pytest.mark.sweep
def test_the_3d_blast_runs_fastest_where_the_gas_is_hottest():
    block = solve(ROOT / "jobs/blast-3d.toml", mesh__cells=[25, 21, 19], time__end=0.1).block
    rho = block.means["rho"]
    lines = rho[9, 10], rho[9, :, 12], rho[:, 10, 12]
    x, y, z = (along[line.argmax()] for along, line in zip(block.centres, lines, strict=True))
    assert abs(x) > abs(y) >= abs(z) > 0.2


@pytest.mark.sweep
def test_nothing_runs_ahead_of_the_spot_on_the_helix():
    block = solve(ROOT / "jobs/corkscrew-laser.toml", mesh__cells=[16] * 3, time__end=0.25).block
    (x, y, z), change = block.centres, abs(block.means["rho"] - 1)
    k, j, i = np.unravel_index(change.argmax(), change.shape)
    assert np.linalg.norm([x[i] + 0.3, y[j], z[k] - 0.7]) < 0.25  # the spot is at (-0.3, 0, 0.7)
    assert change[z > 1.3].max() < 1e-3 * change.max()
