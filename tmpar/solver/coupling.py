"""What ties a block's species and its field together in the explicit scheme."""

from collections.abc import Sequence

import numpy as np

from tmpar.domain.domain import Domain, Solution
from tmpar.domain.drive import Drive
from tmpar.job.model import Job
from tmpar.kernels.block.element import Element
from tmpar.kernels.block.layout import allocate, new_field
from tmpar.kernels.block.ledger import Ledger
from tmpar.kernels.scheme.coupling import Mixture, add_current, note_frequency
from tmpar.kernels.scheme.exposure import Constant, Exposure
from tmpar.physics.fluid import Fluid
from tmpar.preparation.sampling import applied_sampler


def constants(job: Job, split: bool) -> np.ndarray:
    """A record of `Constant`s for each system. With `split`, collisions that can be split off are left out."""
    records = allocate(len(job.parts), len(Constant))
    for record, species in zip(records, job.species, strict=False):
        record[Constant.CHARGE_PER_MASS], record[Constant.K0] = species.charge_per_mass, species.k0
        record[Constant.COLLISION_RATE] = 0.0 if split and species.splits_collisions else species.collision_rate
        record[Constant.IS_STEADY] = species.steady
    if job.field:
        records[:, Constant.LIGHT_SPEED] = job.field.light_speed
        records[:, Constant.PER_EPSILON0] = 1 / job.field.epsilon0
    return records


class Coupling:
    """Collective throughout. `exposure` is None unless a species is charged."""

    def __init__(self, domain: Domain) -> None:
        self._domain, job = domain, domain.job
        sampler = applied_sampler(job, domain.basis)
        self.drive = Drive(domain, sampler, job.rest_time)
        self.applied, self.set_time = self.drive.samples, self.drive.set_time
        self.constants = constants(job, split=True)
        self._charged = [n for n, species in enumerate(job.species) if species.member.charge]
        self.exposure = Exposure(job.field is not None, sampler.given) if self._charged else None
        self.has_current = bool(self._charged and job.field)
        self.current = new_field(domain.patch, 3 * len(domain.basis.modes) * self.has_current)

    def load_kernels(self, ledger: Ledger, example: Solution) -> None:
        """The highest frequency goes to this `ledger`."""
        domain, self._ledger = self._domain, ledger
        if self.has_current:
            element = Element(domain.basis, Fluid(3))
            self._add_current = domain.kernel(add_current, element, example[0], self.current, 0.0, True)
        if self.exposure:
            mixture, arguments = Mixture(domain.basis, Fluid(3), self.exposure), (self.constants, self.applied)
            self._note_frequency = domain.kernel(note_frequency, mixture, ledger, example.systems, *arguments)

    def gather_current(self, cells: Sequence[np.ndarray]) -> None:
        for n in self._charged if self.has_current else ():
            weight = self.constants[n, Constant.CHARGE_PER_MASS, 0] * self.constants[n, Constant.PER_EPSILON0, 0]
            self._add_current(cells[n], self.current, weight, n == self._charged[0])

    def note_frequency(self, cells: Solution, time: float) -> None:
        if self.exposure:
            self.set_time(time)
            self._note_frequency(self._ledger, cells.systems, self.constants, self.applied)
