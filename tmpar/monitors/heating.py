"""Warns of a charged species that the scheme heats.

The pressure is a difference of energies, so the error in a fast motion's energy lands in it. The step's part follows
from the velocity in three steps. `Damping` tells of the mesh's part.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from tmpar.job.model import Job
from tmpar.monitors.monitor import CYCLE, Monitor, Notice, Saved, Scene
from tmpar.monitors.sums import mesh_means
from tmpar.monitors.window import PHASES, Window, second_difference
from tmpar.physics.state import Primitive, State, primitive
from tmpar.physics.tensor import dot
from tmpar.preparation.findings import Finding

_ERROR_PER_STEP = 0.3  # of p, over rho times the square of the velocity's second difference, in a gyration
_LASTING = 0.1  # of that error is heat. The rest is anisotropy, which cannot exceed the motion's own.
_MOST_ERROR = 0.05
_AIM = 0.01  # of the advice
_FIRST_MOMENTS = 4  # the slots of a mean's density and momentum
_SPOILED = 1e3  # a larger error counts as this


class Heating(Monitor):
    NAME = "heating"
    phases = PHASES

    @classmethod
    def applies(cls, job: Job) -> bool:
        return job.has_charges

    @classmethod
    def slots(cls, job: Job) -> int:
        """Three velocities at two times."""
        return sum(6 for each in job.species if each.member.charge)

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._charged = [n for n, each in enumerate(self.job.species) if each.member.charge]
        self._window = Window(self.stepper, "velocities", self._velocities, is_sparse=False)
        self._errors = np.zeros(len(self._charged))  # by the step, if nothing saturated
        self._motions = self._kinetic(self._means())[0]  # the most so far
        self._step = 0.0  # the one that has added most to them
        self._most_added = 0.0

    def _mean(self, n: int) -> Primitive:
        return primitive(State.of(self.domain.means(self.stepper.integrator.state[n])))

    def _means(self) -> State:
        """Of the charged species, along each entry's first axis."""
        state = self.stepper.integrator.state
        return State.of(np.stack([self.domain.means(state[n]) for n in self._charged], axis=1))

    def _kinetic(self, means: State) -> tuple[np.ndarray, np.ndarray]:
        """The mean kinetic energy over the mean p, and that p."""
        motion = dot(means.m, means.m) / means.rho
        doubled, trace = mesh_means(self.domain, np.concatenate([motion, 2 * means.e.trace - motion])).reshape(2, -1)
        return np.fmax(1.5 * doubled / trace, 0.0).clip(max=_SPOILED), trace / 3

    def _velocities(self) -> np.ndarray:
        """Each species' three in turn."""
        state = self.stepper.integrator.state
        moments = (self.domain.slots(state[n][:, :, :_FIRST_MOMENTS]) for n in self._charged)
        return np.concatenate([each[1:] / each[0] for each in moments])

    def start(self) -> Iterable[Notice]:
        return self.look()

    def look(self) -> Iterable[Notice]:
        if not (window := self._window.look()):
            return ()
        (times, earlier), means = window, self._means()
        shape = len(self._charged), -1, *means.rho.shape[1:]
        velocities = [each.reshape(shape) for each in (*earlier, self._velocities())]
        bend, fastest = second_difference(times, velocities), np.maximum(*(abs(each) for each in velocities[::2]))
        squares = [means.rho * (each * each).sum(axis=1) for each in (bend, fastest)]
        square, motion = mesh_means(self.domain, np.concatenate(squares)).reshape(2, -1)
        kinetic, pressure = self._kinetic(means)
        steps = min(self.stepper.clock.step, CYCLE)
        added = np.minimum(_ERROR_PER_STEP * steps * square, 0.5 * motion) / pressure  # it cannot lose more than all
        added = np.fmax(added, 0.0).clip(max=_SPOILED)
        self._motions = np.maximum(self._motions, kinetic)
        self._errors = np.minimum(self._errors + added, _SPOILED)
        self._most_added, self._step = max((self._most_added, self._step), (added.max(), times[2] - times[1]))
        return [notice for n in self._charged for notice in self._judge(n, Finding())]

    def _by_mesh(self, n: int) -> Finding:
        heat = self.scene.mesh_heat.get(n, Finding())
        if not heat.score:
            return heat
        [trace] = mesh_means(self.domain, self._mean(n).p.trace[None])
        return heat._replace(score=1 / max(1 - 2 * heat.score / trace, 1 / _SPOILED) - 1)

    def _judge(self, n: int, by_mesh: Finding) -> Iterator[Notice]:
        whose, place = self.job.species[n].whose, self._charged.index(n)
        by_step = self._errors[place]
        error = min(by_step, self._motions[place] + _LASTING * by_step) + by_mesh.score
        if error <= _MOST_ERROR:
            return
        text = (
            f"by t = {self.stepper.clock.time:.6g} the scheme has spoiled the pressure{whose} by about {error:.0%}, "
            "since the error of a fast motion turns into heat."
        )
        if by_step > _AIM:
            step = (self._step or self.stepper.dt) * (_AIM / by_step) ** (1 / 3)
            text += f" The step damps its gyration or oscillation: set time.max_dt = {step:.2g} or less."
        if by_mesh.score > _AIM:
            text += (
                f" The mesh does not resolve its motion near {by_mesh.place}: double mesh.cells, or raise "
                "scheme.degree."
            )
        yield Notice("heating" + whose, text)

    def finish(self) -> Iterator[Notice]:
        for n in self._charged:
            yield from self._judge(n, self._by_mesh(n))

    def save(self) -> Saved:
        values = {"errors": self._errors.tolist(), "motions": self._motions.tolist()}
        return self._window.save(Saved(values | {"worst_step": [float(self._most_added), self._step]}))

    def restore(self, saved: Saved) -> None:
        self._errors = np.array(saved.values["errors"])
        self._motions = np.array(saved.values.get("motions", self._motions))
        self._most_added, self._step = saved.values.get("worst_step", (0.0, 0.0))
        self._window.restore(saved)
