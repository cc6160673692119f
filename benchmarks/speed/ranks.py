"""What more ranks gain and cost."""

from pathlib import Path

import numpy as np

from benchmarks.speed import model, problems
from benchmarks.speed.launches import job_file, launch, worker
from benchmarks.speed.timing import Rows


def efficiency(folder: Path) -> Rows:
    for name in problems.MODELS:
        shared, apart = worker("efficiency", name, ranks=2)
        yield f"{name}: efficiency on two ranks", f"{shared:.0%}; two separate runs at once reach {apart:.0%}"
    at_rest = {"mesh.cells": [8, 2], "time.end": 20, "initial": problems.SMOOTH["equilibrium"]}
    job = job_file(folder, problems.SMOOTH, at_rest)
    model.fixed_seconds = float(np.median([launch(job, folder, ranks=2).step_seconds for _ in range(3)]))
    yield "a step of 8 x 2 cells on two ranks", f"{1e6 * model.fixed_seconds:.0f} µs"


def crowding(folder: Path) -> Rows:
    def seconds(ranks: int) -> float:
        return launch(problems.README_JOB, folder, ranks=ranks).until_exit

    seconds(2)  # which compiles the kernels
    few, many = np.transpose([(seconds(2), seconds(16)) for _ in range(5)])
    medians = f"{np.median(many):.1f} and {np.median(few):.1f} s"
    yield "the README's job, launch to exit, on 16 ranks over 2", f"{np.median(many / few):.1f} ({medians})"
