"""The small figures of docs/method.md."""

import tempfile
import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.polynomial import Legendre, legendre

import tmpar

_NODES = legendre.leggauss(3)[0]


def _panels(count: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width, height), dpi=100, layout="constrained")
    return figure, [figure.add_subplot(1, count, n + 1) for n in range(count)]


def cell_average() -> Figure:
    figure, panels = _panels(2, 5.6, 2.9)
    for axes, (ratio, title) in zip(
        panels, ((1, "$\\sigma_x = \\sigma_y$"), (2, "$\\sigma_x = 2 \\sigma_y$")), strict=True
    ):
        chi, inner = 3 * ratio + 1, np.sqrt((1 - 1 / ratio) / 3)
        axes.fill([-1, 1, 1, -1], [-1, -1, 1, 1], facecolor="0.95", edgecolor="black", linewidth=0.8)
        for side in (-1, 1):
            axes.plot([side] * 3, _NODES, "oC0", _NODES, [side] * 3, "oC2")
            axes.text(1.3 * side, 0, f"1/{2 * chi // ratio}", color="C0", ha="center", va="center")
            axes.text(0, 1.2 * side, f"1/{2 * chi}", color="C2", ha="center", va="center")
            axes.plot(0, side * inner, "sC3")
            axes.text(0.12, side * inner, f"{ratio}/{chi}" if inner else "1/2", color="C3", va="center")
        axes.set(title=title, aspect=1, xlim=(-1.5, 1.5), ylim=(-1.35, 1.35))
        axes.set_axis_off()
    return figure


def cut_cell() -> Figure:
    """A heavy gas under a light one, as the solver holds it."""
    job = {
        "mesh": {"x": [0, 3], "cells": 3},
        "potential": {"W": "2 * x"},
        "equilibrium": {"rho": "where(x < 1.4, 1, 0.1)", "p": "0.5 + max(1.4 - x, 0.1 * (1.4 - x))"},
        "boundary": {"all": "slip"},
        "time": {"end": 1e-6},
    }
    x, fine = np.linspace(0, 3, 601)[1:-1], np.linspace(1, 2, 2001)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):  # of three cells
        tmpar.solve(tmpar.load_job(job), output=folder)
        held = tmpar.open_snapshot(folder).sample_equilibrium(x)
    true = {"rho": lambda x: np.where(x < 1.4, 1, 0.1), "p11": lambda x: 0.5 + np.maximum(1.4 - x, 0.1 * (1.4 - x))}
    figure, panels = _panels(2, 6.4, 2.6)
    for axes, (name, exact), label in zip(panels, true.items(), (r"$\rho_e$", "$p_e$"), strict=True):
        axes.axvspan(1, 2, color="0.93")
        axes.plot(x, exact(x), color="black", linewidth=0.8, label="the equilibrium")
        axes.plot(fine, Legendre.fit(fine, exact(fine), 2)(fine), "--C3", linewidth=1, label="its projection")
        axes.plot(x, held[name], "C0", linewidth=2, alpha=0.8, label="what is held")
        axes.set(xlim=(0.5, 2.5), xticks=[1, 2], xticklabels=["face", "face"], ylabel=label)
    panels[1].set_ylim(0.35, 1.45)
    figure.legend(handles=panels[0].get_lines(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def outflow() -> Figure:
    """The last cell at the foot of an isothermal atmosphere."""
    x = np.linspace(0, 1, 101)
    rest, solution = np.exp(0.6 * x), 1.45 * np.exp(0.6 * x) - 0.9 * (x - 0.4) ** 2
    carried = solution.mean() * rest[-1] / rest.mean()
    ghost = carried + (1 - rest.mean() / rest[-1]) * (rest[-1] - carried)
    figure, [axes] = _panels(1, 5.6, 2.8)
    axes.axvspan(0, 1, color="0.93")
    axes.plot(x, rest, "black", x, solution, "C0", linewidth=1.2)
    axes.plot(x, rest * carried / rest[-1], ":C3", [0, 1], [solution.mean()] * 2, "--C0", linewidth=1)
    axes.text(0.55, rest[55] - 0.17, "the equilibrium")
    axes.text(0.02, solution.mean() + 0.05, "1. the cell's average", color="C0")
    axes.plot(1, carried, "oC3", markerfacecolor="white")
    axes.text(1.05, carried, "2. carried to the face", color="C3", va="center")
    axes.plot(1, ghost, "oC3")
    axes.text(1.05, ghost, "3. pulled: the ghost", color="C3", va="center")
    axes.text(1.05, solution[-1] - 0.1, "the trace, not used", color="C0", va="center")
    axes.set(xlim=(-0.05, 1.6), xticks=[0, 1], xticklabels=["face", "the side"], yticks=[], ylabel="p")
    axes.spines[["top", "right"]].set_visible(False)
    return figure


SKETCHES = {"cell-average.png": cell_average, "cut-cell.png": cut_cell, "outflow.png": outflow}
