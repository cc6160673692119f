"""Adds up one system's losses over a run, from the few steps that are sampled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from tmpar.preparation.findings import Finding


class Energies(NamedTuple):
    by_mesh: float = 0.0
    by_step: float = 0.0
    renewed: float = 0.0


def _between(earlier: float, later: float) -> float:
    """The mean between two samples. What falls does so exponentially."""
    if later < 0.99 * earlier:
        return (earlier - later) / math.log(earlier / later if later > 1e-16 * earlier else 1e16)
    return 0.5 * (earlier + later)


@dataclass
class Account:
    sums: Energies = field(default_factory=Energies)  # up to the latest sample
    latest: Energies = field(default_factory=Energies)  # in its one step
    most_free: float = 0.0
    is_limited: bool = False  # the shock limiter has acted on it
    worst: Finding = field(default_factory=Finding)

    def add(self, sampled: Energies, steps: int, is_first: bool) -> None:
        self.latest = sampled if is_first else Energies(*map(_between, self.latest, sampled))
        self.sums, self.latest = self.after(steps), sampled

    def after(self, steps: int) -> Energies:
        """The sums, if so many more steps are like the latest."""
        return Energies(*(own + steps * each for own, each in zip(self.sums, self.latest, strict=True)))

    def flat(self) -> list[float]:
        return [*self.sums, *self.latest, self.most_free, float(self.is_limited), *self.worst.flat()]

    @classmethod
    def of(cls, flat: Sequence[float]) -> "Account":
        return cls(Energies(*flat[:3]), Energies(*flat[3:6]), flat[6], bool(flat[7]), Finding.of(flat[8:]))
