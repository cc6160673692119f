"""Plots of history.csv: the run's course and its probes."""

import csv
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from tmpar.analysis.canvas import legend, panels, value_range
from tmpar.analysis.fields import Selection
from tmpar.errors import InputError
from tmpar.results import files

Columns = dict[str, np.ndarray]
_MOST_ROWS = 50_000
_MOST_SPECIES = 4
_OF_PLASMA = {
    "energy_potential": "potential energy",
    "energy_electric": "electric energy",
    "energy_magnetic": "magnetic energy",
    "div_B": "div $B$",
    "gauss_error": "error of Gauss's law",
}


def read_history(directory: Path) -> Columns:
    """Long histories are thinned evenly. A last row that is still being written is left out."""
    path, stride = directory / files.HISTORY, 1
    rows: list[list[float]] = []
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            reader = csv.reader(line for line in file if line.endswith(("\n", "\r")))
            names = next(reader)
            for n, row in enumerate(filter(None, reader)):
                if n % stride == 0:
                    rows.append([float(value or "nan") for value in row])
                if len(rows) > _MOST_ROWS:
                    rows, stride = rows[::2], 2 * stride
        columns = dict(zip(names, np.array(rows).T, strict=True))
        if "time" not in columns:
            raise ValueError("it has no column of times")
    except (OSError, ValueError, StopIteration, csv.Error) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error) or 'it is empty'}.") from None
    return columns


def _course(columns: Columns) -> dict[str, np.ndarray]:
    step = {"step size": np.where(columns["dt"] > 0, columns["dt"], np.nan)}
    return step | (_of_plasma(columns) if "energy" in columns else _of_fluid(columns))


def _of_plasma(columns: Columns) -> dict[str, np.ndarray]:
    start, parts = columns["energy"][0], [name for name in columns if name.endswith(".energy") and ":" not in name]
    found = {"relative change of energy": columns["energy"] / start - 1} if start else {"energy": columns["energy"]}
    found |= {name.replace(".", " "): columns[name] for name in parts[:_MOST_SPECIES]}
    found |= {label: columns[name] for name, label in _OF_PLASMA.items() if name in columns}
    return found | (_of_limiters(columns) if parts else {})


def _of_limiters(columns: Columns) -> dict[str, np.ndarray]:
    limited = columns["limited_cells"] + columns["troubled_cells"]
    return {
        "cells limited in a step": limited,
        r"least $\rho$": columns["min_rho"],
        "least $p_{11}$": columns["min_p11"],
        "least det $p$": columns["min_det_p"],
    }


def _of_fluid(columns: Columns) -> dict[str, np.ndarray]:
    directions = [i for i in (1, 2, 3) if f"total_m{i}" in columns]
    energy = np.sum([columns[f"total_E{i}{i}"] for i in directions], axis=0)
    return {
        "relative change of mass": columns["total_rho"] / columns["total_rho"][0] - 1,
        "relative change of trace $E$": energy / energy[0] - 1,
        **{f"total $m_{i}$": columns[f"total_m{i}"] for i in directions},
        **_of_limiters(columns),
    }


def _against_time(title: str, curves: Mapping[str, tuple[np.ndarray, Mapping[str, np.ndarray]]], named: bool) -> Figure:
    labels = [label for label in next(iter(curves.values()))[1] if all(label in each for _, each in curves.values())]
    figure, axes = panels(len(labels), title, height=2.5)
    for each, label in zip(axes, labels, strict=True):
        for times, values in curves.values():
            each.plot(times, values[label], linewidth=1.3)
        low, high = value_range(values[label] for _, values in curves.values())
        each.set(xlabel="t", ylabel=label)
        if low > 0 and high > 100 * low:
            each.set_yscale("log")
        else:
            each.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
    if named:
        legend(figure, axes[0], list(curves))
    return figure


def history(title: str, runs: Mapping[str, Columns]) -> Figure:
    return _against_time(title, {label: (run["time"], _course(run)) for label, run in runs.items()}, len(runs) > 1)


def probes(title: str, runs: Mapping[str, Columns], selection: Selection) -> Figure:
    curves = {}
    for label, run in runs.items():
        by_probe: dict[str, Columns] = {}
        for column in (name for name in run if name.startswith("probe:")):
            probe, _, result = column.removeprefix("probe:").rpartition(":")
            by_probe.setdefault(probe, {})[result] = run[column]
        for probe, results in by_probe.items():
            values, name = selection.of(results), f"{label}, " * (len(runs) > 1) + f"probe {probe}"
            curves[name] = run["time"], dict(zip(selection.labels, values, strict=True))
    if not curves:
        raise InputError("the run has no probes. Add output.probes to its job.")
    return _against_time(title, curves, named=True)
