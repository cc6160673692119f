"""A block's sides on which the job prescribes the state."""

from collections.abc import Sequence

import numpy as np

from tmpar.domain.domain import Domain
from tmpar.job.model import Field, Part, StateFormula
from tmpar.kernels.block.ledger import MEAN_SPEEDS, POINT_SPEEDS, Peak
from tmpar.kernels.block.tiles import Tiling
from tmpar.preparation.prescribed import Prescribed


class PrescribedSides:
    """Fills their ghosts in `traces`. The step must heed a fast inflow too, so their speeds are kept as `peaks`.
    A field's are the speed of light.

    With `instead`, all of them have that state.
    """

    def __init__(
        self, domain: Domain, part: Part, tiling: Tiling, traces: np.ndarray, instead: StateFormula | None = None
    ) -> None:
        self._spacing, element = domain.job.mesh.spacing, domain.element(part)
        self._all = [
            Prescribed(
                instead or kind, element, domain.patch, side, tiling.edge(side).part_of(traces[side[1]]), part.start
            )
            for side, kind in domain.boundaries(part).items()
            if isinstance(kind, StateFormula)
        ]
        self.moving = [side for side in self._all if side.moves]
        self.error: Exception | None = None
        self.peaks = np.full(len(Peak), -np.inf)
        self._least = [np.full(domain.basis.dimension, part.light_speed)] if isinstance(part, Field) else []
        self._note_speeds()

    def _note_speeds(self) -> None:
        for axis, speeds in enumerate(zip(*self._least, *(side.speeds for side in self._all), strict=True)):
            self.peaks[POINT_SPEEDS[axis]] = self.peaks[MEAN_SPEEDS[axis]] = max(speeds)

    def prepare(self, time: float, dt: float, shares: Sequence[float], lags: Sequence[float]) -> None:
        """For the coming stages. An error is kept for later, as the neighbours are waiting."""
        for side in self.moving:
            try:
                side.prepare(time, dt, shares, lags)
            except Exception as error:
                self.error = self.error or error
        self._note_speeds()

    def restore(self) -> None:
        """Fill the ghosts that never change again, after others have been there."""
        for side in self._all:
            side.impose(0)

    def impose(self, which: int) -> None:
        """At the time numbered `which`."""
        for side in self.moving if self.error is None else ():
            side.impose(which)

    def rate(self) -> float:
        """The largest sum of alpha / dx over the axes, of any moving side at those times."""
        return max(sum(side.speeds / self._spacing) for side in self.moving)
