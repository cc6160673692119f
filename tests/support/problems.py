"""Problems of one fluid that several test files use."""

from pathlib import Path

import numpy as np

from tmpar.physics.state import Primitive
from tmpar.physics.tensor import Symmetric

ROOT = Path(__file__).parents[2]
PLASMA = ROOT / "jobs" / "plasma.toml"
NAMES, TEN_NAMES = Primitive.names(2), Primitive.names(3)

# Periodic and smooth, with nothing symmetric about it.
SWIRL = {
    "define": {"X": "2 * pi * x", "Y": "pi * y"},
    "mesh": {"x": [0, 1], "y": [0, 2], "cells": [11, 7]},
    "initial": {
        "rho": "1 + 0.4 * sin(X) * cos(Y + 1)",
        "u1": "0.3 + 0.2 * sin(Y)",
        "u2": "0.4 * cos(X + Y) - 0.1",
        "p11": "1 + 0.3 * cos(X)",
        "p12": "0.2 + 0.1 * sin(X - Y)",
        "p22": "0.8 + 0.2 * sin(Y)",
    },
    "boundary": {"all": "periodic"},
    "time": {"end": 0.1},
}
# The same flow on top of an equilibrium.
BALANCED_SWIRL = SWIRL | {
    "potential": {"W": "0.5 * sin(X) * cos(Y)"},
    "equilibrium": {"rho": "exp(-W / 2)", "p11": "rho_e", "p12": 0.2, "p22": "rho_e + 0.3"},
}
# Two streams part along a slanted line, between four kinds of boundary. Both limiters have work.
RIFT = {
    "mesh": {"x": [-1, 1], "y": [0, 1], "cells": [21, 9]},
    "potential": {"W": "x^2 / 2 + y"},
    "equilibrium": {"rho": "exp(-W / 4)", "p11": "2 * rho_e", "p22": "2 * rho_e"},
    "initial": {"rho": 1, "u1": "where(x < 0.2 * y, -9, 7)", "u2": "0.5 * x", "p11": 2, "p12": 0.5, "p22": 1},
    "boundary": {"x_low": "outflow", "x_high": {"u1": "7 + sin(9 * t + y)"}, "y_low": "slip", "y_high": "no_slip"},
    "time": {"end": 0.03},
}
# Ten unknowns that vary along three axes, on top of an equilibrium with a full pressure tensor.
SWIRL_3D = {
    "define": {"X": "2 * pi * x", "Y": "pi * y", "Z": "4 * pi * z"},
    "mesh": {"x": [0, 1], "y": [0, 2], "z": [0, 0.5], "cells": [9, 5, 4]},
    "potential": {"W": "0.5 * sin(X) * cos(Y) + 0.2 * sin(Z + X)"},
    "equilibrium": {
        "rho": "exp(-W / 2)",
        "p11": "rho",
        "p12": 0.2,
        "p13": -0.1,
        "p22": "rho + 0.3",
        "p23": 0.15,
        "p33": "rho + 0.1",
    },
    "initial": {
        "rho": "1 + 0.3 * sin(X) * cos(Y + 1) + 0.1 * cos(Z)",
        "u1": "0.3 + 0.2 * sin(Y - Z)",
        "u2": "0.3 * cos(X + Y) - 0.1 * sin(Z)",
        "u3": "0.2 * sin(X + Z) + 0.1 * cos(Y)",
        "p11": "1 + 0.3 * cos(X + Z)",
        "p12": "0.2 + 0.1 * sin(X - Y)",
        "p13": "0.1 * cos(Y + Z)",
        "p22": "0.8 + 0.2 * sin(Y)",
        "p23": "0.1 * sin(X - Z) - 0.1",
        "p33": "1.2 + 0.2 * sin(Z) * cos(X)",
    },
    "boundary": {"all": "periodic"},
    "time": {"end": 0.02},
}
# Two streams part along a slanted plane, between every kind of boundary. Both limiters have work.
RIFT_3D = {
    "mesh": {"x": [-1, 1], "y": [0, 1], "z": [0, 0.8], "cells": [11, 5, 4]},
    "potential": {"W": "x^2 / 2 + y - z"},
    "equilibrium": {"rho": "exp(-W / 4)", "p": "2 * rho", "p13": 0.3},
    "initial": {
        "rho": 1,
        "u1": "where(x < 0.2 * y - 0.3 * z + 0.013, -9, 7)",
        "u2": "0.5 * x",
        "u3": "y - x",
        "p": 2,
        "p12": 0.5,
        "p22": 1,
        "p23": -0.4,
    },
    "boundary": {
        "x_low": "outflow",
        "x_high": {"u1": "7 + sin(9 * t + y - z)"},
        "y_low": "slip",
        "y_high": "no_slip",
        "z_low": "equilibrium",
        "z_high": "outflow",
    },
    "time": {"end": 0.02},
}
WAVE = {
    "title": "wave",
    "mesh": {"x": [0, 1], "cells": 20},
    "exact": {"rho": "2 + sin(2 * pi * (x - t))", "u1": 1, "p11": 1, "p22": 1},
    "boundary": {"all": "periodic"},
    "time": {"end": 0.1},
}


def random_states(random, count, decades=1, velocities=2):
    rho, *diagonal = 10.0 ** random.uniform(-decades, decades, (1 + velocities, count))
    u = random.normal(size=(velocities, count)) * np.sqrt(diagonal[0] / rho) * 2
    directions = random.normal(size=(velocities, velocities, count))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)

    def entry(i, j):
        correlation = 1 if i == j else 0.99 * (directions[i] * directions[j]).sum(axis=0)
        return correlation * np.sqrt(diagonal[i] * diagonal[j])

    return Primitive(rho, u, Symmetric.by_entry(velocities, entry))


# A fast heat flux from a hot side drives the gas out through that side.
HOT_SIDE = {
    "mesh": {"x": [0, 1], "cells": 16},
    "initial": {"rho": 1, "p": 1},
    "source": {"heat_flux": {"diffusivity": 30}},
    "boundary": {"x_low": {"rho": 0.01, "p": 1}, "x_high": "slip"},
    "time": {"end": 0.2},
}

# Its well is so steep that the limiter acts on its equilibrium, which also jumps within cells.
STEEP_WELL_3D = {key: value for key, value in SWIRL_3D.items() if key != "initial"} | {
    "potential": SWIRL_3D["potential"] | {"W": "12 * sin(X)^2"},
    "equilibrium": {"rho": "exp(-W / 2) * (1 + (abs(y - 1) < 0.3))", "p": "exp(-W / 2)", "p11": "rho"},
}
