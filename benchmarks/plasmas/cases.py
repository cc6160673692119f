"""Runs the nonlinear cases, and reduces each to the numbers that other codes give."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

import tmpar
from benchmarks.plasmas.waves import JOBS, frequencies

# The order of Gkeyll's smooth result: the upper triangle of [[rho, m], [m, 2 E]] for each species, then E and B.
_AS_GKEYLL = np.array([1, 1, 1, 1, 2, 2, 2, 2, 2, 2] * 2 + [1] * 6)[:, None, None]
USUAL_STEP = {"time.step_rule": "points", "field.flux": "upwind"}


def solved(name: str, settings: Mapping[str, Any], output: Path | None = None) -> tmpar.Result:
    return tmpar.solve(tmpar.load_job(JOBS / f"{name}.toml", settings), output=output or False, overwrite=True)


def coarsened(means: np.ndarray, cells: int) -> np.ndarray:
    """Means over square blocks, for the last two axes."""
    ratio = means.shape[-1] // cells
    return means.reshape(*means.shape[:-2], cells, ratio, cells, ratio).mean(axis=(-3, -1))


def smooth_flow(
    cells: int,
    integrator: str = "ssp-rk3",
    degree: int = 2,
    is_longer: bool = False,
    more: Mapping[str, Any] | None = None,
) -> np.ndarray:
    """The final means of the 26 unknowns, indexed [unknown, x, y]. The job itself takes the longer steps."""
    settings = {"mesh.cells": [cells, cells], "time.integrator": integrator, "scheme.degree": degree}
    settings |= ({} if is_longer else USUAL_STEP) | dict(more or {})
    block = solved("smooth-flow", settings).block
    assert block is not None
    return _AS_GKEYLL * block.coefficients[: len(_AS_GKEYLL), 0].swapaxes(1, 2)


def _potential(snapshot: tmpar.Snapshot) -> np.ndarray:
    """The vector potential at even steps along y = 0."""
    (low, high), count = snapshot.bounds[0], 16 * snapshot.cells[0]
    x = low + (np.arange(count) + 0.5) * (high - low) / count
    across = snapshot.sample(x, np.array([[-1e-9], [1e-9]]))["B2"].mean(axis=0)  # y = 0 is a face
    return -np.cumsum(across) * (high - low) / count


def reconnected_flux(snapshot: tmpar.Snapshot) -> float:
    """Its range, over the far field of 0.1."""
    return float(np.ptp(_potential(snapshot)) / 0.1)


def history(directory: Path) -> np.ndarray:
    return np.genfromtxt(directory / "history.csv", delimiter=",", names=True, deletechars="")


def reconnection(
    settings: Mapping[str, Any], directory: Path, job: str = "reconnection"
) -> dict[float, tuple[float, float]]:
    """At each output time: the reconnected flux, and the share of the energy that has been lost."""
    solved(job, settings, directory)
    rows, snapshots = history(directory), map(tmpar.open_snapshot, sorted(directory.glob("snapshot-*.h5")))
    return {
        each.time: (reconnected_flux(each), 1 - rows["energy"][each.step] / rows["energy"][0]) for each in snapshots
    }


def merging_rates(settings: Mapping[str, Any], directory: Path) -> tuple[float, float]:
    """The islands' greatest rate of reconnection: from the flux between an O-point and the X-point, and as E3 there."""
    solved("islands", settings, directory)
    snapshots = list(map(tmpar.open_snapshot, sorted(directory.glob("snapshot-*.h5"))))
    fluxes = [own[len(own) // 2 - 1] - own.min() for own in map(_potential, snapshots)]
    rates = -np.gradient(fluxes, [each.time for each in snapshots])
    return float(rates.max()), max(float(each.sample(0, 0)["E3"]) for each in snapshots)


def lower_hybrid(cells: int) -> complex:
    """The frequency of the job's ripple while it is small, with so many cells across the sheet."""
    settings = {"mesh.y": [0, "2 * pi / k"], "mesh.cells": [cells, cells // 5], "define.seed": 1e-8, "time.end": 70}
    job, samples = tmpar.load_job(JOBS / "lower-hybrid.toml", settings | {"output.every": 1}), []

    def sample(block: tmpar.Block) -> None:
        if block.time in job.output_times[20:]:
            samples.append(np.fft.fft(block.means["E2"][:, 3 * cells // 4])[1])

    tmpar.solve(job, output=False, callback=sample)
    return complex(frequencies(np.array(samples), 1)[0])
