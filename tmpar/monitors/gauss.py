"""Warns of a field that has drifted from Gauss's law."""

from collections.abc import Iterator

import numpy as np

from tmpar.job.model import Job
from tmpar.monitors.monitor import Monitor, Notice, Scene
from tmpar.preparation.findings import worst

_MOST_ERROR = 0.15  # in any cell, as a share of the species' own charges there


class GaussDrift(Monitor):
    NAME = "gauss"

    @classmethod
    def applies(cls, job: Job) -> bool:
        return job.field is not None and job.has_charges

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._budget = scene.budget

    def finish(self) -> Iterator[Notice]:
        patch = self.domain.patch
        errors = self._budget.gauss_errors(self.stepper.integrator.state)
        centres = patch.centres_of(np.indices(patch.shape, sparse=True))
        drift = self.domain.comm.allreduce(worst(errors, centres), max)
        if drift.score > _MOST_ERROR:
            yield Notice(
                "gauss",
                f"near {drift.place}, div E has drifted from the charge by {drift.score:.0%} of the species' own "
                "charges. That acts as a false fixed charge, so their densities differ by as much. Raise "
                "mesh.cells or scheme.degree. If a cold species has the shock limiter, turn that off.",
            )
