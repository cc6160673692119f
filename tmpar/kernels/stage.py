"""The stage kernel: one sweep over a block's tiles that takes fluxes, sources, the update and the screen."""

from typing import Any, NamedTuple

import numpy as np

from tmpar.kernels.faces import north_flux, seam_flux, west_flux
from tmpar.kernels.forcing import Forcing
from tmpar.kernels.layout import Geometry, as_states, load_states, real_cells, store_states
from tmpar.kernels.ledger import Ledger, Peak, raise_peak
from tmpar.kernels.provable import provable_rate
from tmpar.kernels.screen import screen
from tmpar.kernels.tiles import Round
from tmpar.kernels.variant import Operands, Stage, Variant
from tmpar.physics.flux import energy_fluxes, flux
from tmpar.physics.state import State, primitive
from tmpar.simd.lanes import WIDTH
from tmpar.simd.memory import Index, Records
from tmpar.simd.tracing import plus, traced, when


class Fields(NamedTuple):
    """The coefficient fields of a stage. `out` may be `cells`, and `base` may be too."""

    cells: Any
    base: Any
    out: Any


class Place(NamedTuple):
    """A batch of cells, and the records in `Operands.fluxes` of its low x, low y and high y faces."""

    row: Index
    batch: Index
    west: Index
    south: Index
    north: Index


def _face_records(variant: Variant, operands: Operands, at: Place) -> list[list[list[Any]]]:
    """The slots of the flux records around a batch, by axis and side."""

    def read(record: Index) -> list[Any]:
        slots = operands.fluxes[record].deferred()
        return [slots[slot] for slot in range(variant.flux_slots)]

    west = read(at.west)
    east = [here.from_above(after) for here, after in zip(west, read(plus(at.west, 1)), strict=True)]
    return [[west, east], [read(at.south), read(at.north)]] if variant.basis.dimension == 2 else [[west, east]]


@traced
def note_step_limits(
    variant: Variant, operands: Operands, ledger: Ledger, stage: Stage, cells: Records, at: Place
) -> None:
    """How long an Euler step from these cells may be."""
    basis, geometry, real = variant.basis, ledger.geometry, real_cells(ledger.geometry, at.batch)
    modes = load_states(cells[at.row, at.batch].deferred(), len(basis.modes))
    forcing = Forcing(variant, operands, geometry, at.row, at.batch)
    if variant.provable:
        rate = provable_rate(basis, geometry, modes, forcing, _face_records(variant, operands, at))
        raise_peak(ledger, Peak.PROVABLE_RATE, real, rate)
    elif variant.has_source:
        with when(stage.drain):
            raise_peak(ledger, Peak.DRAIN_RATE, real, forcing.mean_drain_rate(primitive(modes[0])))


def _rates(variant: Variant, operands: Operands, geometry: Geometry, modes: list[State], at: Place) -> list[State]:
    """The coefficients of L(U). Only the flux of E is not linear in U, so only that needs the Gauss points."""
    basis = variant.basis
    values = basis.at_points(modes)
    entries = zip(*map(energy_fluxes, values), strict=True)
    q = list(zip(*(basis.project(entry, basis.degree - 1) for entry in entries), strict=True))
    rates = Forcing(variant, operands, geometry, at.row, at.batch).rates(modes[0], values)
    for axis, faces in enumerate(_face_records(variant, operands, at)):
        low, high = ([f.facing(axis) for f in as_states(face[: 6 * basis.face.size])] for face in faces)
        inner = [flux(mode, q_mode, axis) for mode, q_mode in zip(modes, q, strict=False)]
        per_width = 1.0 / (geometry.dy if axis else geometry.dx)
        terms = zip(rates, basis.mass_factors(axis), basis.divergence(axis, low, high, inner), strict=True)
        rates = [rate - (factor * per_width) * outflow for rate, factor, outflow in terms]
    return rates


@traced
def update(variant: Variant, operands: Operands, ledger: Ledger, stage: Stage, fields: Fields, at: Place) -> None:
    count = len(variant.basis.modes)
    if variant.basis.dimension == 2:
        for field in (fields.base, fields.out):
            field[plus(at.row, 1), at.batch].prefetch(6 * count, spacing=18)
    # Deferred loads are safe in place, as each new coefficient needs its own old values.
    modes, bases = (load_states(field[at.row, at.batch].deferred(), count) for field in (fields.cells, fields.base))
    rates = _rates(variant, operands, ledger.geometry, modes, at)
    # The change is added to `base` last, which keeps a steady state's bits.
    changes = (stage.weight * (u - base) + stage.dt * rate for u, base, rate in zip(modes, bases, rates, strict=True))
    store_states(fields.out[at.row, at.batch], [a + stage.keep * b for a, b in zip(changes, bases, strict=True)])


def sweep(
    variant: Variant, operands: Operands, ledger: Ledger, stage: Stage, fields: Fields, work: Round, suspects: int
) -> int:
    """Kernel: do one round of a stage. Suspect batches join the `suspects` already listed; returns their number."""
    fluxes: np.ndarray = operands.fluxes
    for seam in range(len(work.seams)):
        for record in range(work.seams[seam, 0], work.seams[seam, 1]):
            seam_flux(variant, operands, record)

    for tile in range(len(work.tiles)):
        first_row, end_row, first_column, end_column, west_seam, east_seam, south, north_seam = work.tiles[tile]
        first, width = first_column // WIDTH, end_column - first_column
        count, west = (width + WIDTH - 1) // WIDTH, work.buffers
        south += first
        for row in range(first_row, end_row):
            for n in range(count):
                west_flux(variant, operands, fields.cells, row, first + n, west + n)
            record, lane = row // WIDTH, row % WIDTH
            for slot in range(fluxes.shape[1]):
                fluxes[west, slot, 0] = fluxes[west_seam + record, slot, lane]
                fluxes[west + width // WIDTH, slot, width % WIDTH] = fluxes[east_seam + record, slot, lane]

            north = north_seam + first
            if row + 1 < end_row:
                north = work.buffers + (1 + row % 2) * work.buffer_length
                for n in range(count):
                    north_flux(variant, operands, fields.cells, row, first + n, north + n)

            for n in range(count):
                at = Place(row, first + n, west + n, south + n, north + n)
                note_step_limits(variant, operands, ledger, stage, fields.cells, at)
                update(variant, operands, ledger, stage, fields, at)
                if stage.screen:
                    suspects = screen(variant, ledger, fields.out, row, first + n, stage.measure, suspects)
            south = north
    return suspects
