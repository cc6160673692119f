"""The stage kernel: one sweep over a block's tiles that takes fluxes, sources, the update and the screen."""

from collections.abc import Sequence
from typing import NamedTuple

from tmpar.kernels.exposure import Constant
from tmpar.kernels.faces import high_flux, low_x_flux, seam_flux
from tmpar.kernels.forcing import Forcing
from tmpar.kernels.given import Array
from tmpar.kernels.ledger import Ledger, Peak, raise_peak
from tmpar.kernels.provable import provable_rate
from tmpar.kernels.screen import screen
from tmpar.kernels.tiles import HIGH, LOW, NEXT_ROW, PER_AXIS, Round
from tmpar.kernels.variant import Operands, Stage, Variant
from tmpar.physics import maxwell
from tmpar.physics.state import State, primitive
from tmpar.physics.system import Unknowns
from tmpar.physics.tensor import Real, Vector, largest
from tmpar.simd.lanes import WIDTH, rounded
from tmpar.simd.memory import Index
from tmpar.simd.tracing import plus, traced, when


class Fields(NamedTuple):
    """The coefficient fields of a stage. `out` may be `cells`, and `base` may be too."""

    cells: Array
    base: Array
    out: Array
    electromagnetic: Array  # the field that a species feels; it is updated after them all


class Place(NamedTuple):
    """A batch of cells, and where the fluxes through its faces are."""

    row: Index
    batch: Index
    offset: Index  # from the row's first batch in the tile
    low_x: Index  # the record of its low x faces
    faces: Array  # the row's line of `Round.faces`


def _face_records(variant: Variant, operands: Operands, at: Place) -> list[list[list[Real]]]:
    """The slots of the flux records around a batch, by axis and side."""

    def read(record: Index) -> list[Real]:
        return operands.fluxes[record].deferred().read(0, variant.flux_slots)

    low = read(at.low_x)
    high = [here.from_above(after) for here, after in zip(low, read(plus(at.low_x, 1)), strict=True)]
    others = (
        [read(plus(at.faces[PER_AXIS * axis + side], at.offset)) for side in (LOW, HIGH)]
        for axis in variant.basis.axes[1:]
    )
    return [[low, high], *others]


@traced
def note_step_limits(
    variant: Variant, operands: Operands, ledger: Ledger, stage: Stage, fields: Fields, at: Place
) -> None:
    """How long an Euler step from these cells may be."""
    geometry, real = ledger.geometry, ledger.geometry.is_real(at.batch)
    modes = variant.modes(fields.cells[at.row, at.batch].deferred())
    if variant.provable:
        forcing = Forcing(variant, operands, geometry, fields.electromagnetic, at.row, at.batch)
        rate = provable_rate(variant, geometry, modes, forcing, _face_records(variant, operands, at))
        raise_peak(ledger, Peak.PROVABLE_RATE, real, rate)
    elif variant.has_potential or variant.exposure:
        with when(stage.drain):
            forcing = Forcing(variant, operands, geometry, fields.electromagnetic, at.row, at.batch)
            mean = primitive(modes[0])
            if variant.has_potential:
                raise_peak(ledger, Peak.DRAIN_RATE, real, forcing.mean_drain_rate(mean))
            if variant.exposure:
                raise_peak(ledger, Peak.LORENTZ_RATE, real, forcing.mean_lorentz_rate(mean))


class _Inside(NamedTuple):
    """Coefficients of a cell's own terms."""

    sources: list[Unknowns]
    fluxes: list[list[Unknowns]]  # for each axis, up to degree - 1


def _inside_fluid(
    variant: Variant, operands: Operands, ledger: Ledger, fields: Fields, modes: Sequence[State], at: Place
) -> _Inside:
    basis, system = variant.basis, variant.fluid
    values = variant.by_variable(basis.at_points, modes)
    forcing = Forcing(variant, operands, ledger.geometry, fields.electromagnetic, at.row, at.batch)
    sources, relaxation = forcing.rates(modes[0], values)
    if variant.relaxes:
        raise_peak(ledger, Peak.RELAXATION_RATE, ledger.geometry.is_real(at.batch), largest(relaxation))
    # Only the flux's nonlinear entries need the Gauss points.
    at_points = variant.each(lambda state: system.nonlinear_fluxes(state, basis.dimension), values)
    entries = variant.each(lambda entry: basis.project(entry, basis.degree - 1), zip(*at_points, strict=True))
    by_mode = list(zip(modes, zip(*entries, strict=True), strict=False))
    fluxes = [
        [system.flux(mode, nonlinear, axis, basis.dimension) for mode, nonlinear in by_mode] for axis in basis.axes
    ]
    return _Inside(sources, fluxes)


