"""Looks for shocks in the solution, for the warnings about them."""

from typing import NamedTuple

import numpy as np

from tmpar.dg.basis import total
from tmpar.kernels.layout import cells_of, line_of, unpack
from tmpar.physics.state import State
from tmpar.preparation.findings import Finding, worst
from tmpar.solver.domain import Domain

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
    traces = _Normal.of(*total(lower)), _Normal.of(*total((-1) ** n * mode for n, mode in enumerate(upper)))
    closing, sound = left.u - right.u, np.sqrt(3 * (left.p + right.p) / (left.rho + right.rho))
    # The three are equal in a weak shock.
    strength = np.min([_relative(left.rho, right.rho), closing / sound, _relative(left.p, right.p) / 3], axis=0)
    is_shock = (strength > _LEAST_STRENGTH) & (abs(traces[0].u - traces[1].u) > _LEAST_ROUGHNESS * closing)
    contrast = np.maximum(left.p / right.p, right.p / left.p)
    return np.where(is_shock, strength, 0.0), np.where(is_shock & (contrast > _COLD_AHEAD), contrast, 0.0)


class Fronts:
    """Each rank looks at the high faces of its cells."""

    def __init__(self, domain: Domain) -> None:
        self._domain, basis, shape = domain, domain.basis, domain.patch.shape
        self._slots = []
        for axis in basis.axes:
            facing = State(*range(6)).facing(axis)
            self._slots.append(
                np.add.outer(np.multiply(6, basis.strands(axis)[0]), [facing.rho, facing.m1, facing.e11])
            )
        sizes = {side: (*self._slots[side[0]].shape, shape[side[0]]) for side in domain.job.boundaries}
        self._own, self._beyond = ({side: np.full(size, np.nan) for side, size in sizes.items()} for _ in range(2))
        self._halo = domain.new_halo(self._own, self._beyond)

    def find(self, field: np.ndarray) -> list[Shocks]:
        """Collective. For each axis, what this rank has found."""
        patch, axes = self._domain.patch, self._domain.basis.axes
        for axis in axes:
            self._own[axis, 0][...] = line_of(field, axis, 0, patch.shape)[self._slots[axis]]
        self._halo.start()
        self._halo.finish()
        [density] = unpack(field[:, :, :1], patch.shape[1])
        with np.errstate(all="ignore"):
            return [self._across(field, density, axis) for axis in axes]

    def _across(self, field: np.ndarray, density: np.ndarray, axis: int) -> Shocks:
        slots, beyond, along = self._slots[axis], self._beyond[axis, 1], 1 - axis
        following = np.concatenate([np.delete(density, 0, along), np.expand_dims(beyond[0, 0], along)], along)
        cells = np.nonzero(abs(following - density) > 0.9 * _LEAST_STRENGTH * density)
        if not len(cells[0]):
            return Shocks(Finding(), Finding())
        above, is_last = list(cells), cells[along] == density.shape[along] - 1
        above[along] = cells[along] + ~is_last
        upper = np.where(is_last, beyond[:, :, cells[axis]], cells_of(field, *above)[slots])
        strength, contrast = _strength(cells_of(field, *cells)[slots], upper)
        centres = self._domain.patch.centres_of(cells)
        return Shocks(worst(strength, centres), worst(contrast, centres))
