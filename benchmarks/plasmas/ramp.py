"""The greatest field in the job oblique-laser, over the incident one, and the same from the Helmholtz equation."""

from pathlib import Path

import numpy as np

import tmpar
from benchmarks.plasmas.cases import solved

_WAVELENGTH, _AMPLITUDE = 1.053e-6, 1e8
_FIRST, _LAST = 1.8, 10.0  # in wavelengths: beyond the antenna, and at the wall


def exact_peak(degrees: float) -> float:
    """E'' + k^2 (cos^2 - n / critical) E = 0, by Numerov's method from the wall outward."""
    s, step = np.linspace(_LAST, 0, 10_001, retstep=True)
    density = 1e-3 + 2 * np.tanh(np.log1p(np.exp(4 * (s - 3))) / 32)
    squares = (2 * np.pi * step) ** 2 * (np.cos(np.radians(degrees)) ** 2 - density)
    field, weights = [0.0, 1e-30], 1 + squares / 12
    for n in range(1, len(s) - 1):
        field.append(((12 - 10 * weights[n]) * field[n] - weights[n - 1] * field[n - 1]) / weights[n + 1])
    sizes = np.abs(field)
    return float(2 * sizes[s > _FIRST].max() / sizes[s < 1.2].max())  # all is reflected, so outside it stands at 2


def peak(degrees: float, folder: Path) -> float:
    """The wave runs along y, so one moment shows every phase."""
    solved("oblique-laser", {"define.degrees": degrees}, folder)
    last = tmpar.open_snapshot(folder)
    x, y = _WAVELENGTH * np.linspace(_FIRST, _LAST, 800), np.linspace(*last.bounds[1], 96, endpoint=False)
    return float(np.sqrt(2 * np.mean(last.sample(x, y[:, None])["E3"] ** 2, axis=0)).max() / _AMPLITUDE)
