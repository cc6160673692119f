"""Warns of a shock limiter that works on a cold charged species which has no shock.

The limiter measures a cell against the species' own pressure. Where a hotter species drives the motion through the
field, any smooth flow then seems rough. It is flattened, and the charges separate.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from tmpar.job.model import Job
from tmpar.kernels.block.ledger import Tally
from tmpar.monitors.fronts import Fronts, charged_pressures
from tmpar.monitors.monitor import Json, Monitor, Notice, Saved, Scene
from tmpar.monitors.sums import mesh_means, mesh_worst

_COLD = 0.1  # of the charged species' pressure
_OFTEN = 0.25  # of the looks


def _limited(job: Job) -> list[int]:
    return [n for n, each in enumerate(job.species) if each.shock_limiter and each.member.charge]


class NeedlessLimiter(Monitor):
    NAME = "needless_limiter"
    phases = (0,)

    @classmethod
    def applies(cls, job: Job) -> bool:
        return job.field is not None and job.degree > 0 and bool(_limited(job))

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._budget, state = scene.budget, self.stepper.integrator.state
        pressures = {
            n: mesh_means(self.domain, own[None])[0] for n, own in charged_pressures(self.domain, state).items()
        }
        cold = [n for n in _limited(self.job) if pressures[n] < _COLD * sum(pressures.values())]
        self._fronts = {n: Fronts(self.domain, self.job.species[n], state) for n in cold}
        self._troubled = dict.fromkeys(cold, 0)  # the looks at which it has acted, for each that has had no shock
        self._looks = 0

    def premise(self) -> Json:
        return list(self._fronts)

    def look(self) -> Iterable[Notice]:
        self._looks += 1
        for n in list(self._troubled):
            has_shock = any(each.strongest.score for each in self._fronts[n].find(self.stepper.integrator.state[n]))
            shocks, troubled = self.domain.comm.allreduce(
                np.array([has_shock, self.stepper.tallies[n, Tally.TROUBLED]])
            )
            self._troubled[n] += bool(troubled)
            if shocks:
                del self._troubled[n]
        return ()

    def finish(self) -> Iterator[Notice]:
        for n, count in self._troubled.items():
            if count > _OFTEN * self._looks:
                species = self.job.species[n]
                found = mesh_worst(self.domain, abs(self._budget.gauss_errors(self.stepper.integrator.state)))
                yield Notice(
                    "needless limiter" + species.whose,
                    f"the shock limiter keeps flattening the flow{species.whose}, which is cold and has had no shock. "
                    f"That spoils its density and separates the charges, most of all near {found.place}. "
                    f"Set {species.prefix}shock_limiter = false.",
                )

    def save(self) -> Saved:
        return Saved({"looks": [self._looks], "species": [*self._troubled], "troubled": [*self._troubled.values()]})

    def restore(self, saved: Saved) -> None:
        [self._looks] = map(int, saved.values["looks"])
        self._troubled = {
            int(n): int(k) for n, k in zip(saved.values["species"], saved.values["troubled"], strict=True)
        }
