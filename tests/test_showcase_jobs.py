"""The jobs that show physics beyond the paper, at reduced size. test_collisions.py has the third."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import ROOT, history, solve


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
    assert rows["troubled_cells"].min() > 0
    assert np.ptp(rows["total_E11"] + rows["total_E22"]) < 1e-8
    assert np.flatnonzero(rho[24] > 1.05)[-1] > np.flatnonzero(rho[:, 24] > 1.05)[-1]
