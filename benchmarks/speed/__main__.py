"""Prints the tables of docs/performance.md. Name sections to run only those. It needs `cc` and two idle cores."""

import contextlib
import platform
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

import tmpar
from benchmarks.speed import model, problems
from benchmarks.speed.launches import launch, worker
from benchmarks.speed.limits import machine_limit
from benchmarks.speed.timing import in_turns, ratio, started, timer
from tmpar.simd.processor import processor

Rows = Iterator[tuple[str, str]]
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma"}
PLASMA = problems.JOBS / "plasma.toml"
costs: dict[str, float] = {}  # for the scaling model


def kernels(folder: Path) -> Rows:
    targets: list[Any] = [("native", {}), *([("haswell", AVX2)] if "+avx2" in processor()[2] else [])]
    for march, variables in targets:
        for degree, (ours, theirs, gain) in worker("against_baseline", str(folder), march, **variables).items():
            label = f"P{degree}, 256 x 256{', AVX2 only' * bool(variables)}: speed over baseline.c"
            yield label, f"{gain:.1f} times ({ours:.0f} and {theirs:.0f} ns)"


def limit(folder: Path) -> Rows:
    with started(tmpar.load_job(problems.SMOOTH)) as stepper:
        found, ours = machine_limit(stepper), timer(stepper, 20)()
    costs["cell"] = 1e-9 * ours
    yield "P2 arithmetic limit", "{arithmetic_ns:.0f} ns: {operations} operations at {rate:.1f} per ns".format(**found)
    yield "P2 memory limit", "{memory_ns:.0f} ns: {bytes:.0f} bytes at {bandwidth:.1f} GB/s".format(**found)
    yield (
        "P2 time over the larger limit",
        f"{ours / max(found['arithmetic_ns'], found['memory_ns']):.1f} ({ours:.0f} ns)",
    )


def variants(folder: Path) -> Rows:
    changes: dict[str, Any] = {
        "smooth": {},
        "1024 x 1024": {"mesh.cells": [1024, 1024]},
        "shock limiter on": {"scheme.shock_limiter": True},
        "moving Gaussian potential": problems.MOVING_GAUSSIAN,
        "no equilibrium": problems.NO_EQUILIBRIUM,
        "no potential": problems.NO_POTENTIAL,
    }
    jobs = {name: tmpar.load_job(problems.SMOOTH, overrides) for name, overrides in changes.items()}
    with contextlib.ExitStack() as stack:
        steppers = {name: stack.enter_context(started(job)) for name, job in jobs.items()}
        timers = {name: timer(stepper, 1 if "1024" in name else 4, np.mean) for name, stepper in steppers.items()}
        vacuum = stack.enter_context(started(tmpar.load_job(problems.JOBS / "paper/10-vacuum-2d.toml")))
        timers["Example 10, limiter active"] = timer(vacuum, 18, np.mean)  # 11 rounds cover its 198 steps
        times = in_turns(timers, 11)
    for name in list(times)[1:]:
        yield f"{name}: cost per cell over the smooth run", f"{ratio(times, name, 'smooth'):.2f}"


def models(folder: Path) -> Rows:
    plasma, settings = problems.PLASMA
    jobs = {
        "smooth": tmpar.load_job(problems.SMOOTH),
        "3D, one fluid, 48^3": tmpar.load_job(problems.CUBE),
        "2D plasma, 128^2": tmpar.load_job(plasma, settings),
        "imex": tmpar.load_job(plasma, settings | {"time.integrator": "imex"}),
    }
    with contextlib.ExitStack() as stack:
        times = in_turns({name: timer(stack.enter_context(started(job)), 2) for name, job in jobs.items()}, 7)
    for name in list(times)[1:3]:
        yield f"{name}: cost per cell over the smooth run", f"{ratio(times, name, 'smooth'):.1f}"
    yield "an imex step over an explicit one", f"{ratio(times, 'imex', '2D plasma, 128^2'):.1f}"


def _smooth(folder: Path) -> Path:
    (folder / "smooth.toml").write_text(tomli_w.dumps(problems.SMOOTH))
    return folder / "smooth.toml"


def ranks(folder: Path) -> Rows:
    yield "two ranks, 256 x 256: parallel efficiency", f"{worker('efficiency', ranks=2):.0%}"
    tiny = [launch(_smooth(folder), folder, "mesh.cells=[8,2]", "time.end=20", ranks=2).step_seconds for _ in range(3)]
    costs["fixed"] = float(np.median(tiny))
    outside = costs["fixed"] - worker("kernel_seconds", ranks=2)
    yield (
        "8 x 2 cells on two ranks: a step outside the kernels",
        f"{1e6 * outside:.0f} of {1e6 * costs['fixed']:.0f} µs",
    )
    shared = [
        launch(PLASMA, folder, ranks=16).step_seconds / launch(PLASMA, folder, ranks=2).step_seconds for _ in range(3)
    ]
    yield "plasma job: stepping on 16 ranks over that on 2", f"{np.median(shared):.1f}"


def start(folder: Path) -> Rows:
    def until_first_step(degree: int, **variables: Any) -> float:
        return launch(PLASMA, folder, f"scheme.degree={degree}", "time.end=1e-4", **variables).until_first_step

    warm = float(np.median([until_first_step(2) for _ in range(5)]))
    yield "launch to first step, kernels cached", f"{warm:.1f} s"
    cold = (until_first_step(degree, TMPAR_CACHE_DIR=str(folder / "cache")) - warm for degree in (2, 3))
    yield "first compile of P2, and of P3", " and ".join(f"{seconds:.0f} s" for seconds in cold)
    large = [launch(_smooth(folder), folder, "mesh.cells=[1024,1024]", "time.end=0.125*dx") for _ in range(3)]
    steps = np.median([(each.until_first_step - warm) / each.step_seconds for each in large])
    yield "1024 x 1024: set-up and one snapshot", f"{steps:.1f} steps"
    yield (
        "1024 x 1024: peak memory of the whole process",
        f"{max(each.peak_bytes for each in large) / 1024**2 / 1e3:.2f} kB per cell",
    )


def degrees(folder: Path) -> Rows:
    """The coarsest mesh of a ladder that reaches each error."""
    targets = 1e-2, 1e-3, 1e-4, 1e-5, 1e-6
    for degree in (1, 2, 3):
        reached: dict[float, str] = {}
        for cells in (4, 6, 8, 12, 16, 24, 32, 40, 48, 64, 80, 96, 128, 160, 192, 256):
            result = tmpar.solve(tmpar.load_job(problems.WAVE, {"scheme.degree": degree, "mesh.cells": [cells] * 2}))
            for target in (each for each in targets if result.summary["errors"]["rho"]["l1"] <= each):
                reached.setdefault(target, f"{result.summary['stepping_seconds']:.2g} s ({cells})")
            if targets[-1] in reached:
                break
        yield f"P{degree}: time to an l1 error of {targets}", " | ".join(reached.get(each, "-") for each in targets)


def main(names: list[str]) -> None:
    sections = {section.__name__: section for section in (kernels, limit, variants, models, ranks, start, degrees)}
    if not set(names) <= set(sections):
        sys.exit(f"The sections are: {', '.join(sections)}")
    print(f"{processor()[1]}, Python {platform.python_version()}. Times in ns are per cell and stage.\n")
    with tempfile.TemporaryDirectory() as folder:
        for name in names or sections:
            for row in sections[name](Path(folder)):
                print("| {} | {} |".format(*row), flush=True)
    if len(costs) == 2:
        print("\nA model, not a measurement:\n\n" + model.table(costs["cell"], costs["fixed"]))


main(sys.argv[1:])
