"""Checks of a fluid with three velocities, for any degree and option."""

import itertools

import numpy as np
from numpy.testing import assert_allclose

from support.exact import gaussian_cloud
from support.problems import NAMES, RIFT, RIFT_3D, SWIRL_3D, TEN_NAMES, random_states
from support.runs import history, orders, solve
from support.symmetry import permuted, permuted_back, renamed

GENTLE_RIFT = RIFT | {
    "initial": RIFT["initial"] | {"u1": "0.2 * sin(3 * x + y)"},
    "boundary": RIFT["boundary"] | {"x_high": {"u1": "0.3 * sin(9 * t + y)"}},
}


def check_order(degree, **settings):
    coarse = (24, 6, 4, 4)[degree]
    meshes = [[n, n, n] for n in (coarse, 2 * coarse)]
    runs = [
        solve(gaussian_cloud(3), mesh__cells=each, scheme__degree=degree, time__end=0.1, **settings) for each in meshes
    ]
    for name in TEN_NAMES:
        assert orders([run.errors[name]["l1"] for run in runs]) > degree + 0.7, name


def check_equilibrium(boundary, **settings):
    if boundary == "slip":
        settings |= {f"equilibrium__{name}": 0 for name in ("p12", "p13", "p23")}
    drift = solve(SWIRL_3D, initial=None, boundary__all=boundary, **settings).summary["drift"]
    assert list(drift) == list(TEN_NAMES)
    assert max(norms["linf"] for norms in drift.values()) < 2e-14


def check_planes(table, **settings):
    flat = solve(table, time__dt=1e-3, **settings)
    deep = table | {
        "mesh": table["mesh"] | {"z": [0, 3], "cells": [*table["mesh"]["cells"], 2]},
        "equilibrium": table["equilibrium"] | {"p33": 0.7},
        "boundary": table["boundary"] | {"z": "periodic"},
    }
    for order in ((0, 1, 2), (2, 0, 1), (1, 2, 0)):
        means = permuted_back(solve(permuted(deep, order), time__dt=1e-3, **settings).block.means, order)
        for name in NAMES:
            assert_allclose(means[name], [flat.block.means[name]] * 2, rtol=0, atol=1e-12, err_msg=name)
        assert max(abs(means[name]).max() for name in ("u3", "p13", "p23")) < 1e-13


def check_permutations(**settings):
    one = solve(RIFT_3D, output="out", **settings).block.means
    assert history("out")["limited_cells"].any()
    assert history("out")["troubled_cells"].any() == settings.get("scheme__shock_limiter", False)
    for order in list(itertools.permutations(range(3)))[1:]:
        other = permuted_back(solve(permuted(RIFT_3D, order), **settings).block.means, order)
        for name in TEN_NAMES:
            assert_allclose(other[name], one[name], rtol=0, atol=1e-9, err_msg=f"{name}, {order}")


def on_fewer_axes(dimension, table=SWIRL_3D):
    """The same formulas, with the missing axes frozen."""
    frozen = renamed(table, {"Z": "1"} | ({"Y": "2"} if dimension == 1 else {})) if dimension < 3 else table
    axes = "xyz"[:dimension]
    mesh = {axis: table["mesh"][axis] for axis in axes} | {"cells": table["mesh"]["cells"][:dimension]}
    return frozen | {"mesh": mesh, "define": {axis.upper(): table["define"][axis.upper()] for axis in axes}}


def check_embedding(dimension, **settings):
    table = on_fewer_axes(dimension) | {"time": {"end": 0.01, "dt": 1e-3}}
    flat = solve(table, boundary__x="outflow", **settings).block.means
    for name, values in solve(table, mesh=SWIRL_3D["mesh"], boundary__x="outflow", **settings).block.means.items():
        assert_allclose(values, np.broadcast_to(flat[name], values.shape), rtol=0, atol=1e-13, err_msg=name)


def check_provable(dimension, seeds=3, **settings):
    """Random values at the Gauss points, over six decades."""

    def field(seed, name):
        def values(*point):
            x = sum(point[:dimension])
            states = random_states(np.random.default_rng(seed), x.size, decades=3, velocities=3)
            return states.by_name()[name].reshape(x.shape) * (1 if name[0] == "u" else 1e-12)

        return values

    table = on_fewer_axes(dimension) | {"time": {"end": 1e-3, "step_rule": "provable"}}
    for seed in range(seeds):
        initial = {name: field(seed, name) for name in TEN_NAMES}
        cells = [5, 3, 2][:dimension]
        result = solve(table, initial=initial, mesh__cells=cells, callback=lambda block: block.step == 30, **settings)
        assert result.steps > 0
        assert result.retries == 0


def check_collisions(table, **settings):
    decay = "exp(-t / 0.01)"
    pressures = {"p11": f"2 + {decay}", "p22": f"2 - 1.5 * {decay}", "p33": f"2 + 0.5 * {decay}"}
    pressures |= {"p12": f"0.2 * {decay}", "p13": f"-0.4 * {decay}", "p23": f"0.3 * {decay}"}
    uniform = {"exact": {"rho": 2, "u1": 1, "u2": -3, "u3": 0.5} | pressures, "initial": None, "potential": None}
    result = solve(table, equilibrium=None, source__relaxation_time=0.01, **uniform, **settings)
    assert max(norms["linf"] for norms in result.errors.values()) < 1e-12
