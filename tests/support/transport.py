"""Problems with a heat flux, or with collisions between species."""

import numpy as np

from tmpar.physics.state import Primitive
from tmpar.physics.tensor import pairs

# With a constant D, p22 obeys the heat equation with D / 3, and nothing else moves.
ROD = {
    "define": {"D": 0.3, "k": "2 * pi", "ripple": "0.5 * exp(-D * k^2 * t / 3) * cos(k * x)"},
    "mesh": {"x": [0, 1], "cells": 16},
    "source": {"heat_flux": {"diffusivity": "D"}},
    "exact": {"rho": 2, "p11": 1, "p22": "1 + ripple"},
    "boundary": {"all": "periodic"},
    "time": {"end": 0.25},
}
# Two uniform gases, which differ in every way.
MIXTURE = {
    "mesh": {"x": [0, 1], "cells": 2},
    "species": {
        "light": {"mass": 1, "initial": {"n": 2, "u1": 0.3, "u3": -0.1, "p": 1, "p11": 2, "p12": 0.3}},
        "heavy": {"mass": 4, "initial": {"n": 0.5, "u2": 0.2, "p": 0.1}},
    },
    "collisions": {"drag": {"between": ["light", "heavy"], "coefficient": 3}},
    "boundary": {"all": "periodic"},
    "time": {"end": 0.5, "max_dt": 0.002},
}


def box(dimension, cells):
    return {axis: [0, 1] for axis in "xyz"[:dimension]} | {"cells": [cells] * dimension}


def rough_state(seed, velocities=3):
    """The density spans 1e5 from cell to cell, and the temperature 100."""

    def noise(n):
        return f"noise({10 * seed + n})"

    state = {"rho": f"10^(-2.5 * (1 + {noise(1)}))", "p": f"rho * 10^{noise(2)}", "u1": noise(3), "u2": noise(4)}
    return state | {"p12": f"0.09 * rho * {noise(5)}"} | ({"u3": noise(6)} if velocities == 3 else {})


def oblique_wave(dimension, velocities, diffusivity, end):
    """A job with a small ripple of every variable, and its exact solution from the linearised equations."""
    k = np.zeros(velocities)
    k[:dimension] = 2 * np.pi * np.array([1, -1, 1])[:dimension]
    rho, u, p = (
        2.0,
        np.array([0.3, -0.2, 0.1])[:velocities],
        np.array([[2, 0.5, 0.2], [0.5, 1.5, -0.3], [0.2, -0.3, 1]]),
    )
    p, upper = p[:velocities, :velocities], tuple(zip(*pairs(velocities), strict=True))

    def rate(vector):
        d_rho, d_u, d_p = vector[0], vector[1 : 1 + velocities], np.zeros_like(p)
        d_p[upper] = d_p.T[upper] = vector[1 + velocities :]
        strain, d_t = np.outer(p @ k, d_u), (d_p - p * d_rho / rho) / rho
        along = np.outer(k, d_t @ k)
        of_p = -1j * (p * (k @ d_u) + strain + strain.T) - rho * diffusivity * (k @ k * d_t + along + along.T) / 3
        return np.array([-1j * rho * (k @ d_u), *(-1j * d_p @ k / rho), *of_p[upper]]) - 1j * (k @ u) * vector

    names = Primitive.names(velocities)
    start = 1e-7 * np.random.default_rng(0).uniform(0.5, 1, len(names))
    values, vectors = np.linalg.eig(np.array([rate(each) for each in np.eye(len(names))]).T)
    final = vectors @ (np.exp(values * end) * np.linalg.solve(vectors, start))
    phase = " + ".join(f"{each} * {axis}" for each, axis in zip(k[:dimension], "xyz", strict=False))

    def state(amplitudes):
        return {
            name: f"{mean} + {each.real} * cos({phase}) - {each.imag} * sin({phase})"
            for name, mean, each in zip(names, [rho, *u, *p[upper]], amplitudes, strict=True)
        }

    return {
        "source": {"heat_flux": {"diffusivity": diffusivity}},
        "initial": state(start),
        "exact": state(final),  # at the end
        "boundary": {"all": "periodic"},
        "time": {"end": end},
    }
