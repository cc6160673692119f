"""The numerical flux through one batch of faces: on a seam, or inside a tile along x or y."""

from collections.abc import Sequence

import numpy as np

from tmpar.kernels.layout import flat, load_states, store_states
from tmpar.kernels.variant import Operands, Variant
from tmpar.physics.flux import hllc
from tmpar.physics.hydrostatic import modified, side_factors
from tmpar.physics.state import State, primitive
from tmpar.physics.waves import fastest_wave
from tmpar.simd.memory import Index, Record, Records
from tmpar.simd.tracing import plus, traced


def _flux(variant: Variant, traces: Sequence[Sequence[State]], terms: Record, slot: int, out: Record) -> None:
    """Store the Legendre coefficients of the modified HLLC flux between the lower and upper `traces`."""
    face = variant.basis.face
    pairs = [[primitive(u) for u in pair] for pair in zip(*traces, strict=True)]
    for node, pair in enumerate(pairs):
        stretch = (terms[slot + 2 * node], terms[slot + 2 * node + 1]) if variant.balanced else (0.0, 0.0)
        if variant.balanced:
            pair[:] = [modified(w, *side_factors(stretch[0], stretch[1], side)) for side, w in enumerate(pair)]
        if variant.provable:
            out.write(6 * face.size + 3 * node, (np.maximum(*(fastest_wave(w, 0) for w in pair)), *stretch))
    store_states(out, face.project([hllc(*pair) for pair in pairs]))


def _facing_trace(variant: Variant, cell: Record, axis: int, side: int) -> list[State]:
    basis = variant.basis
    return [u.facing(axis) for u in basis.trace(load_states(cell.deferred(), len(basis.modes)), axis, side)]


@traced
def seam_flux(variant: Variant, operands: Operands, record: Index) -> None:
    traces = [load_states(operands.traces[side, record], variant.basis.face.size) for side in (0, 1)]
    _flux(variant, traces, operands.seam_stretch[record], 0, operands.fluxes[record])


@traced
def west_flux(variant: Variant, operands: Operands, cells: Records, row: Index, batch: Index, out: Index) -> None:
    """Through the low x faces of a batch. Batches must come in order; a tile's first face is left meaningless."""
    if variant.basis.dimension == 2:
        cells[plus(row, 2), batch].prefetch(6 * len(variant.basis.modes), spacing=12)
    previous, high = operands.previous[0], _facing_trace(variant, cells[row, batch], 0, 1)
    before = load_states(previous, len(high))
    lower = [State(*(a.from_below(b) for a, b in zip(*pair, strict=True))) for pair in zip(high, before, strict=True)]
    previous.write(0, flat(high))
    traces = lower, _facing_trace(variant, cells[row, batch], 0, 0)
    _flux(variant, traces, operands.terms[row, batch].deferred(), variant.stretch_slot(0), operands.fluxes[out])


@traced
def north_flux(variant: Variant, operands: Operands, cells: Records, row: Index, batch: Index, out: Index) -> None:
    """Through the high y faces of a batch."""
    if variant.basis.dimension == 2:
        operands.terms[plus(row, 2), batch].prefetch(variant.term_slots, spacing=11)
        above = plus(row, 1)
        traces = _facing_trace(variant, cells[row, batch], 1, 1), _facing_trace(variant, cells[above, batch], 1, 0)
        _flux(variant, traces, operands.terms[above, batch].deferred(), variant.stretch_slot(1), operands.fluxes[out])
