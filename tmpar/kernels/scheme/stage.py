"""The stage kernel: one sweep over a block's tiles that takes fluxes, sources, the update and the screen."""

from collections.abc import Sequence
from typing import NamedTuple

from tmpar.kernels.block.element import Element
from tmpar.kernels.block.given import Array
from tmpar.kernels.block.ledger import Ledger, Peak, raise_peak
from tmpar.kernels.block.tiles import HIGH, LOW, NEXT_ROW, PER_AXIS, Round
from tmpar.kernels.limiters.screen import screen
from tmpar.kernels.scheme.exposure import Constant
from tmpar.kernels.scheme.faces import high_flux, low_x_flux, seam_flux
from tmpar.kernels.scheme.forcing import Forcing
from tmpar.kernels.scheme.provable import provable_rate
from tmpar.kernels.scheme.variant import Operands, Stage, Variant
from tmpar.physics import maxwell
from tmpar.physics.state import State, primitive
from tmpar.physics.system import Unknowns
from tmpar.physics.tensor import Real, Vector, largest
from tmpar.simd.lanes import rounded
from tmpar.simd.memory import Index
from tmpar.simd.prefetch import Span, prefetching
from tmpar.simd.processor import WIDTH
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
        return operands.fluxes[record].streamed().read(0, variant.flux_slots)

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
    per_unit_force: list[Unknowns]  # of the mean, for each axis
    fluxes: list[list[Unknowns]]  # for each axis, up to degree - 1


def _low_modes(variant: Variant, modes: Sequence[Unknowns]) -> list[Unknowns]:
    """A copy of the mean and the other modes up to degree - 1. A variable needs others', which may be overwritten."""
    count = sum(sum(degrees) < variant.basis.degree for degrees in variant.basis.modes)
    return variant.phase(lambda mode: mode, modes[: max(count, 1)])


def _inside_fluid(variant: Variant, ledger: Ledger, forcing: Forcing, modes: Sequence[State], at: Place) -> _Inside:
    basis, system = variant.basis, variant.fluid

    def flux_and_source(state: State, terms: Vector, field: maxwell.Electromagnetic) -> tuple[Vector, State, Real]:
        return system.nonlinear_fluxes(state, basis.dimension), *forcing.source(state, terms, field)

    values = variant.by_variable(basis.at_points, modes)
    nonlinear: Sequence[Vector]
    if forcing.is_cheap and variant.is_unrolled:  # then storing the source would cost more than forming it twice
        nonlinear = variant.phase(lambda state: system.nonlinear_fluxes(state, basis.dimension), values)
        sources, relaxation = zip(*map(forcing.source, values, *forcing.at_points()), strict=True)
    else:
        nonlinear, sources, relaxation = zip(*variant.phase(flux_and_source, values, *forcing.at_points()), strict=True)
    if variant.relaxes:
        raise_peak(ledger, Peak.RELAXATION_RATE, ledger.geometry.is_real(at.batch), largest(relaxation))
    # Only the flux's nonlinear entries need the Gauss points.
    entries = variant.phase(lambda entry: basis.project(entry, basis.degree - 1), zip(*nonlinear, strict=True))
    low = _low_modes(variant, modes)
    by_mode = list(zip(low, zip(*entries, strict=True), strict=False))
    fluxes = [[system.flux(*mode, axis, basis.dimension, ()) for mode in by_mode] for axis in basis.axes]
    return _Inside(variant.by_variable(basis.project, sources), forcing.per_unit_force(low[0]), fluxes)


def _inside_field(variant: Variant, operands: Operands, modes: Sequence[Unknowns], at: Place) -> _Inside:
    """Both terms are linear, so they need no Gauss points."""
    basis, current = variant.basis, operands.current[at.row, at.batch].streamed()
    light_speed, sources = operands.constants[0][Constant.LIGHT_SPEED], [variant.system.zero] * len(modes)
    if variant.has_current:
        sources = [maxwell.source(current.read(3 * mode, 3)) for mode in range(len(modes))]
    low = _low_modes(variant, modes) if basis.degree else []
    fluxes = [[maxwell.flux(mode, light_speed, axis) for mode in low] for axis in basis.axes]
    return _Inside(sources, [variant.system.zero] * basis.dimension, fluxes)


