"""Warns of a charged species that the step heats.

The pressure is a difference of energies, so the error in a fast motion's energy lands in it. Three steps in a row give
the velocity's second difference, and that gives the error.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from tmpar.job.model import Job
from tmpar.monitors.monitor import CYCLE, Monitor, Notice, Saved, Scene
from tmpar.monitors.sums import mesh_sums
from tmpar.physics.state import State, primitive

_ERROR_PER_STEP = 0.3  # of p, over rho times the square of the velocity's second difference, in a gyration
_MOST_ERROR = 0.05
_SPOILED = 1e300  # a larger error counts as this, since a restart point holds only finite numbers


class Heating(Monitor):
    NAME = "heating"
    phases = 0, 1, 2

    @classmethod
    def applies(cls, job: Job) -> bool:
        return job.has_charges

    @classmethod
    def slots(cls, job: Job) -> int:
        """Three velocities at two times."""
        return sum(6 for each in job.species if each.member.charge)

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._charged = {n: each for n, each in enumerate(self.job.species) if each.member.charge}
        self._velocities: dict[float, np.ndarray] = {}  # by time, in this cycle: of shape (species, 3, *patch.shape)
        self._errors = np.zeros(len(self._charged))

    def _means(self) -> list[State]:
        return [State.of(self.domain.means(self.stepper.integrator.state[n])) for n in self._charged]

    def _note_velocities(self, means: list[State]) -> None:
        self._velocities[self.stepper.clock.time] = np.array([np.divide(each.m, each.rho) for each in means])

    def start(self) -> Iterable[Notice]:
        if self.stepper.clock.step % CYCLE < 2:
            self._note_velocities(self._means())
        return ()

    def look(self) -> Iterable[Notice]:
        phase = self.stepper.clock.step % CYCLE
        if phase == 0:
            self._velocities = {}
        means = self._means()
        self._note_velocities(means)
        if phase < 2:
            return ()
        velocities, self._velocities = self._velocities, {}
        return self._add_errors(velocities, means) if len(velocities) == 3 else ()

    def _add_errors(self, velocities: dict[float, np.ndarray], means: list[State]) -> Iterator[Notice]:
        (t0, u0), (t1, u1), (t2, u2) = velocities.items()
        bends = ((u2 - u1) / (t2 - t1) - (u1 - u0) / (t1 - t0)) * (0.5 * (t2 - t0))
        squares = [each.rho * (x * x + y * y + z * z) for each, (x, y, z) in zip(means, bends, strict=True)]
        traces = [primitive(each).p.trace for each in means]
        square, trace = mesh_sums(self.domain, np.array(squares + traces)).reshape(2, -1)
        steps = min(self.stepper.clock.step, CYCLE)
        added = _ERROR_PER_STEP * steps * square / (trace / 3)
        self._errors = np.minimum(self._errors + np.where(added > 0, added, 0.0), _SPOILED)
        for species, error in zip(self._charged.values(), self._errors, strict=True):
            if error > _MOST_ERROR:
                yield Notice(
                    "heating" + species.whose,
                    f"by t = {t2:.6g} the step has spoiled the pressure{species.whose} by about {error:.0%}: "
                    "it damps the species' gyration or oscillation, and the energy turns into heat. Set time.max_dt "
                    f"below {(t2 - t1) / 2:.2g}. The error falls as its cube.",
                )

    def save(self) -> Saved:
        """The current velocities are left out, as the state has them."""
        times = [time for time in self._velocities if time < self.stepper.clock.time]
        shape = -1, *self.domain.patch.shape
        cells = {f"velocities_{n}": self._velocities[time].reshape(shape) for n, time in enumerate(times)}
        return Saved({"errors": self._errors.tolist(), "times": times}, cells)

    def restore(self, saved: Saved) -> None:
        self._errors = np.array(saved.values["errors"])
        shape = len(self._charged), -1, *self.domain.patch.shape
        for n, time in enumerate(saved.values["times"]):
            self._velocities[time] = saved.cells[f"velocities_{n}"].reshape(shape)
        self.start()
