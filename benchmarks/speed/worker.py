"""Measurements that need a launch of their own. `worker NAME ARGUMENTS...` prints its result as JSON."""

import functools
import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

import tmpar
from benchmarks.speed.problems import SMOOTH
from benchmarks.speed.timing import Timer, baseline, in_turns, ratio, started, timer
from tmpar.decomposition.collective import sleep_until_all_arrive

WORLD = MPI.COMM_WORLD


def against_baseline(folder: str, march: str) -> dict[int, list[float]]:
    """For each degree: tmpar's time, baseline.c's, and their ratio."""
    results = {}
    for degree in (2, 3):
        with started(tmpar.load_job(SMOOTH, {"scheme.degree": degree})) as stepper:
            times = in_turns({"ours": timer(stepper, 4), "theirs": baseline(Path(folder), degree, march)}, 7)
        results[degree] = [*(float(np.median(each)) for each in times.values()), ratio(times, "theirs", "ours")]
    return results


def efficiency() -> float:
    """Rank 0 alone while rank 1 sleeps, in turns with both."""

    def alone() -> float:
        result = timer(single, 3, np.median)() if WORLD.rank == 0 else 1.0
        sleep_until_all_arrive(WORLD)
        return result

    with started(tmpar.load_job(SMOOTH)) as single, started(tmpar.load_job(SMOOTH), WORLD) as shared:
        timers: dict[str, Timer] = {"one": alone, "two": timer(shared, 6, np.median)}
        return ratio(in_turns(timers, 15), "one", "two") / 2


def kernel_seconds() -> float:
    """What the kernels of one step take on the tiny mesh, with the calls into them."""
    calls = []

    def noting(real: Any, *given: Any) -> Any:
        calls.append((real, given))
        return real(*given)

    with started(tmpar.load_job(SMOOTH, {"mesh.cells": [8, 2]}), WORLD) as stepper:
        operator = stepper.equations.operators[0]
        for owner, name in ((operator, "_collect"), (operator, "_sweep"), (operator.guard, "_limit")):
            setattr(owner, name, functools.partial(noting, getattr(owner, name)))
        stepper.step(np.inf)
        began = time.perf_counter()
        for real, given in calls * 2000:
            real(*given)
        return (time.perf_counter() - began) / 2000


if __name__ == "__main__":
    result = globals()[sys.argv[1]](*sys.argv[2:])
    if WORLD.rank == 0:
        print(json.dumps(result))
