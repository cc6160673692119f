"""What a stage kernel is specialised for, and where that puts each stored term."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from tmpar.formulas.program import Program
from tmpar.kernels.element import Element
from tmpar.physics.tensor import Real

Array = Any  # a NumPy array, which a traced function sees as `Records` or `Numbers`


@dataclass(frozen=True)
class Variant(Element):
    """A run pays only for the terms that it has. Slots are those of the block's `terms` field:

    | slots | term | present if |
    | --- | --- | --- |
    | axis, Gauss point | the acceleration g | stored_force |
    | axis, mode | J, the face part of the well-balanced source | balanced |
    | axis, face node, velocity | `face_stretch` of the cell's low face | balanced |
    | Gauss point | v_T W | stored_heating |
    """

    balanced: bool = False
    stored_force: bool = False
    stored_heating: bool = False
    moving: Program | None = None  # g and v_T W of a time-dependent potential, from the position and parameters
    provable: bool = False

    def force_slot(self, axis: int) -> int:
        return axis * self.basis.point_count * self.stored_force

    def jump_slot(self, axis: int) -> int:
        return self.force_slot(self.basis.dimension) + axis * len(self.basis.modes) * self.balanced

    @property
    def stretch_slots(self) -> int:
        """Of one face."""
        return self.system.velocities * self.basis.face.point_count * self.balanced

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

    def note_slot(self, node: int) -> int:
        """In a face's record, the flux's coefficients come first.

        Under the provable rule, each node's notes follow: the fastest wave, and the face's stretch.
        """
        return len(self.basis.face.modes) * self.system.size + node * (1 + self.system.velocities) * self.provable

    @property
    def flux_slots(self) -> int:
        return self.note_slot(self.basis.face.point_count)

    @property
    def prefetches(self) -> bool:
        """Prefetches are spread among straight code. Only in 2D are the rows that come next simply the next rows."""
        return self.is_unrolled and self.basis.dimension == 2


class Stage(NamedTuple):
    """out = keep base + weight (cells - base) + dt L(cells), and what is to be noted about `out`."""

    keep: Real
    weight: Real
    dt: Real
    screen: bool  # list the batches that the limiter must visit
    measure: bool  # note speeds, minima and totals
    drain: bool  # note the drain rate of `cells`


class Operands(NamedTuple):
    """The arrays of a stage that do not change their role."""

    terms: Array  # a field with `Variant.term_slots`
    traces: Array  # (lower or upper side, seam batch, `Element.trace_slots`), facing the seam's axis
    seam_stretch: Array  # (seam batch, `Variant.stretch_slots`)
    fluxes: Array  # (seam batch or buffer, `Variant.flux_slots`), facing the face's axis
    previous: Array  # the high x trace of the batch before
    parameters: Array  # of `Variant.moving` at this stage's time
