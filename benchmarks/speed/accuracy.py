"""The time to a given error, by degree."""

import functools
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

import tmpar
from benchmarks.speed import problems
from benchmarks.speed.timing import Rows

_LADDER = 4, 6, 8, 12, 16, 24, 32, 40, 48, 64, 80, 96, 128, 160
_TARGETS = 1e-2, 1e-3, 1e-4, 1e-5, 1e-6
_REFERENCE_CELLS = 64  # at degree 3


def _ladder(error_and_result: Callable[[int], tuple[float, tmpar.Result]]) -> str:
    """The coarsest mesh that reaches each error."""
    reached: dict[float, str] = {}
    for cells in _LADDER:
        error, result = error_and_result(cells)
        for target in (each for each in _TARGETS if error <= each):
            reached.setdefault(target, f"{result.summary['stepping_seconds']:.2g} s ({cells})")
        if _TARGETS[-1] in reached:
            break
    return " | ".join(reached.get(each, "-") for each in _TARGETS)


def _wave(degree: int, cells: int) -> tuple[float, tmpar.Result]:
    result = tmpar.solve(tmpar.load_job(problems.WAVE, {"scheme.degree": degree, "mesh.cells": [cells] * 2}))
    return result.summary["errors"]["rho"]["l1"], result


def _electrons(folder: Path, degree: int, cells: int) -> tuple[np.ndarray, tmpar.Result]:
    """Their final density, at points that fall all over the cells."""
    source, settings = problems.PLASMA
    job = tmpar.load_job(source, settings | {"scheme.degree": degree, "mesh.cells": [cells] * 2})
    result = tmpar.solve(job, output=folder / "plasma", overwrite=True)
    x, y = np.random.default_rng(0).uniform(0, 2 * np.pi, (2, 20_000))
    return tmpar.open_snapshot(folder / "plasma").sample(x, y)["electron.n"], result


def degrees(folder: Path) -> Rows:
    warnings.simplefilter("ignore", tmpar.TmparWarning)  # the coarsest meshes resolve too little
    reference, _ = _electrons(folder, 3, _REFERENCE_CELLS)

    def plasma(degree: int, cells: int) -> tuple[float, tmpar.Result]:
        density, result = _electrons(folder, degree, cells)
        return float(abs(density - reference).mean()), result

    yield "mean error", " | ".join(map(str, _TARGETS))
    for name, case in (("density wave", _wave), ("plasma", plasma)):
        for degree in (1, 2, 3):
            yield f"{name}, P{degree}", _ladder(functools.partial(case, degree))
