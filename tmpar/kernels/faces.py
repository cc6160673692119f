"""The numerical flux through one batch of faces: on a seam, or inside a tile."""

from collections.abc import Sequence

import numpy as np

from tmpar.kernels.exposure import Constant
from tmpar.kernels.variant import Operands, Variant
from tmpar.physics.flux import hllc
from tmpar.physics.hydrostatic import first_row, modified
from tmpar.physics.maxwell import Maxwell, upwind
from tmpar.physics.state import State, primitive
from tmpar.physics.system import Unknowns
from tmpar.physics.tensor import Real, Vector
from tmpar.physics.waves import fastest_wave
from tmpar.simd.memory import Index, Record, Records
from tmpar.simd.tracing import equals, plus, traced, when


def _fluid_fluxes(
    variant: Variant, traces: Sequence[Sequence[State]], terms: Record, slot: int, out: Record
) -> Sequence[State]:
    """The modified HLLC flux at each node. The stretches start at a `slot` of `terms`, and the notes go to `out`."""

    def at_node(lower: State, upper: State, stretch: Vector) -> tuple[State, list[Real]]:
        pair = [primitive(lower), primitive(upper)]
        if variant.balanced:
            pair = [modified(w, first_row(stretch, side)) for side, w in enumerate(pair)]
        return hllc(*pair), [np.maximum(*(fastest_wave(w, 0) for w in pair)), *stretch] if variant.provable else []

    nodes, count = range(variant.basis.face.point_count), variant.fluid.velocities
    stretches = [terms.read(slot + count * node, count) if variant.balanced else [0.0] * count for node in nodes]
    fluxes, notes = zip(*variant.each(at_node, *traces, stretches), strict=True)
    for node in nodes:
        out.write(variant.note_slot(node), notes[node])
    return fluxes


def _flux(
    variant: Variant, operands: Operands, traces: Sequence[Sequence[Unknowns]], terms: Record, slot: int, record: Index
) -> None:
    """Store the coefficients of the flux between the lower and upper `traces` in a `record` of the fluxes."""
    out = operands.fluxes[record]
    fluxes: Sequence[Unknowns]
    if isinstance(variant.system, Maxwell):
        light_speed = operands.constants[0][Constant.LIGHT_SPEED]
        fluxes = variant.each(lambda lower, upper: upwind(lower, upper, light_speed), *traces)
    else:
        fluxes = _fluid_fluxes(variant, traces, terms, slot, out)
    variant.store(out, variant.by_variable(variant.basis.face.project, fluxes))


@traced
def seam_flux(variant: Variant, operands: Operands, record: Index) -> None:
    traces = [variant.on_face(operands.traces[side, record].deferred()) for side in (0, 1)]
    _flux(variant, operands, traces, operands.seam_stretch[record].deferred(), 0, record)


@traced
def low_x_flux(variant: Variant, operands: Operands, cells: Records, row: Index, batch: Index, out: Index) -> None:
    """Through the low x faces of a batch. Batches must come in order; a tile's first face is left meaningless."""
    if variant.prefetches:
        cells[plus(row, 2), batch].prefetch(variant.slots, spacing=12)
    low, high = (variant.trace(variant.modes(cells[row, batch].deferred()), 0, side) for side in (0, 1))
    own = [value for state in high for value in state]
    before = operands.previous[0].read(0, len(own))
    lower = variant.states([a.from_below(b) for a, b in zip(own, before, strict=True)])
    operands.previous[0].write(0, own)
    _flux(variant, operands, (lower, low), operands.terms[row, batch].deferred(), variant.stretch_slot(0), out)


@traced
def high_flux(
    variant: Variant,
    operands: Operands,
    cells: Records,
    axis: Index,
    row: Index,
    above: Index,
    batch: Index,
    out: Index,
) -> None:
    """Through the high y or z faces of a batch, towards the row `above`."""
    for each in variant.basis.axes[1:]:
        with when(equals(axis, each)):
            if variant.prefetches:
                operands.terms[plus(row, 2), batch].prefetch(variant.term_slots, spacing=11)
            lower = variant.trace(variant.modes(cells[row, batch].deferred()), each, 1)
            upper = variant.trace(variant.modes(cells[above, batch].deferred()), each, 0)
            terms = operands.terms[above, batch].deferred()
            _flux(variant, operands, (lower, upper), terms, variant.stretch_slot(each), out)