def _inside_field(variant: Variant, operands: Operands, modes: Sequence[Unknowns], at: Place) -> _Inside:
    """Both terms are linear, so they need no Gauss points."""
    basis, current = variant.basis, operands.current[at.row, at.batch].deferred()
    light_speed, sources = operands.constants[0][Constant.LIGHT_SPEED], [variant.system.zero] * len(modes)
    if variant.has_current:
        sources = [maxwell.source(current.read(3 * mode, 3)) for mode in range(len(modes))]
    lower = [mode for mode, degrees in zip(modes, basis.modes, strict=True) if sum(degrees) < basis.degree]
    return _Inside(sources, [[maxwell.flux(mode, light_speed, axis) for mode in lower] for axis in basis.axes])


def _rates(variant: Variant, operands: Operands, ledger: Ledger, inside: _Inside, at: Place) -> list[Unknowns]:
    """The coefficients of L(U): the sources, less the divergence of the flux."""
    basis = variant.basis
    fluxes = []  # for each axis: on the low face, on the high face, and inside
    for axis, (faces, inner) in enumerate(zip(_face_records(variant, operands, at), inside.fluxes, strict=True)):
        low, high = ([each.facing(axis) for each in variant.states(face[: variant.note_slot(0)])] for face in faces)
        fluxes.append([*low, *high, *inner])
    per_width, count = [1.0 / width for width in ledger.geometry.spacing], len(basis.face.modes)

    def less_divergence(rates: Vector, *by_axis: Vector) -> Vector:
        for axis, flux in enumerate(by_axis):
            outflows = basis.divergence(axis, flux[:count], flux[count : 2 * count], flux[2 * count :])
            terms = zip(rates, basis.mass_factors(axis), outflows, strict=True)
            rates = [rate - (factor * per_width[axis]) * outflow for rate, factor, outflow in terms]
        return rates

    return variant.by_variable(less_divergence, inside.sources, *fluxes)


@traced
def update(variant: Variant, operands: Operands, ledger: Ledger, stage: Stage, fields: Fields, at: Place) -> None:
    if variant.prefetches:
        for field in (fields.base, fields.out):
            field[plus(at.row, 1), at.batch].prefetch(variant.slots, spacing=18)
    # Deferred loads are safe in place, as each new coefficient needs its own old values.
    modes, bases = (variant.modes(field[at.row, at.batch].deferred()) for field in (fields.cells, fields.base))

    def advanced(state: Unknowns, base: Unknowns, rate: Unknowns, steady_rate: Unknowns) -> Unknowns:
        if variant.steady:
            rate = rate.of(map(rounded, rate)) - steady_rate
        # The change is added to `base` last, which keeps a steady state's bits.
        return stage.weight * (state - base) + stage.dt * rate + stage.keep * base

    if isinstance(variant.system, maxwell.Maxwell):
        inside = _inside_field(variant, operands, modes, at)
    else:
        inside = _inside_fluid(variant, operands, ledger, fields, modes, at)
    rates, steady = _rates(variant, operands, ledger, inside, at), [variant.system.zero] * len(modes)
    if variant.steady:
        steady = variant.modes(operands.steady[at.row, at.batch].deferred())
    variant.store_each(fields.out[at.row, at.batch], advanced, modes, bases, rates, steady)


def sweep(
    variant: Variant, operands: Operands, ledger: Ledger, stage: Stage, fields: Fields, work: Round, suspects: int
) -> int:
    """Kernel: do one round of a stage. Suspect batches join the `suspects` already listed; returns their number."""
    fluxes, buffer = operands.fluxes, work.buffer
    for seam in range(len(work.seams)):
        for record in range(work.seams[seam, 0], work.seams[seam, 1]):
            seam_flux(variant, operands, record)

    for task in range(len(work.rows)):
        row, first, width, faces = work.rows[task, 0], work.rows[task, 1], work.rows[task, 2], work.faces[task]
        count = (width + WIDTH - 1) // WIDTH
        for n in range(count):
            low_x_flux(variant, operands, fields.cells, row, first + n, buffer + n)
        record, lane = row // WIDTH, row % WIDTH
        for slot in range(fluxes.shape[1]):  # the row's two end faces lie on seams
            fluxes[buffer, slot, 0] = fluxes[faces[LOW] + record, slot, lane]
            fluxes[buffer + width // WIDTH, slot, width % WIDTH] = fluxes[faces[HIGH] + record, slot, lane]

        for axis in range(1, len(faces) // PER_AXIS):
            above, high = faces[PER_AXIS * axis + NEXT_ROW], faces[PER_AXIS * axis + HIGH]
            if above >= 0:
                for n in range(count):
                    high_flux(variant, operands, fields.cells, axis, row, above, first + n, high + n)

        for n in range(count):
            at = Place(row, first + n, n, buffer + n, faces)
            note_step_limits(variant, operands, ledger, stage, fields, at)
            update(variant, operands, ledger, stage, fields, at)
            if stage.screen:
                suspects = screen(variant, ledger, fields.out, row, first + n, stage.measure, suspects)
    return suspects
