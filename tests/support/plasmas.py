"""Plasma problems that several test files use."""

from support.problems import ROOT

PLASMAS = ROOT / "jobs" / "plasmas"
SMOOTH = PLASMAS / "smooth-flow.toml"
HARRIS = PLASMAS / "harris-sheet.toml"

# Nothing about it is symmetric. Two charged species and a neutral one meet every kind of side, and the limiters work.
STORM_3D = {
    "define": {"density": "1 + 0.3 * sin(3 * x + y) * cos(2 * z + 0.4)"},
    "mesh": {"x": [0, 1], "y": [0, 1.2], "z": [0, 0.8], "cells": [9, 4, 3]},
    "potential": {"W": "0.3 * x * y - 0.2 * z"},
    "species": {
        "electron": {
            "charge": -2,
            "mass": 0.2,
            "k0": 2,
            "initial": {
                "n": "density",
                "u1": "where(x < 0.4 + 0.2 * y - 0.1 * z, -5, 4)",
                "u3": "0.3 * y",
                "p": "0.1 * n",
                "p13": 0.02,
            },
            "boundary": {"y_high": {"n": 1, "u2": "-0.2 * sin(7 * t + x)", "p": 0.1}},
        },
        "ion": {"charge": 1, "mass": 1, "k0": 1, "initial": {"n": "2 * density", "u2": "0.2 * x", "p": 0.3}},
    },
    "field": {
        "epsilon0": 0.5,
        "initial": {"E2": "0.1 * z", "E3": "0.2 * x * y", "B1": "0.3 + y * z", "B2": "0.2 * x", "B3": "0.5 - x * y"},
        "applied": {"E1": "0.1 * t", "B3": "0.2 * x"},
        "boundary": {"x_low": {"E2": "0.1 * z + sin(9 * t)", "E3": 0, "B2": 0, "B3": "0.5 + sin(9 * t)"}},
    },
    "boundary": {"all": "outflow", "y_low": "slip", "z_high": "no_slip"},
    "scheme": {"degree": 1, "shock_limiter": True},
    "time": {"end": 0.01},
}
# Uniform electrons, alone with their field.
ELECTRONS = {
    "mesh": {"x": [0, 1], "cells": 8},
    "species": {"electron": {"charge": -1, "mass": 1, "initial": {"n": 1, "p": 0.01}}},
    "field": {"background_charge": 1},
    "boundary": {"all": "periodic"},
    "time": {"end": 0.1},
}
VACUUM = {"mesh": {"x": [0, 1], "cells": 40}, "field": {}, "boundary": {"all": "periodic"}, "time": {"end": 0.5}}
