"""Running a job, and reading what it leaves."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import tomli_w

import tmpar

INTEGRATORS = "ssp-rk3", "ssp-rk54", "ssp-ms3", "imex"
RK3 = {"time__integrator": "ssp-rk3"}
UNLIMITED = {"scheme__shock_limiter": False}
UPWIND = {"time__step_rule": "points", "field__flux": "upwind"}


def swept(names, cases, quick, **options):
    """`parametrize`, but all cases save the `quick` ones are left to `-m sweep`. Most need kernels of their own."""
    cases = list(cases)
    assert all(case in cases for case in quick)
    marked = [
        case if case in quick else pytest.param(*([case] if isinstance(names, str) else case), marks=pytest.mark.sweep)
        for case in cases
    ]
    return pytest.mark.parametrize(names, marked, **options)


def load(source, **settings):
    """Keys are written with __ for the dot."""
    return tmpar.load_job(source, {key.replace("__", "."): value for key, value in settings.items()})


def solve(source, output=False, **settings):
    options = {key: settings.pop(key) for key in ("resume", "overwrite", "callback", "comm") if key in settings}
    return tmpar.solve(load(source, **settings), output=output, **options)


def solve_in_parts(source, output, steps, **settings):
    """Stop after every so many steps, and resume. Returns each launch's result."""
    results = []
    while not results or results[-1].status == "stopped":
        results.append(solve(source, output, resume=True, callback=lambda block: block.step % steps == 0, **settings))
    return results


def job_file(table, name="job.toml"):
    Path(name).write_text(tomli_w.dumps(table), encoding="utf-8")
    return name


def history(directory):
    with Path(directory, "history.csv").open(newline="", encoding="utf-8") as file:
        names, *rows = csv.reader(file)
    return dict(zip(names, np.array([[float(cell or "nan") for cell in row] for row in rows]).T, strict=True))


def summary(directory):
    return json.loads(Path(directory, "summary.json").read_text())


def orders(errors):
    """Of a series in which the resolution doubles."""
    return np.log2(np.divide(errors[:-1], errors[1:]))


def assert_goes_on(old, resumed, atol):
    """For a snapshot of an earlier scheme: a run that has resumed from it agrees with a new one that starts there."""
    settings = {"initial__from": str(old.path), "time__start": None, "time__end": resumed.time, "output": None}
    np.testing.assert_allclose(resumed.block.coefficients, solve(old.job, **settings).block.coefficients, atol=atol)


def assert_rings_less(limited, unlimited, exact):
    """By the total variation. The limiter's gate lets small jumps pass, so some ripples stay."""
    ours, theirs = (abs(np.diff(each.ravel())).sum() / abs(np.diff(exact)).sum() - 1 for each in (limited, unlimited))
    assert abs(ours) < min(max(0.2, theirs / 5), theirs)
