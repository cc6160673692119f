"""A plasma's lengths and frequencies at the start, for `--check`."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tmpar.job.model import Job
from tmpar.physics.lorentz import highest_frequency
from tmpar.physics.maxwell import Electromagnetic
from tmpar.physics.state import Primitive
from tmpar.physics.tensor import dot


class Scales(NamedTuple):
    """The largest values of any point."""

    plasma: np.ndarray  # each species' plasma frequency; 0 without an evolved field
    cyclotron: np.ndarray
    screening: float  # 1 / the Debye length
    highest: float  # the frequency that the explicit step heeds

    @classmethod
    def of(cls, job: Job, fluids: Sequence[Primitive], field: Electromagnetic) -> "Scales":
        strength, per_epsilon0 = np.sqrt(dot(field.b, field.b)), 1 / job.field.epsilon0 if job.field else 0.0
        ratios = [abs(each.charge_per_mass) for each in job.species]
        squares = [r * r * per_epsilon0 * w.rho for r, w in zip(ratios, fluids, strict=True)]
        screening = sum(square * 3 * w.rho / w.p.trace for square, w in zip(squares, fluids, strict=True))
        return cls(
            plasma=np.sqrt([np.max(each) for each in squares]),
            cyclotron=np.multiply(ratios, np.max(strength)),
            screening=math.sqrt(np.max(screening)),
            highest=float(np.max(highest_frequency(sum(squares), max(ratios, default=0.0) * strength))),
        )

    def joined(self, other: "Scales") -> "Scales":
        return Scales._make(
            np.maximum(np.array(own), np.array(theirs)) for own, theirs in zip(self, other, strict=True)
        )

    def lines(self, job: Job, dt: float) -> Iterator[tuple[str, str]]:
        width = max(job.mesh.spacing)

        def length(value: float) -> str:
            return f"{value:.3g} = {value / width:.3g} cells"

        def frequency(value: float) -> str:
            return f"{value:.3g} = {value * dt:.3g} / step"

        for species, plasma, cyclotron in zip(job.species, self.plasma, self.cyclotron, strict=True):
            if species.member.charge:
                found = [f"cyclotron frequency {frequency(cyclotron)}"]
                if job.field:
                    skin_depth = length(job.field.light_speed / plasma)
                    found = [f"skin depth {skin_depth}", f"plasma frequency {frequency(plasma)}", *found]
                yield species.member.name, "; ".join(found)
        if self.screening:
            yield "Debye length", length(1 / self.screening)
