"""What a launch costs before its first step, in time and in memory."""

import math
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.speed import problems
from benchmarks.speed.launches import Launch, job_file, launch
from benchmarks.speed.timing import Rows

_STEPS = 3
_LARGE: dict[str, tuple[str, list[int], dict[str, Any]]] = {
    "2D": ("2D", [1024, 1024], {}),
    "3D": ("3D", [64, 64, 64], {}),
    "3D, no equilibrium": ("3D", [64, 64, 64], problems.NO_EQUILIBRIUM),
    "3D, no potential": ("3D", [64, 64, 64], problems.NO_POTENTIAL),
    "plasma": ("plasma", [408, 408], {}),
}


def _short_run(folder: Path, name: str, cells: list[int], changes: dict[str, Any], cache: str | None = None) -> Launch:
    source, settings = problems.MODELS[name]
    settings = settings | changes | {"mesh.cells": cells, "time.dt": 1e-6, "time.end": _STEPS * 1e-6}
    return launch(job_file(folder, source, settings), folder, cache=cache)


def compiling(folder: Path) -> Rows:
    for name in problems.MODELS:
        cache, cells = tempfile.mkdtemp(dir=folder), [8] * (3 if name == "3D" else 2)
        cold, warm = (_short_run(folder, name, cells, {}, cache).until_first_step for _ in range(2))
        yield f"{name}: first compile, and then launch to first step", f"{cold - warm:.0f} s and {warm:.1f} s"


def set_up(folder: Path) -> Rows:
    """Beyond what a tiny mesh takes."""
    for label, (name, cells, changes) in _LARGE.items():
        _, tiny = (_short_run(folder, name, [8] * len(cells), changes) for _ in range(2))
        large = _short_run(folder, name, cells, changes)
        steps = (large.until_first_step - tiny.until_first_step) / large.step_seconds
        per_cell = (large.peak_bytes - tiny.peak_bytes) / math.prod(cells)
        yield f"{label}, {cells}: set-up and a snapshot", f"{steps:.1f} steps"
        yield f"{label}: peak memory", f"{per_cell / 1e3:.2f} kB per cell, and {tiny.peak_bytes / 1e6:.0f} MB"
