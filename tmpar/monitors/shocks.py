"""Warns of shocks that need the limiter, and of those that keep the mesh's dents."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from tmpar.job.model import Job, Species
from tmpar.monitors.fronts import Fronts, Shocks
from tmpar.monitors.monitor import CYCLE, Monitor, Notice, Scene

_COLLISIONLESS = 10  # steps in a relaxation time
_STEPS_APART_WITH_LIGHT = 4 * CYCLE  # which is far faster than any shock, and sets the step

ByAxis = Sequence[Sequence[Shocks]]  # for each axis, what each rank has found


def _unlimited(species: Species, found: ByAxis, time: float) -> Iterator[Notice]:
    strongest = max(each.strongest for ranks in found for each in ranks)
    if strongest.score:
        yield Notice(
            "shock" + species.whose,
            f"there is a shock{species.whose}, or a front into near-vacuum, near {strongest.place} at t = {time:.6g}, "
            "and the shock limiter is off. It will overshoot, and may run at a wrong speed. "
            f"Set {species.prefix or 'scheme.'}shock_limiter = true.",
        )


def _dented(species: Species, found: ByAxis, time: float) -> Iterator[Notice]:
    *_, second, first = sorted(max(each.coldest for each in ranks) for ranks in found)
    if second.score:  # a front that is not along the mesh's lines
        yield Notice(
            "dents" + species.whose,
            f"a strong shock{species.whose} runs into cold gas near {first.place} at t = {time:.6g}. Without "
            "collisions such a front keeps every dent that the mesh gives it, most of all along the axes, and a "
            "finer mesh does not help. Smooth its source over a few cells, warm the gas ahead, or set "
            f"{species.prefix or 'source.'}relaxation_time.",
        )


class ShockWatch(Monitor):
    """It looks at a species as long as a shock could still earn a warning."""

    NAME = "shocks"
    phases = (0,)

    @classmethod
    def applies(cls, job: Job) -> bool:
        return job.degree > 0 and bool(job.species)

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._fronts = [Fronts(self.domain, each, self.stepper.integrator.state) for each in self.job.species]
        self._alarm = np.zeros(1)
        self._agree = self.domain.new_maximum(self._alarm)

    def _wants_limiter(self, species: Species) -> bool:
        return not species.shock_limiter and "shock" + species.whose not in self.scene.given

    def _minds_shape(self, species: Species) -> bool:
        is_collisionless = (species.relaxation_time or np.inf) > _COLLISIONLESS * self.stepper.dt and not species.k0
        return species.mesh.dimension > 1 and is_collisionless and "dents" + species.whose not in self.scene.given

    def _look_at(self, species: Species, fronts: Fronts, field: np.ndarray) -> Iterator[Notice]:
        wants_limiter = self._wants_limiter(species)
        minds_shape = self._minds_shape(species)
        if not (wants_limiter or minds_shape):
            return
        own = fronts.find(field)
        self._alarm[0] = any(
            (wants_limiter and each.strongest.score) or (minds_shape and each.coldest.score) for each in own
        )
        self._agree()  # far cheaper than gathering what all have found
        if not self._alarm[0]:
            return
        found = list(zip(*self.domain.comm.allgather(own), strict=True))
        if wants_limiter:
            yield from _unlimited(species, found, self.stepper.clock.time)
        if minds_shape:
            yield from _dented(species, found, self.stepper.clock.time)

    def look(self) -> Iterable[Notice]:
        is_due = self.job.field is None or self.stepper.clock.step % _STEPS_APART_WITH_LIGHT == CYCLE
        return self.finish() if is_due else ()

    def finish(self) -> Iterator[Notice]:
        for species, fronts, field in zip(self.job.species, self._fronts, self.stepper.integrator.state, strict=False):
            yield from self._look_at(species, fronts, field)
