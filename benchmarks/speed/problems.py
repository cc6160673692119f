"""The jobs that are timed."""

from pathlib import Path
from typing import Any

import numpy as np

PROJECT = Path(__file__).parents[2]
JOBS = PROJECT / "jobs"
README_JOB = JOBS / "plasma.toml"

# The problem of baseline.c.
SMOOTH: dict[str, Any] = {
    "define": {"X": "2 * pi * x", "Y": "2 * pi * y"},
    "mesh": {"x": [0, 1], "y": [0, 1], "cells": [256, 256]},
    "potential": {"W": "0.5 * sin(X) * cos(Y)"},
    "equilibrium": {"rho": "exp(-W / 2)", "p11": "rho_e", "p12": 0.2, "p22": "rho_e"},
    "initial": {
        "rho": "1 + 0.2 * sin(X) * cos(Y)",
        "u1": "0.1 * sin(Y)",
        "u2": "0.1 * cos(X)",
        "p11": "1 + 0.1 * cos(X)",
        "p12": "0.2 + 0.05 * sin(X + Y)",
        "p22": "0.8 + 0.1 * sin(Y)",
    },
    "boundary": {"all": "periodic"},
    "scheme": {"shock_limiter": False},
    "time": {"end": 1e3, "dt": "0.025 * dx", "step_rule": "points"},
}
UNLIMITED = {"scheme.shock_limiter": False}
MOVING_GAUSSIAN = {"potential.W": "exp(-200 * ((x - 0.5 - t)^2 + (y - 0.5)^2))"}
NO_EQUILIBRIUM = {"equilibrium": None}
NO_POTENTIAL = {"equilibrium": None, "potential": None}

# Two species, Maxwell's equations and the closure; and one fluid in 3D.
PLASMA: tuple[Path, dict[str, Any]] = (
    JOBS / "plasmas/smooth-flow.toml",
    {"mesh.cells": [128, 128], "species.electron.k0": 1, "species.ion.k0": 1},
)
CUBE: dict[str, Any] = SMOOTH | {
    "mesh": SMOOTH["mesh"] | {"z": [0, 1], "cells": [48, 48, 48]},
    "equilibrium": SMOOTH["equilibrium"] | {"p33": "rho_e"},
    "initial": SMOOTH["initial"] | {"u3": "0.1 * sin(2 * pi * z)", "p33": 1},
}
IMEX = {"time.integrator": "imex"}
MODELS: dict[str, tuple[Any, dict[str, Any]]] = {"2D": (SMOOTH, {}), "3D": (CUBE, {}), "plasma": PLASMA}

# A density wave that crosses the mesh obliquely.
WAVE: dict[str, Any] = {
    "mesh": SMOOTH["mesh"],
    "exact": {"rho": "2 + sin(2 * pi * (x + y - 1.5 * t))", "u1": 1, "u2": 0.5, "p11": 1, "p12": 0.2, "p22": 0.8},
    "boundary": {"all": "periodic"},
    "time": {"end": 0.25},
}


def spots(factor: str) -> dict[str, dict[str, Any]]:
    """Settings for a Gaussian W times a `factor`, as a formula and as a table."""
    x = np.linspace(0, 1, 201)
    samples = {"values": np.exp(-200 * ((x - 0.5) ** 2 + (x[:, None] - 0.5) ** 2)), "x": [0, 1], "y": [0, 1]}
    return {
        "formula": NO_EQUILIBRIUM | {"potential.W": f"{factor} * exp(-200 * ((x - 0.5)^2 + (y - 0.5)^2))"},
        "table": NO_EQUILIBRIUM | {"potential.W": f"{factor} * spot(x, y)", "data.spot": samples},
    }
