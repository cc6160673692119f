"""What a stage kernel is specialised for, and where that puts each stored term."""

from dataclasses import dataclass
from typing import NamedTuple

from tmpar.kernels.block.element import Element
from tmpar.kernels.block.given import Array, Given, Samples
from tmpar.kernels.scheme.exposure import Exposure
from tmpar.physics.tensor import Real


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
    moving: Given | None = None  # g and v_T W of a time-dependent potential
    provable: bool = False
    exposure: Exposure | None = None  # of a species whose Lorentz force is explicit
    relaxes: bool = False  # the same for its closure and collisions
    has_current: bool = False  # the same for the field's source
    steady: bool = False  # the right-hand side of a steady state is subtracted

    def force_slot(self, axis: int) -> int:
        return axis * self.basis.point_count * self.stored_force

    def jump_slot(self, axis: int) -> int:
        return self.force_slot(self.basis.dimension) + axis * len(self.basis.modes) * self.balanced

    @property
    def stretch_slots(self) -> int:
        """Of one face."""
        return self.fluid.velocities * self.basis.face.point_count if self.balanced else 0

    def stretch_slot(self, axis: int) -> int:
        return self.jump_slot(self.basis.dimension) + axis * self.stretch_slots

    @property
    def heating_slot(self) -> int:
        return self.stretch_slot(self.basis.dimension)

    @property
    def term_slots(self) -> int:
        return self.heating_slot + self.basis.point_count * self.stored_heating

    @property
    def has_potential(self) -> bool:
        return self.term_slots > 0 or self.moving is not None

    def note_slot(self, node: int) -> int:
        """In a face's record, the flux's coefficients come first.

        Under the provable rule, each node's notes follow: the fastest wave, and the face's stretch.
        """
        notes = 1 + self.fluid.velocities if self.provable else 0
        return len(self.basis.face.modes) * self.system.size + node * notes

    @property
    def flux_slots(self) -> int:
        return self.note_slot(self.basis.face.point_count)


class Stage(NamedTuple):
    """out = base + weight (cells - base + dt L(cells)), and what is to be noted about `out`."""

    rate_alone: bool  # take `cells` and `base` as zero outside L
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
    x_traces: Array  # the low and high x traces of the latest even batch, and of the latest odd one
    moving: Samples  # of `Variant.moving`, at this stage's time
    constants: Array  # one record of `Constant`s
    system_constants: Array
    applied: Samples  # of the applied field
    current: Array  # a field with the coefficients of J / epsilon0
    zeros: Array  # one record of a field
    steady: Array  # a field with the steady state's right-hand side