def _fluxes(variant: Variant, operands: Operands, inside: _Inside, at: Place) -> list[list[Unknowns]]:
    """For each axis, the flux's coefficients on the low face, on the high face, and inside."""
    fluxes = []
    for axis, (faces, inner) in enumerate(zip(_face_records(variant, operands, at), inside.fluxes, strict=True)):
        low, high = ([each.facing(axis) for each in variant.states(face[: variant.note_slot(0)])] for face in faces)
        fluxes.append([*low, *high, *inner])
    return fluxes


def _convergence(variant: Variant, ledger: Ledger, fluxes: Sequence[Vector]) -> Vector:
    """The coefficients of minus the divergence, from one variable of `_fluxes`."""
    basis, count = variant.basis, len(variant.basis.face.modes)
    rates: Vector = [0.0] * len(basis.modes)
    for axis, (flux, width) in enumerate(zip(fluxes, ledger.geometry.spacing, strict=True)):
        outflows = basis.divergence(axis, flux[:count], flux[count : 2 * count], flux[2 * count :])
        terms = zip(rates, basis.mass_factors(axis), outflows, strict=True)
        rates = [rate + rounded(-factor / width) * outflow for rate, factor, outflow in terms]
    return rates


def _ahead(variant: Variant, operands: Operands, fields: Fields, at: Place) -> list[Span]:
    """What `update` will need in the next row, and the fluxes have not fetched."""
    if variant.basis.dimension == 1:
        return []
    place = plus(at.row, 1), at.batch
    base = fields.base[place]
    feels_field = bool(variant.exposure and variant.exposure.evolved)
    return [
        (operands.terms[place], variant.stretch_slot(0)),
        (base.unless(base.is_at(fields.cells[place]), fields.out[place]), variant.slots),  # one of them is `cells`
        (fields.electromagnetic[place], Element(variant.basis, maxwell.Maxwell()).slots * feels_field),
        (operands.current[place], 3 * len(variant.basis.modes) * variant.has_current),
        (operands.steady[place], variant.slots * variant.steady),
        (operands.moving.stored[place], variant.basis.point_count * variant.moving.stored if variant.moving else 0),
    ]


@traced
def update(variant: Variant, operands: Operands, ledger: Ledger, stage: Stage, fields: Fields, at: Place) -> None:
    cell, base = fields.cells[at.row, at.batch], fields.base[at.row, at.batch]
    modes = variant.modes(cell.streamed())
    old, bases = (variant.modes(each.unless(stage.rate_alone, operands.zeros[0]).streamed()) for each in (cell, base))
    forcing = Forcing(variant, operands, ledger.geometry, fields.electromagnetic, at.row, at.batch)
    steady = [variant.system.zero] * len(modes)
    if variant.steady:
        steady = variant.modes(operands.steady[at.row, at.batch].streamed())

    def advanced(
        old: Vector, bases: Vector, steady: Vector, sources: Vector, units: Vector, *fluxes: Vector
    ) -> list[Real]:
        """One variable's new coefficients. Each needs only its own old values, so it is safe in place."""
        transport = forcing.with_face_part(_convergence(variant, ledger, fluxes), units)
        rates = [rate + source for rate, source in zip(transport, sources, strict=True)]
        if variant.steady:
            rates = [rounded(rate) - at_rest for rate, at_rest in zip(rates, steady, strict=True)]
        # The change is added to `base` last, which keeps a steady state's bits.
        terms = zip(old, bases, rates, strict=True)
        return [base + stage.weight * (value - base + stage.dt * rate) for value, base, rate in terms]

    with prefetching(_ahead(variant, operands, fields, at)):
        if isinstance(variant.system, maxwell.Maxwell):
            inside = _inside_field(variant, operands, modes, at)
        else:
            inside = _inside_fluid(variant, ledger, forcing, modes, at)
        groups = old, bases, steady, inside.sources, inside.per_unit_force, *_fluxes(variant, operands, inside, at)
        variant.store_by_variable(fields.out[at.row, at.batch], advanced, *groups)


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
