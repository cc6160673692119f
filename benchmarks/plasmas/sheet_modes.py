"""The modes of a Harris sheet from the linearised equations, with none of tmpar's scheme.

The sheet varies along x, its current flows along y, and B is along z. A mode goes as exp(i k y - i omega t). Between
the conducting walls, each unknown is a series of sines if it vanishes there, and else of cosines. The units are those
of jobs/plasmas/lower-hybrid.toml.
"""

import itertools
from typing import NamedTuple

import numpy as np

_OF_SPECIES = "s", "v1", "v2", "T11", "T12", "T22", "T33"  # s is the density's relative change
_NAMES = [*(f"{name}{n}" for n in range(2) for name in _OF_SPECIES), "E1", "E2", "B3"]


class Sheet(NamedTuple):
    field: float = 0.1
    half_width: float = 0.5
    wall: float = 3.0  # in half widths
    electron_mass: float = 1 / 36
    electron_share: float = 1 / 11  # of the pressure
    k0: tuple[float, float] = 10.0, 10.0  # of the electrons' and the ions' heat flux


def _slopes(count: int, length: float) -> tuple[np.ndarray, np.ndarray]:
    """Matrices that take the derivative at the centres of equal cells: of a series of cosines, and of sines."""
    angles = np.pi * np.outer(np.arange(count) + 0.5, orders := np.arange(1, count)) / count
    of_cosines = -(np.sin(angles) * (np.pi * orders / length)) @ np.cos(angles).T * (2 / count)
    return of_cosines, -of_cosines.T


def frequencies(sheet: Sheet, k: float, count: int = 64) -> np.ndarray:
    """Every omega, the fastest growing first. Each quantity below is a matrix that acts on all unknowns."""
    x = sheet.wall * ((2 * np.arange(count)[:, None] + 1) / count - 1)
    density, b, log_slope = 1 / np.cosh(x) ** 2, sheet.field * np.tanh(x), -2 * np.tanh(x) / sheet.half_width
    own = dict(zip(_NAMES, np.split(np.eye(len(_NAMES) * count), len(_NAMES)), strict=True))
    across = _slopes(count, 2 * sheet.wall * sheet.half_width)

    def slope(axis: int, of: np.ndarray, *indices: int) -> np.ndarray:
        """An entry with an odd number of indices along x vanishes at the walls."""
        return across[indices.count(0) % 2] @ of if axis == 0 else (1j * k if axis == 1 else 0) * of

    def divergence(vector: list[np.ndarray], *indices: int) -> np.ndarray:
        """Of the density times the vector, over the density."""
        return log_slope * vector[0] + slope(0, vector[0], 0, *indices) + slope(1, vector[1])

    def species_rates(n: int, charge: float, mass: float, share: float) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Those of its unknowns, and its current."""
        pressure, r, zero = share * sheet.field**2 / 2, charge / mass, 0 * own["E1"]
        temperature, drift = pressure / mass, -2 * pressure / (charge * sheet.field * sheet.half_width)
        s, v = own[f"s{n}"], [own[f"v1{n}"], own[f"v2{n}"], zero]
        t = [[own.get(f"T{min(i, j)}{max(i, j)}{n}", zero) for j in (1, 2, 3)] for i in (1, 2, 3)]
        forces = own["E1"] + b * v[1] + drift * own["B3"], own["E2"] - b * v[0]
        turned = [[b * each for each in t[1]], [-b * each for each in t[0]], [zero] * 3]
        rates = [-divergence(v), *(r * forces[i] - temperature * slope(i, s) - divergence(t[i], i) for i in range(2))]
        for i, j in (0, 0), (0, 1), (1, 1), (2, 2):
            orders = [list(itertools.permutations((i, j, axis))) for axis in range(2)]
            gradient = [np.mean([slope(a, t[p][q], p, q) for a, p, q in each], axis=0) for each in orders]
            conducted = np.sqrt(temperature) / sheet.k0[n] * divergence(gradient, i, j)
            strain = slope(i, v[j], j) + slope(j, v[i], i)
            rates.append(conducted - temperature * strain + r * (turned[i][j] + turned[j][i]))
        carried = [rate - 1j * k * drift * own[f"{name}{n}"] for rate, name in zip(rates, _OF_SPECIES, strict=True)]
        return carried, [charge * density * v[0], charge * density * (v[1] + drift * s)]

    electrons, first = species_rates(0, -1, sheet.electron_mass, sheet.electron_share)
    ions, second = species_rates(1, 1, 1, 1 - sheet.electron_share)
    current = np.add(first, second)
    of_field = (
        slope(1, own["B3"]) - current[0],
        -slope(0, own["B3"]) - current[1],
        slope(1, own["E1"]) - slope(0, own["E2"], 0),
    )
    omegas = 1j * np.linalg.eigvals(np.concatenate([*electrons, *ions, *of_field]))
    return omegas[np.argsort(-omegas.imag)]
