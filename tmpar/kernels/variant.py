"""What a stage kernel is specialised for, and where that puts each stored term."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from tmpar.dg.basis import Basis
from tmpar.formulas.program import Program


@dataclass(frozen=True)
class Variant:
    """A run pays only for the terms that it has. Slots are those of the block's `terms` field:

    | slots | term | present if |
    | --- | --- | --- |
    | axis, Gauss point | the acceleration g | stored_force |
    | axis, mode | J, the face part of the well-balanced source | balanced |
    | axis, face node, 2 | `face_stretch` of the cell's low face | balanced |
    | Gauss point | v_T W | stored_heating |
    """

    basis: Basis
    balanced: bool = False
    stored_force: bool = False
    stored_heating: bool = False
    moving: Program | None = None  # g1, g2 and v_T W of a time-dependent potential, from x, y and parameters
    provable: bool = False

    def force_slot(self, axis: int) -> int:
        return axis * self.basis.point_count * self.stored_force

    def jump_slot(self, axis: int) -> int:
        return self.force_slot(self.basis.dimension) + axis * len(self.basis.modes) * self.balanced

    @property
    def stretch_slots(self) -> int:
        """Of one face."""
        return 2 * self.basis.face.size * self.balanced

    def stretch_slot(self, axis: int) -> int:
        return self.jump_slot(self.basis.dimension) + axis * self.stretch_slots

    @property
    def heating_slot(self) -> int:
        return self.stretch_slot(self.basis.dimension)

    @property
    def term_slots(self) -> int:
        return self.heating_slot + self.basis.point_count * self.stored_heating

    @property
    def has_source(self) -> bool:
        return self.term_slots > 0 or self.moving is not None

    @property
    def flux_slots(self) -> int:
        """A face's flux coefficients; under the provable rule, three notes for each node follow them."""
        return (9 if self.provable else 6) * self.basis.face.size


class Stage(NamedTuple):
    """out = keep base + weight (cells - base) + dt L(cells), and what is to be noted about `out`."""

    keep: float
    weight: float
    dt: float
    screen: bool  # list the batches that the limiter must visit
    measure: bool  # note speeds, minima and totals
    drain: bool  # note the drain rate of `cells`


class Operands(NamedTuple):
    """The arrays of a stage that do not change their role."""

    terms: Any  # (rows + 1, batches of columns + 1, Variant.term_slots): it reaches the block's high faces
    traces: Any  # (lower or upper side, seam batch, 6 face nodes), facing the seam's axis
    seam_stretch: Any  # (seam batch, Variant.stretch_slots)
    fluxes: Any  # (seam batch or row buffer, Variant.flux_slots), facing the face's axis
    previous: Any  # the high x trace of the batch before
    parameters: Any  # of Variant.moving at this stage's time
