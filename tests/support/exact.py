"""Exact solutions that owe nothing to the solver."""

import numpy as np


def gaussian_cloud(dimension=2):
    """A Gaussian in phase space has no heat flux, so in a harmonic well it solves the ten-moment equations exactly.

    Its covariances turn in phase space. They start as A in position and B in velocity, which do not commute, so
    every term of every flux takes part.
    """
    a = np.array([[0.5, 0.15, -0.1], [0.15, 0.3, 0.05], [-0.1, 0.05, 0.4]])
    b = np.array([[0.8, -0.2, 0.15], [-0.2, 1.1, 0.25], [0.15, 0.25, 0.9]])
    define, axes, names = {"cc": "cos(t)^2", "ss": "sin(t)^2", "cs": "cos(t) * sin(t)"}, range(dimension), "xyz"

    def summed(term):
        return " + ".join(term(k) for k in axes)

    def cofactor(i, j):
        if dimension == 2:
            return f"{(-1) ** (i + j)} * X{1 - i}{1 - j}"
        (k, m), (n, o) = ((i + 1) % 3, (i + 2) % 3), ((j + 1) % 3, (j + 2) % 3)
        return f"(X{k}{n} * X{m}{o} - X{k}{o} * X{m}{n})"

    define["det"] = summed(lambda k: f"X0{k} * {cofactor(0, k)}")
    state = {"rho": "n"}
    for i, j in np.ndindex(dimension, dimension):
        define[f"X{i}{j}"] = f"cc * {a[i, j]} + ss * {b[i, j]}"
        define[f"C{i}{j}"] = f"cs * {b[i, j] - a[i, j]}"
        define[f"V{i}{j}"] = f"ss * {a[i, j]} + cc * {b[i, j]}"
        define[f"I{i}{j}"] = f"{cofactor(i, j)} / det"
        define[f"G{i}{j}"] = summed(lambda k, i=i, j=j: f"C{i}{k} * I{k}{j}")  # the velocity gradient
        state[f"u{i + 1}"] = summed(lambda k, i=i: f"G{i}{k} * {names[k]}")
        if i <= j:
            state[f"p{i + 1}{j + 1}"] = f"n * (V{i}{j} - ({summed(lambda k, i=i, j=j: f'G{i}{k} * C{k}{j}')}))"
    square = summed(lambda i: summed(lambda j: f"I{i}{j} * {names[i]} * {names[j]}"))
    define["n"] = f"exp(-({square}) / 2) / sqrt(det)"
    ends = [[-0.6, 0.9], [-0.5, 0.5], [-0.3, 0.8]]
    shear = {"p12": 0.1} | ({"p13": -0.05, "p23": 0.08} if dimension == 3 else {})
    return {
        "define": define,
        "mesh": {names[k]: ends[k] for k in axes} | {"cells": [8] * dimension},
        "potential": {"W": summed(lambda k: f"{names[k]}^2")},
        "equilibrium": {"rho": "exp(-W / 2)", "p": "rho"} | shear,
        "exact": state,
        "boundary": {"all": "exact"},
        "time": {"end": 0.3},
    }


def travelling_well(dimension):
    """An equilibrium seen from a moving frame."""
    table = {
        "mesh": {"x": [0, 1], "cells": 16},
        "potential": {"W": "exp(sin(2 * pi * (x - 0.7 * t)))"},
        "equilibrium": {"rho": "exp(-W / 2)", "p11": "rho_e", "p22": "rho_e"},
        "exact": {"rho": "exp(-W / 2)", "u1": 0.7, "u2": -0.4, "p11": "exp(-W / 2)", "p22": "exp(-W / 2)"},
        "boundary": {"all": "periodic"},
        "time": {"end": 0.1},
    }
    if dimension == 2:
        table["mesh"] = {"x": [0, 1], "y": [0, 1], "cells": [8, 8]}
        table["potential"] = {"W": "sin(2 * pi * (x - 0.7 * t)) * cos(2 * pi * (y + 0.4 * t))"}
    return table


def riemann(left, right, speed):
    """rho, u1 and p11 at x / t = `speed`. Along x, these three obey the Euler equations with gamma = 3."""

    def kick(p, rho_k, p_k):
        """The change of velocity across the wave that takes one side to the pressure p."""
        shock = (p - p_k) / np.sqrt(rho_k * (2 * p + p_k))
        return shock if p > p_k else np.sqrt(3 * p_k / rho_k) * (np.cbrt(p / p_k) - 1)

    low, high = 0.0, 1e3
    for _ in range(100):
        p = (low + high) / 2
        too_high = kick(p, left[0], left[2]) + kick(p, right[0], right[2]) + right[1] - left[1] > 0
        low, high = (low, p) if too_high else (p, high)
    u = left[1] - kick(p, left[0], left[2])

    def left_half(rho_k, u_k, p_k, u_star, s):
        if p > p_k:
            behind = s > u_k - np.sqrt((2 * p + p_k) / rho_k)
            star = rho_k * (2 * p + p_k) / (p + 2 * p_k), u_star, p
            return np.where(behind, np.array(star)[:, None], np.array([rho_k, u_k, p_k])[:, None])
        c_k = np.sqrt(3 * p_k / rho_k)
        ratio = np.clip((u_k + c_k - s) / (2 * c_k), np.cbrt(p / p_k), 1)
        return np.array([rho_k * ratio, u_k + c_k * (1 - ratio), p_k * ratio**3])

    mirrored = left_half(right[0], -right[1], right[2], -u, -speed) * [[1], [-1], [1]]
    return np.where(speed < u, left_half(*left, u, speed), mirrored)
