"""Small valid jobs that between them set every key of the schema."""

from pathlib import Path

import h5py

from support.problems import ROOT

_SHEAR = {"p12": 0.1, "p13": -0.1, "p23": 0.05}
_AT_REST = {"u1": 0, "u2": 0, "u3": 0}
_FLOW = {"u1": 0.1, "u2": "0.1 * x", "u3": -0.1}
_DIAGONAL = {"p11": 1, "p22": 1.1, "p33": 1.2}
_STATE = {"rho": 1, **_FLOW, **_DIAGONAL, **_SHEAR}
_BY_NUMBER = {"n": 1, "p": 1}
_FIELD = {"E1": 0, "E2": 0.1, "E3": "0.1 * x", "B1": 0.2, "B2": 0.1, "B3": "0.1 * x"}
_NO_FIELD = dict.fromkeys(_FIELD, 0)
_SIDES = ("all", "x", "y", "z", "x_low", "x_high", "y_low", "y_high", "z_low", "z_high")
_LINE = {"x": [0, 1], "cells": [4]}

GAS = {
    "title": "gas",
    "define": {"g": 0.5, "bump": "0.01 * sin(x)"},
    "derived": {"heat": "p11 / rho", "shear": "d_dx(u2)"},
    "mesh": _LINE,
    "potential": {"W": "g * x", "acts_along": ["x"]},
    "source": {"absorption": 0.1, "relaxation_time": 2, "inject": _STATE},
    "equilibrium": {"rho": "exp(-W / 2)", **_AT_REST, **_DIAGONAL, "p11": "exp(-W / 2)", **_SHEAR},
    "initial": _STATE | {"rho": "rho_e + bump"},
    "exact": _STATE,
    "boundary": {"x_low": _STATE, "x_high": "outflow"},
    "layers": {"x_low": {"width": 0.25, "speed": 2}, "x_high": 0.25},
    "scheme": {"degree": 1, "well_balanced": True, "positivity": True, "shock_limiter": False},
    "time": {
        "end": 0.2,
        "start": 0.1,
        "equilibrium_at": 0,
        "integrator": "ssp-rk3",
        "tolerance": 0.01,
        "cfl": 0.2,
        "max_dt": "0.1 + t",
        "step_rule": "points",
    },
    "output": {
        "directory": "out",
        "every": 0.15,
        "times": [0.11],
        "frames": {"every": 0.06, "fields": ["rho", "heat"], "precision": "single"},
        "integrals": ["heat"],
        "probes": {"middle": [0.4]},
    },
}
# The keys that exclude some of those above.
TABULATED = {
    "data": {
        "ramp": {"values": [[1, 2, 3], [2, 3, 4]], "x": [0, 1], "t": [0, 1], "outside": "nearest"},
        "line": {"file": "line.csv", "x": [0, 1], "header": False, "index": False, "transpose": False},
        "sealed": {"values": [1, 2], "x": [0, 1], "checksum": "sha256:bc25a99df645620b58b4b508aef4af8c"},
        "list": {"file": "list.h5", "dataset": "b", "positions": ["c"], "x": [0, 1]},
    },
    "mesh": {"x": [0, 0.3, 0.6, 1], "cells": 3},
    "source": {"heat_flux": {"diffusivity": 0.01}, "inject": {"rho": 0.1, "p": 0.1}},
    "equilibrium": {"rho": 1, "p": 1},
    "initial": {"rho": "line(x)", "p": "list(x)"},
    "exact": {"rho": 1, "p": 1},
    "boundary": {"x": {"rho": 1, "p": "ramp(x, t)"}},
    "scheme": {"degree": 1},
    "time": {"end": 0.1, "dt": 0.01},
    "output": {"probes": [[0.5]], "times": [0.001]},
}
PLASMA = {
    "mesh": _LINE,
    "species": {
        "e": {
            "charge": -1,
            "mass": 0.5,
            "k0": 1,
            "relaxation_time": 2,
            "heat_flux": {"k0": 100},
            "inject": _STATE,
            "absorption": 0.1,
            "potential": {"W": "0.1 * x", "acts_along": "x"},
            "positivity": True,
            "shock_limiter": False,
            "initial": _STATE,
            "exact": _STATE,
            "boundary": {"x_low": _STATE},
        },
        "i": {"charge": 1, "mass": 2, "initial": _BY_NUMBER, "exact": _BY_NUMBER, "boundary": {"x_high": _BY_NUMBER}},
    },
    "collisions": {"drag": {"between": ["e", "i"], "coulomb_log": 10}},
    "field": {
        "epsilon0": 0.1,
        "mu0": 0.1,
        "evolve": True,
        "flux": "upwind",
        "applied": _FIELD,
        "background_charge": 1,
        "current": {"J1": 0.1, "J2": "0.1 * sin(t)", "J3": "0.1 * x"},
        "conductivity": 0.1,
        "initial": _FIELD,
        "exact": _FIELD,
        "boundary": {"x_low": _FIELD},
    },
    "boundary": {"all": "outflow"},
    "scheme": {"degree": 1},
    "time": {"end": 0.01},
    "output": {"times": [0.001]},
}
STEADY = {
    "mesh": _LINE,
    "species": {
        "e": {
            "charge": -1,
            "mass": 1,
            "equilibrium": {"rho": 1, **_AT_REST, **dict.fromkeys(_DIAGONAL, 1), **dict.fromkeys(_SHEAR, 0)},
        },
        "i": {"charge": 1, "mass": 2, "equilibrium": _BY_NUMBER, "heat_flux": {"diffusivity": 1}},
    },
    "collisions": {"drag": {"between": ["e", "i"], "coefficient": 0.1}},
    "field": {"equilibrium": _NO_FIELD},
    "boundary": {"all": "periodic"},
    "scheme": {"degree": 1},
    "time": {"end": 0.01, "integrator": "imex"},
}
IN_SI_UNITS = {
    "mesh": {"x": [0, 1e-6], "cells": 4},
    "source": {"inject": {"n": 1e30, "p": 1e10}, "heat_flux": {"k0": 1e9}},
    "species": {
        "e": {
            "charge": -1.6e-19,
            "mass": 9.1e-31,
            "initial": {"n": 1e30, "p": "n * 1.6e-16"},
        },
        "i": {
            "charge": 1.6e-19,
            "mass": 1.7e-27,
            "initial": {"n": 1e30, "p": 1e14},
            "inject": {"n": 1e30, "p": 1e10},
        },
    },
    "field": {"units": "SI"},
    "boundary": {"all": "periodic"},
    "layers": {"x": 1e-7},
    "scheme": {"degree": 1},
    "time": {"end": 1e-16},
}
BOX = {
    "data": {"cube": {"values": [[[1, 2]] * 2] * 2, "x": [0, 1], "y": [0, 1], "z": [0, 1]}},
    "mesh": {
        "x": [0, 1],
        "y": [0, 1],
        "z": [0, 1],
        "cells": [3, 2, 2],
        "widths": {"x": "2 + x", "y": 1, "z": 1},
    },
    "species": {"gas": {"initial": {"n": "cube(x, y, z)", "p": 1}, "boundary": dict.fromkeys(_SIDES, "slip")}},
    "field": {"boundary": dict.fromkeys(_SIDES, "conductor")},
    "boundary": dict.fromkeys(_SIDES, "outflow"),
    "layers": dict.fromkeys(_SIDES, 0),
    "body": {"wall": {"inside": "x < 0.3", "surface": "held", "field": "conductor"}},
    "scheme": {"degree": 0},
    "time": {"end": 0.1},
}
CONTINUED = {
    "mesh": _LINE,
    "initial": {"from": str(ROOT / "tests" / "data" / "format-2-1d.h5")},
    "boundary": {"all": "periodic"},
    "scheme": {"degree": 1},
    "time": {"end": 10},
}
JOBS = {
    "gas": GAS,
    "tabulated": TABULATED,
    "plasma": PLASMA,
    "steady": STEADY,
    "si": IN_SI_UNITS,
    "box": BOX,
    "continued": CONTINUED,
}


def write_tables():
    """Into the working directory."""
    Path("line.csv").write_text("1\n1.1\n1.2\n1.3\n")
    with h5py.File("list.h5", "w") as file:
        file["a"], file["b"], file["c"] = [1.0, 1.0, 1.0], [2.0, 2.1, 2.2], [0.0, 4.0, 9.0]
