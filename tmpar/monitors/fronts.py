"""Looks for shocks in the solution, for the warnings about them."""

from typing import NamedTuple

import numpy as np

from tmpar.dg.basis import at_end
from tmpar.domain.domain import Domain, Solution
from tmpar.job.model import Species
from tmpar.kernels.block.layout import places_of
from tmpar.monitors.above import HighFaces, Onward, shifted
from tmpar.physics.state import State, primitive
from tmpar.preparation.findings import Finding, worst

_LEAST_STRENGTH = 0.05  # relative change of the density across one face, and likewise of u and p
_LEAST_ROUGHNESS = 0.25  # the traces' jump of velocity over that of the means. It vanishes in smooth flow.
_COLD_AHEAD = 100.0  # the ratio of two means' pressures: a Mach number of about 8
_LEAST_FIT = 0.3  # du^2 over dp d(1 / rho), which is 1 in any shock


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


def _strength(lower: np.ndarray, upper: np.ndarray, pressure: float) -> tuple[np.ndarray, np.ndarray]:
    """Of shocks between cells with these modes along the normal, of shape (modes, 3, cells); and their ratios of p.

    A field can hold up a steep gradient that is no shock. So a charged species must fit the jump conditions. Its shock
    must also be notable beside the plasma's `pressure`, or the limiter would do more harm than good.
    """
    left, right = _Normal.of(*lower[0]), _Normal.of(*upper[0])
    traces = _Normal.of(*at_end(lower, 1)), _Normal.of(*at_end(upper, 0))
    closing, sound = left.u - right.u, np.sqrt(3 * (left.p + right.p) / (left.rho + right.rho))
    # The three are equal in a weak shock.
    strength = np.min([_relative(left.rho, right.rho), closing / sound, _relative(left.p, right.p) / 3], axis=0)
    is_shock = (strength > _LEAST_STRENGTH) & (abs(traces[0].u - traces[1].u) > _LEAST_ROUGHNESS * closing)
    if pressure:
        is_shock &= closing**2 > _LEAST_FIT * abs((left.p - right.p) * (1 / left.rho - 1 / right.rho))
        is_shock &= np.maximum(left.rho, right.rho) * closing**2 > 3 * _LEAST_STRENGTH**2 * pressure
    contrast = np.maximum(left.p / right.p, right.p / left.p)
    return np.where(is_shock, strength, 0.0), np.where(is_shock & (contrast > _COLD_AHEAD), contrast, 0.0)


def charged_pressures(domain: Domain, state: Solution) -> dict[int, np.ndarray]:
    """Of the cells' means, by the species' places."""
    charged = [n for n, each in enumerate(domain.job.species) if each.member.charge]
    return {n: domain.outside(primitive(State.of(domain.means(state[n]))).p.trace / 3, 0.0) for n in charged}


class Fronts:
    """Each rank looks at the high faces of its cells. Construction is collective."""

    def __init__(self, domain: Domain, species: Species, initial: Solution) -> None:
        self._domain, element, places = domain, domain.element(species), species.system.places
        self._slots = []  # for each axis: of the modes along it, of the density and the normal momentum and energy
        for axis in domain.basis.axes:
            variables = places.rho, places.m[axis], places.e[axis, axis]
            modes = domain.basis.strands(axis)[0]
            self._slots.append(np.array([[element.slot(mode, each) for each in variables] for mode in modes]))
        self._faces = HighFaces(domain)
        self._pressure = 0.0
        if species.member.charge:
            self._pressure = domain.comm.allreduce(np.max(sum(charged_pressures(domain, initial).values())), max)

    def find(self, field: np.ndarray) -> list[Shocks]:
        """Collective. For each axis, what this rank has found."""
        onward = Onward(self._domain, field)
        [density] = self._domain.slots(field[:, :, :1])
        return [self._across(field, density, onward.after(axis), axis) for axis in self._domain.basis.axes]

    def _across(self, field: np.ndarray, density: np.ndarray, beyond: np.ndarray, axis: int) -> Shocks:
        patch, slots, along = self._domain.patch, self._slots[axis], -1 - axis
        steps = self._faces.where_open(shifted(density, beyond[0, 0], axis) - density, axis)
        cells = np.nonzero(abs(steps) > 0.9 * _LEAST_STRENGTH * density)
        if not len(cells[0]):
            return Shocks(Finding(), Finding())
        above, outside, is_last = list(cells), list(cells), cells[along] == density.shape[along] - 1
        above[along], outside[along] = cells[along] + ~is_last, 0 * cells[along]
        lower, upper = (field[places_of(patch, each)].T[slots] for each in (cells, above))
        outside_modes = beyond.reshape(field.shape[2], -1)[:, np.ravel_multi_index(outside, beyond.shape[2:])][slots]
        strength, contrast = _strength(lower, np.where(is_last, outside_modes, upper), self._pressure)
        centres = patch.centres_of(cells)
        return Shocks(worst(strength, centres), worst(contrast, centres))
