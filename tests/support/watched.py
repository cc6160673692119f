"""Problems whose warnings come from what a monitor has seen over many steps."""

from support.alarming import STILL
from support.plasmas import ELECTRONS

# SSP-RK3's step damps the gyration, and that heats the electrons.
GYRATION = ELECTRONS | {
    "mesh": {"x": [0, 1], "cells": 16},
    "species": {"electron": {"charge": -1, "mass": 1, "initial": {"n": 1, "u1": 1, "p": 0.1}}},
    "field": {"evolve": False, "mu0": 0.01, "applied": {"B3": 30}},
    "time": {"end": 1, "integrator": "ssp-rk3"},
}
# The potential is zero at each time that the set-up checks. Then it has a narrow feature, and jumps in two places.
FLASH = STILL | {
    "define": {"pulse": "max(0, 1 - ((t - 0.07) / 1e-3)^2)^2"},
    "potential": {"W": "1e-3 * pulse * (tanh(1e4 * x - 5070) + (x > 0.21) + (x > 0.83))"},
}
