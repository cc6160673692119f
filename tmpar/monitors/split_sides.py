"""Warns if advancing a heat flux apart lets a side lose the temperature that it prescribes.

The true heat flux holds the gas there at the side's T. Within a split step nothing does, so a strain S along the normal
changes T by 2 S dt, and the flux through the side with it. Where the gas differs from the side's state, S grows as the
cells shrink. Then only a shorter step helps, and not a finer mesh.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from tmpar.dg.mesh import Side, side_name
from tmpar.job.model import Job
from tmpar.monitors.damping import AIM, MOST_LOSS
from tmpar.monitors.monitor import Monitor, Notice, Saved, Scene
from tmpar.monitors.splitting import STEPS_APART, mean_and_gradient
from tmpar.monitors.sums import mesh_means
from tmpar.sides import rules_of
from tmpar.stepping.stepper import Stepper


def _conducting_sides(job: Job) -> dict[int, list[Side]]:
    """Those with a given temperature, for each species that has a heat flux and any of them."""
    rules = {n: rules_of(each) for n, each in enumerate(job.species) if each.heat_flux}
    return {n: sides for n, own in rules.items() if (sides := [side for side, rule in own.items() if rule.given])}


def is_split_at_a_side(stepper: Stepper) -> bool:
    """In the latest step."""
    return any(stepper.equations.operators[n].is_apart for n in _conducting_sides(stepper.domain.job))


class SplitSides(Monitor):
    NAME = "split_sides"
    phases = (0,)

    @classmethod
    def applies(cls, job: Job) -> bool:
        return bool(_conducting_sides(job))

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._sides = _conducting_sides(self.job)
        self._shares = {n: mesh_means(self.domain, self._cells_at_sides(n)) for n in self._sides}  # of the mesh
        # Over time, for each side: the integrals of T's relative change in a step, and of its rate.
        self._integrals = {n: np.zeros((2, len(sides))) for n, sides in self._sides.items()}
        self._counted = 0.0  # the latest time in them

    def _cells_at_sides(self, n: int) -> np.ndarray:
        """For each side: 1 in the cells that touch it, and else 0."""
        patch, cells = self.domain.patch, self.job.mesh.cells
        touching = (patch.indices(axis) == end * (cells[axis] - 1) for axis, end in self._sides[n])
        return np.array([np.broadcast_to(each, patch.shape) for each in touching], float)

    def _rates(self, n: int) -> np.ndarray:
        """2 S, as a mean over the cells at each side."""
        _, gradient = mean_and_gradient(self.stepper, n)
        rates = [2 * abs(gradient[axis, axis]) for axis, _ in self._sides[n]]
        return np.nan_to_num(mesh_means(self.domain, self._cells_at_sides(n) * rates) / self._shares[n])

    def _up_to_now(self, n: int) -> np.ndarray:
        if not self.stepper.equations.operators[n].is_apart:
            return self._integrals[n]
        elapsed = self.stepper.clock.time - self._counted
        return self._integrals[n] + elapsed * np.outer([self.stepper.dt, 1.0], self._rates(n))

    def start(self) -> Iterable[Notice]:
        self._counted = self.stepper.clock.time
        return ()

    def look(self) -> Iterable[Notice]:
        if self.stepper.clock.step % STEPS_APART == 0:
            self._integrals = {n: self._up_to_now(n) for n in self._sides}
            self._counted = self.stepper.clock.time
        return ()

    def finish(self) -> Iterator[Notice]:
        duration = self.stepper.clock.time - self.job.start
        for n, sides in self._sides.items():
            change, rate, side = max(zip(*self._up_to_now(n), sides, strict=True))
            if change > MOST_LOSS * duration:
                whose = self.job.species[n].whose
                yield Notice(
                    "split side" + whose,
                    f"the heat flux{whose} is advanced apart, so the temperature at {side_name(side)} strays by about "
                    f"{change / duration:.0%} within each step. What crosses that side is about as uncertain, and a "
                    f"finer mesh may not help: set time.max_dt = {AIM * duration / rate:.2g} or less.",
                )

    def premise(self) -> list[list[str]]:
        return [[str(n), *map(side_name, sides)] for n, sides in self._sides.items()]

    def save(self) -> Saved:
        values = {f"integrals_{n}": own.ravel().tolist() for n, own in self._integrals.items()}
        return Saved(values | {"counted": [self._counted]})

    def restore(self, saved: Saved) -> None:
        self._integrals = {n: np.reshape(saved.values[f"integrals_{n}"], (2, -1)) for n in self._sides}
        [self._counted] = saved.values["counted"]
