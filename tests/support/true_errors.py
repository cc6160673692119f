"""A run's true error, to hold its estimate against."""

from pathlib import Path

import numpy as np

import tmpar
from support.exact import riemann
from support.runs import solve
from tmpar.results.estimate import read_estimate

LEFT, RIGHT = (1, 0, 1), (0.125, 0, 0.1)
TUBE = {
    "mesh": {"x": [-0.5, 0.5], "cells": 100},
    "initial": {"rho": f"where(x < 0, {LEFT[0]}, {RIGHT[0]})", "p": f"where(x < 0, {LEFT[2]}, {RIGHT[2]})"},
    "boundary": {"all": "outflow"},
    "time": {"end": 0.15},
}
# So faint that it is linear.
SOUND = {
    "define": {"wave": "1e-6 * sin(2 * pi * (x - sqrt(3) * t))"},
    "mesh": {"x": [0, 1], "cells": 16},
    "exact": {"rho": "1 + wave", "u1": "sqrt(3) * wave", "p11": "1 + 3 * wave", "p22": "1 + wave"},
    "boundary": {"all": "periodic"},
    "time": {"end": 0.4},
}
# The field sets the step, which damps a uniform gyration far below the thermal speed.
SLOW_GYRATION = {
    "mesh": {"x": [0, 30], "cells": 8},
    "species": {
        "ion": {"charge": 1, "mass": 1, "exact": {"n": 1, "u1": "1e-5 * cos(t)", "u2": "-1e-5 * sin(t)", "p": 1}}
    },
    "field": {"evolve": False, "applied": {"B3": 1}},
    "boundary": {"all": "periodic"},
    "time": {"end": 40, "integrator": "ssp-rk3"},
}


def exact_tube(points, time):
    return dict(zip(("rho", "u1", "p11"), riemann(LEFT, RIGHT, points[0] / time), strict=True))


def exact_of(table):
    """The solution in a job's [exact] tables."""
    job = tmpar.load_job(table)
    return lambda points, time: job.model.named([part.exact.at(points, time) for part in job.parts])


def true_errors(directory, exact):
    """Mean absolute errors, at random points. `exact(points, time)` gives the results that are known."""
    snapshot, random = tmpar.open_snapshot(directory), np.random.default_rng(0)
    points = [random.uniform(low, high, 20_000) for low, high in snapshot.bounds]
    found = snapshot.sample(*points)
    return {name: np.mean(abs(found[name] - values)) for name, values in exact(points, snapshot.time).items()}


def ratios(directory, exact, **options):
    """Of the estimate to the true error, where that is more than rounding or a faint wave's square."""
    estimate = tmpar.estimate_error(directory, **options)
    return {name: estimate[name] / true for name, true in true_errors(directory, exact).items() if true > 1e-11}


def assert_fair(directory, exact, **options):
    found = ratios(directory, exact, **options)
    assert found
    assert all(0.5 <= ratio <= 6 for ratio in found.values()), found


def stored_estimate(directory="out"):
    return read_estimate(Path(directory))


def estimated(table, directory="out", **settings):
    """Run a job, and return its whole estimate."""
    solve(table, directory, **settings)
    tmpar.estimate_error(directory)
    return stored_estimate(directory)


def worst_share(estimate):
    return max(each.share for each in estimate.results.values() if each.is_judged)


def contents(folder="."):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}
