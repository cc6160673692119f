"""The numerical flux through one batch of faces: on a seam, or inside a tile along x or y."""

from collections.abc import Sequence

import numpy as np

from tmpar.dg.layout import flat, load_states
from tmpar.dg.variant import Operands, Variant
from tmpar.physics.flux import hllc
from tmpar.physics.hydrostatic import modified, side_factors
from tmpar.physics.state import State, primitive
from tmpar.physics.waves import fastest_wave
from tmpar.simd.tracing import Index, Record, Records, plus, traced


def _flux(variant: Variant, traces: Sequence[Sequence[State]], terms: Record, slot: int, out: Record) -> None:
    """Store the Legendre coefficients of the modified HLLC flux between the lower and upper `traces`."""
    face, values = variant.basis.face, []
    for node in range(face.size):
        sides = [primitive(trace[node]) for trace in traces]
        stretch = (terms[slot + 2 * node], terms[slot + 2 * node + 1]) if variant.balanced else (0.0, 0.0)
        if variant.balanced:
            sides = [modified(w, *side_factors(*stretch, side)) for side, w in enumerate(sides)]
        values.append(hllc(*sides))
        if variant.provable:
            out.write(6 * face.size + 3 * node, (np.maximum(*(fastest_wave(w, 0) for w in sides)), *stretch))
    out.write(0, flat(face.project(values)))


def facing_trace(variant: Variant, cell: Record, axis: int, side: int) -> list[State]:
    basis = variant.basis
    return [u.facing(axis) for u in basis.trace(load_states(cell, len(basis.modes)), axis, side)]


@traced
def seam_flux(variant: Variant, operands: Operands, record: Index) -> None:
    traces = [load_states(operands.traces[side, record], variant.basis.face.size) for side in (0, 1)]
    _flux(variant, traces, operands.seam_stretch[record], 0, operands.fluxes[record])


@traced
def west_flux(variant: Variant, operands: Operands, cells: Records, row: Index, batch: Index, out: Index) -> None:
    """Through the low x faces of a batch. Batches must come in order; a tile's first face is left meaningless."""
    previous, high = operands.previous[0], facing_trace(variant, cells[row, batch], 0, 1)
    before = load_states(previous, len(high))
    lower = [State(*(a.from_below(b) for a, b in zip(*pair, strict=True))) for pair in zip(high, before, strict=True)]
    previous.write(0, flat(high))
    traces = lower, facing_trace(variant, cells[row, batch], 0, 0)
    _flux(variant, traces, operands.terms[row, batch], variant.stretch_slot(0), operands.fluxes[out])


@traced
def north_flux(variant: Variant, operands: Operands, cells: Records, row: Index, batch: Index, out: Index) -> None:
    """Through the high y faces of a batch."""
    if variant.basis.dimension == 2:
        above = plus(row, 1)
        traces = facing_trace(variant, cells[row, batch], 1, 1), facing_trace(variant, cells[above, batch], 1, 0)
        _flux(variant, traces, operands.terms[above, batch], variant.stretch_slot(1), operands.fluxes[out])
