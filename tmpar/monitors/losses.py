"""Measures how fast the scheme destroys the energy of waves and flows, and how much there is of it.

The mesh does so at the faces, with the squares of the jumps. The step does so with the square of the second difference
in time. Neither counts what collisions or open sides take.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tmpar.dg.basis import at_end, weighted_sum
from tmpar.dg.mesh import Rows
from tmpar.job.model import Job, Part, Species
from tmpar.monitors.above import HighFaces, Onward, shifted
from tmpar.monitors.sums import mesh_means, mesh_worst
from tmpar.monitors.window import second_difference
from tmpar.physics.system import Unknowns
from tmpar.preparation.findings import Finding
from tmpar.sides import rules_of
from tmpar.stepping.integrators import method_of
from tmpar.stepping.stepper import Stepper

SLOTS = 6  # of a sample, while it is taken


class Sample(NamedTuple):
    """Of one system in one step. Each energy is a mean over the mesh."""

    by_mesh: float
    bend: float  # the energy in the second difference
    renewed: float  # what waves and flows carry through the domain, along the axes that are open
    free: float  # beside the uniform state, or beside the equilibrium that is held
    changes: tuple[float, float]  # the energy in the first step's change, and in the second's
    worst: Finding  # the cell that loses most


def _ways_through(job: Job, part: Part) -> dict[int, float]:
    """For each axis along which waves can leave: the length between its sides or layers."""
    exits = [
        *(side for side, rule in rules_of(part).items() if not rule.is_closed),
        *(each.side for each in job.layers),
    ]
    return {
        axis: high - low - sum(layer.width for layer in job.layers if layer.side[0] == axis)
        for axis, (low, high) in enumerate(job.mesh.bounds)
        if any(side[0] == axis for side in exits)
    }


class Meter:
    """Collective throughout. It takes the state that it finds for the initial one."""

    def __init__(self, stepper: Stepper, part: Part) -> None:
        self._stepper, self._part, self._system = stepper, part, part.system
        self._domain = domain = stepper.domain
        self._index = domain.job.parts.index(part)
        self._faces = HighFaces(domain)
        self._ways = _ways_through(domain.job, part)
        self._relaxing = []  # the variables whose change may be the collisions' doing, however sudden it is
        if isinstance(part, Species) and any(self._index in pair.places for pair in domain.job.collisions):
            self._relaxing = [*part.system.places.m, *part.system.places.e]
        elif isinstance(part, Species) and (part.k0 or part.relaxation_time or part.heat_flux):
            self._relaxing = [*part.system.places.e]
        self._first_mean = mesh_means(domain, self.primitives())
        self.size = float(self._energy(self._first_mean, 0 * self._first_mean))  # of all that it has

    @property
    def _field(self) -> np.ndarray:
        return self._stepper.integrator.state[self._index]

    def _rest(self) -> np.ndarray | None:
        """The equilibrium, if it is held."""
        rest = self._stepper.equilibrium() if self._part.is_held else None
        return rest[self._index] if rest else None

    def _energy(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        system = self._system
        return system.energy_between(system.primitives(first), system.primitives(second), self._part.constants)

    def _primitive(self, unknowns: np.ndarray) -> Unknowns:
        return self._system.primitive(self._system.state(unknowns))

    def _of_means(self, field: np.ndarray, rows: Rows) -> np.ndarray:
        return np.array([*self._primitive(self._domain.means(field, rows))])

    def primitives(self) -> np.ndarray:
        """Of the cells' means."""
        found = np.empty((self._system.size, *self._domain.patch.shape))
        for rows, _ in self._domain.patch.strips():
            found[:, *rows] = self._of_means(self._field, rows)
        return found

    def _jumps(self, modes: np.ndarray, following: np.ndarray, axis: int) -> np.ndarray:
        """At the cells' high faces, of shape (unknowns, the face's modes, cells)."""
        jumps = []
        for strand in self._domain.basis.strands(axis):
            own = [modes[m] for m in strand]
            jumps.append(shifted(at_end(own, 0), at_end(following[strand], 0), axis) - at_end(own, 1))
        return np.stack(jumps, axis=1)

    def _loss_at(self, jumps: np.ndarray, between: Unknowns, axis: int) -> np.ndarray:
        turned = self._system.state(jumps).facing(axis), between.facing(axis)
        losses = self._system.wave_rates(*turned, self._part.constants).loss
        return weighted_sum(self._domain.basis.face.mean_squares, losses)

    def _mesh_rate(self, own: Onward, of_rest: Onward | None, rows: Rows) -> np.ndarray:
        domain, system = self._domain, self._system
        modes = domain.modes(own.field, rows)
        rest = domain.modes(of_rest.field, rows) if of_rest else modes
        rate = np.zeros(modes.shape[2:])
        for axis, width in enumerate(domain.patch.part(rows).widths):
            following = own.after(axis, rows)
            lower, upper = modes[0], shifted(modes[0], following[0], axis)
            between, jumps = self._primitive(0.5 * (lower + upper)), self._jumps(modes, following, axis)
            loss = self._loss_at(jumps, between, axis)
            if of_rest:  # its own jumps cost nothing, as long as they are there
                jumps -= self._jumps(rest, of_rest.after(axis, rows), axis)
                loss = np.minimum(loss, self._loss_at(jumps, between, axis))
            loss -= system.weak_shock_loss(system.state(lower).facing(axis), system.state(upper).facing(axis))
            rate += np.fmax(self._faces.where_open(loss, axis, rows), 0.0) / width  # 0 on the mesh's sides
        return rate

    def _renewal_rate(self, now: np.ndarray, calm: np.ndarray) -> np.ndarray:
        system, rate = self._system, np.zeros(now.shape[1:])
        if self._ways:
            about = system.primitives(calm)
            change = system.conserved(system.primitives(now)) - system.conserved(about)
            for axis, length in self._ways.items():
                flux = system.wave_rates(change.facing(axis), about.facing(axis), self._part.constants).flux
                rate += abs(flux) / length
        return rate

    def _calm(self, mean: np.ndarray, rest: np.ndarray | None, rows: Rows) -> np.ndarray:
        return mean if rest is None else self._of_means(rest, rows)

    def _uniform_part(self, mean: np.ndarray) -> float:
        """Of the free energy. A uniform oscillation strays from its start by up to twice its amplitude."""
        return 0.0 if self._part.is_held else float(self._energy(mean, self._first_mean)) / 4

    def free(self) -> float:
        """A `Sample`'s, just now."""
        now, rest = self.primitives(), self._rest()
        mean, found = mesh_means(self._domain, now), np.empty((1, *now.shape[1:]))
        for rows, _ in self._domain.patch.strips():
            found[:, *rows] = self._energy(now[:, *rows], self._calm(mean, rest, rows))
        return float(mesh_means(self._domain, found)[0]) + self._uniform_part(mean)

    def sample(self, times: Sequence[float], earlier: Sequence[np.ndarray]) -> Sample:
        """At the last of three steps. The `earlier` two had these `primitives`."""
        domain, dt = self._domain, times[2] - times[1]
        mean, found = mesh_means(domain, earlier[1]), np.empty((SLOTS, *domain.patch.shape))
        rest = self._rest()
        onward = Onward(domain, self._field), None if rest is None else Onward(domain, rest)
        for rows, _ in domain.patch.strips():
            first, middle, now = *(each[:, *rows] for each in earlier), self._of_means(self._field, rows)
            before, after = first.copy(), now.copy()
            before[self._relaxing] = after[self._relaxing] = middle[self._relaxing]
            bend = second_difference(times, (before, middle, after))
            calm = self._calm(mean, rest, rows)
            found[:, *rows] = (
                dt * self._mesh_rate(*onward, rows),
                4 * self._energy(middle, middle + 0.5 * bend),
                dt * self._renewal_rate(now, calm),
                self._energy(now, calm),
                self._energy(middle, before) * np.square(0.5 * (times[2] - times[0]) / (times[1] - times[0])),
                self._energy(middle, after) * np.square(0.5 * (times[2] - times[0]) / dt),
            )
        by_mesh, of_bend, renewed, free, first_change, second_change = np.nan_to_num(mesh_means(domain, found)).tolist()
        worst = mesh_worst(domain, found[0] + method_of(domain.job).damping * found[1])
        return Sample(by_mesh, of_bend, renewed, free + self._uniform_part(mean), (first_change, second_change), worst)


def oscillating_share(samples: Sequence[Sample]) -> float:
    """Of all systems' `bend`. The rest is of changes that merely grow or decay, which the step does not damp."""
    first, second = (math.sqrt(sum(each.changes[n] for each in samples)) for n in (0, 1))
    bend = sum(each.bend for each in samples)
    return max(1 - (second - first) ** 2 / bend, 0.0) if bend else 0.0


def turn_of(samples: Sequence[Sample]) -> float:
    """omega dt, of the oscillations that make up `bend`."""
    changes = 0.5 * sum(sum(each.changes) for each in samples)
    return math.sqrt(sum(each.bend for each in samples) / changes) if changes else 0.0
