"""Problems with bodies that several test files use."""

from support.plasmas import STORM_3D

# A flow past all three kinds of surface. One body touches a side, and one crosses the periodic ones.
COURSE = {
    "mesh": {"x": [0, 2.1], "y": [0, 1], "cells": [21, 10]},
    "potential": {"W": "x / 2"},
    "equilibrium": {"rho": "exp(-W / 2)", "p": "rho"},
    "initial": {"u1": "3 + sin(9 * y)", "u2": "cos(4 * x)"},
    "body": {
        "ball": {"inside": "hypot(x - 0.7, y - 0.5) < 0.27", "surface": "slip"},
        "post": {"inside": "abs(x - 1.5) < 0.2 and abs(y - 0.45) > 0.3", "surface": "no_slip"},
        "sink": {"inside": "x > 1.8 and abs(y - 0.5) < 0.2", "surface": "held"},
    },
    "boundary": {"x_low": {"u1": 3}, "x_high": "outflow", "y": "periodic"},
    "scheme": {"shock_limiter": True},
    "time": {"end": 0.02},
}
MOONS_3D = STORM_3D | {
    "body": {
        "iron": {"inside": "abs(x - 0.35) < 0.2 and y < 0.6 and z > 0.3", "surface": "slip"},
        "rock": {"inside": "abs(x - 0.8) < 0.1 and y > 0.6 and z < 0.5", "field": "open"},
    }
}
