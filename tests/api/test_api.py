import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.problems import PLASMA, ROOT, SWIRL, WAVE
from support.runs import history, solve

import tmpar


def test_functions_serve_as_formulas_do():
    formulas = {"initial__u1": "0.1 * x * y", "boundary__x": {"rho": "1 + t * y", "p11": 1, "p22": "2 + x"}}
    times = set()

    def density(x, y, t):
        assert x.shape == y.shape
        times.add(t)
        return 1 + t * y

    functions = {
        "initial__u1": lambda a, b: 0.1 * a * b,
        "boundary__x": {"rho": density, "p11": 1, "p22": lambda x: 2 + x},
    }
    assert (
        solve(SWIRL, output="out", **functions).block.coefficients == solve(SWIRL, **formulas).block.coefficients
    ).all()
    assert max(times) == pytest.approx(0.1)
    assert tmpar.open_snapshot("out").job["boundary"]["x"]["rho"] == "<function density>"


def test_a_functions_own_error_comes_through():
    def failing(t):
        return 1 / float(t < 0.05)

    with pytest.raises(ZeroDivisionError):
        solve(WAVE, output="out", boundary__all={"rho": failing, "p11": 1, "p22": 1})
    assert not Path("out/.lock").exists()
    assert 0.04 < tmpar.open_snapshot("out").time < 0.05  # the last good state
    with pytest.raises(tmpar.InputError, match="was the Python function failing"):
        tmpar.load_job("out/resolved-job.toml")
    with pytest.raises(tmpar.InputError, match="initial.rho: the function returned shape"):
        solve(SWIRL, initial__rho=lambda x: np.ones(5))


def test_a_callback_watches_and_stops():
    seen = []
    result = solve(SWIRL, output="out", callback=lambda block: seen.append(block.means["rho"].min()) or block.step == 3)
    assert (result.status, result.steps) == ("stopped", 3)
    assert seen == list(history("out")["min_rho"][1:])
    assert [len(axis) for axis in result.block.centres] == [11, 7]


def test_it_is_silent_and_leaves_signals_alone(capfd):
    before = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)]
    during = []
    solve(WAVE, time__cfl=0.31, time__end=0.01, callback=lambda block: during.append(signal.getsignal(signal.SIGINT)))
    assert [during[0], signal.getsignal(signal.SIGTERM), signal.getsignal(signal.SIGUSR1)] == before
    assert capfd.readouterr() == ("", "")


def test_the_default_directory_is_the_jobs():
    assert tmpar.solve(tmpar.load_job(WAVE)).directory is None
    assert not list(Path().iterdir())
    result = tmpar.solve(tmpar.load_job(PLASMA, overrides={"mesh.cells": np.array([8, 4])}))
    assert result.directory == Path("out/plasma")
    assert np.array_equal(tmpar.open_snapshot("out/plasma").means["p12"], result.block.means["p12"])


def test_reading_a_snapshot_starts_neither_mpi_nor_the_compiler():
    script = f"""
import sys, tmpar
snapshot = tmpar.open_snapshot({str(ROOT / "tests/data/format-1-2d.h5")!r})
snapshot.means["rho"], snapshot.sample(0.5, 0.5), tmpar.load_job(snapshot.job)
print(sorted({{"mpi4py", "numba", "llvmlite", "matplotlib"}} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"


def test_to_xarray():
    solve(SWIRL, output="out")
    snapshot = tmpar.open_snapshot("out")
    data = snapshot.to_xarray()
    assert data["p12"].dims == ("y", "x")
    assert data["p12"].sel(x=0.5, y=0.15, method="nearest") == snapshot.means["p12"][0, 5]
    assert data["time"] == 0.1
