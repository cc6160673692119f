"""Looks for shocks in the solution, for the warnings about them."""

import math
from typing import NamedTuple

import numpy as np

from tmpar.dg.basis import at_end
from tmpar.domain.domain import Domain
from tmpar.kernels.block.element import Element
from tmpar.kernels.block.layout import layer_of, places_of, rows_of, unpack
from tmpar.preparation.findings import Finding, worst

_LEAST_STRENGTH = 0.05  # relative change of the density across one face, and likewise of u and p
_LEAST_ROUGHNESS = 0.25  # the traces' jump of velocity over that of the means. It vanishes in smooth flow.
_COLD_AHEAD = 100.0  # the ratio of two means' pressures: a Mach number of about 8


class Shocks(NamedTuple):
    """The strongest shock that crosses one axis, and the one that has the largest ratio of pressures."""

    strongest: Finding
    coldest: Finding


class _Normal(NamedTuple):
    rho: np.ndarray
    u: np.ndarray
    p: np.ndarray

    @classmethod
    def of(cls, rho: np.ndarray, m: np.ndarray, energy: np.ndarray) -> "_Normal":
        return cls(rho, m / rho, 2 * energy - m * m / rho)


def _relative(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return 2 * abs(a - b) / (a + b)


def _strength(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of shocks between cells with these modes along the normal, of shape (modes, 3, cells); and their ratios of p."""
    left, right = _Normal.of(*lower[0]), _Normal.of(*upper[0])
    traces = _Normal.of(*at_end(lower, 1)), _Normal.of(*at_end(upper, 0))
    closing, sound = left.u - right.u, np.sqrt(3 * (left.p + right.p) / (left.rho + right.rho))
    # The three are equal in a weak shock.
    strength = np.min([_relative(left.rho, right.rho), closing / sound, _relative(left.p, right.p) / 3], axis=0)
    is_shock = (strength > _LEAST_STRENGTH) & (abs(traces[0].u - traces[1].u) > _LEAST_ROUGHNESS * closing)
    contrast = np.maximum(left.p / right.p, right.p / left.p)
    return np.where(is_shock, strength, 0.0), np.where(is_shock & (contrast > _COLD_AHEAD), contrast, 0.0)


class Fronts:
    """Each rank looks at the high faces of its cells."""

    def __init__(self, domain: Domain, element: Element) -> None:
        self._domain, patch, places = domain, domain.patch, element.system.places
        self._slots = []  # for each axis: of the modes along it, of the density and the normal momentum and energy
        for axis in domain.basis.axes:
            variables = places.rho, places.m[axis], places.e[axis, axis]
            modes = domain.basis.strands(axis)[0]
            self._slots.append(np.array([[element.slot(mode, each) for each in variables] for mode in modes]))
        layers = [
            (*slots.shape, math.prod(patch.shape) // len(patch.spans[axis])) for axis, slots in enumerate(self._slots)
        ]
        self._own = {side: np.full(layers[side[0]], np.nan) for side in domain.sides}
        self._beyond = {side: layer.copy() for side, layer in self._own.items()}
        self._halo = domain.new_halo(self._own, self._beyond, {})

    def find(self, field: np.ndarray) -> list[Shocks]:
        """Collective. For each axis, what this rank has found."""
        patch, axes = self._domain.patch, self._domain.basis.axes
        for axis in axes:
            self._own[axis, 0][...] = layer_of(field, patch, axis, 0)[self._slots[axis]]
        self._halo.start()
        self._halo.finish()
        [density] = unpack(rows_of(field, patch)[..., :1, :], patch.columns)
        with np.errstate(all="ignore"):
            return [self._across(field, density, axis) for axis in axes]

    def _across(self, field: np.ndarray, density: np.ndarray, axis: int) -> Shocks:
        patch, slots, along = self._domain.patch, self._slots[axis], -1 - axis
        beyond = self._beyond[axis, 1].reshape(*slots.shape, *density.take([0], along).shape)
        following = np.concatenate([np.delete(density, 0, along), beyond[0, 0]], along)
        cells = np.nonzero(abs(following - density) > 0.9 * _LEAST_STRENGTH * density)
        if not len(cells[0]):
            return Shocks(Finding(), Finding())
        above, outside, is_last = list(cells), list(cells), cells[along] == density.shape[along] - 1
        above[along], outside[along] = cells[along] + ~is_last, 0 * cells[along]
        lower, upper = (field[places_of(patch, each)].T[slots] for each in (cells, above))
        outside_modes = beyond.reshape(*slots.shape, -1)[..., np.ravel_multi_index(outside, beyond.shape[2:])]
        strength, contrast = _strength(lower, np.where(is_last, outside_modes, upper))
        centres = patch.centres_of(cells)
        return Shocks(worst(strength, centres), worst(contrast, centres))
