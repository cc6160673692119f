"""Measures the complex frequency of a linear wave or instability in a periodic 1D job."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import tmpar

JOBS = Path(__file__).parents[2] / "jobs" / "plasmas"
_SAMPLES = 60
_ION_CYCLOTRON = 0.0125 / 1836  # of the firehose


def frequencies(samples: np.ndarray, interval: float, least: float = 1e-7) -> np.ndarray:
    """The omega of each term exp(-i omega t) in evenly spaced samples, the strongest at the end first.

    This is the matrix pencil method. Terms below `least` of the signal are dropped.
    """
    hankel = np.lib.stride_tricks.sliding_window_view(samples, len(samples) // 2)
    left, sizes, _ = np.linalg.svd(hankel, full_matrices=False)
    basis = left[:, sizes > least * sizes[0]]
    factors = np.linalg.eigvals(np.linalg.pinv(basis[:-1]) @ basis[1:]).astype(complex)
    terms = factors ** np.arange(len(samples))[:, None]
    terms /= abs(terms).max(axis=0)
    at_end = np.linalg.lstsq(terms, samples.astype(complex))[0] * terms[-1]
    return 1j * np.log(factors[np.argsort(-abs(at_end))]) / interval


def mode_frequency(source: Path | Mapping[str, Any], result: str, end: float, settings: Mapping[str, Any]) -> complex:
    """Of the longest wave of one result, with a real part that is not negative."""
    job, samples = tmpar.load_job(source, {"time.end": end, "output.every": end / _SAMPLES, **settings}), []

    def sample(block: tmpar.Block) -> None:
        if block.time in job.output_times:
            samples.append(np.fft.fft(block.means[result])[1])

    tmpar.solve(job, output=False, callback=sample)
    omega = frequencies(np.array(samples), end / _SAMPLES)[0]
    return complex(abs(omega.real), omega.imag)


class Wave(NamedTuple):
    job: str
    result: str
    end: float  # while it is still linear
    omega: complex  # from the eigenvalues of the linearised equations
    settings: Mapping[str, Any]

    def measured(self, settings: Mapping[str, Any] | None = None) -> complex:
        return mode_frequency(JOBS / f"{self.job}.toml", self.result, self.end, {**self.settings, **(settings or {})})


WAVES = {
    "Langmuir": Wave("langmuir", "E1", 30, 1.32288, {}),
    "Langmuir, k0 = 1": Wave("langmuir", "E1", 30, 1.27673 - 0.06663j, {"species.electron.k0": 1}),
    "Langmuir, heat flux with k0 = 1": Wave(
        "langmuir", "E1", 30, 1.31763 - 0.03507j, {"species.electron.heat_flux.k0": 1}
    ),
    "two-stream": Wave("two-stream", "E1", 20, 0.34921j, {"define.eps": 1e-8}),
    "Weibel": Wave("weibel", "B3", 80, 0.07560j, {}),
    "firehose": Wave("firehose", "B2", 8 / _ION_CYCLOTRON, (0.55316 + 0.46521j) * _ION_CYCLOTRON, {"mesh.cells": 8}),
}
