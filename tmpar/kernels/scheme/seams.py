"""The kernel that collects the traces on seams, and makes the ghost traces of walls and outflow sides."""

from collections.abc import Iterator, Mapping
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from tmpar.dg.mesh import Patch, Side
from tmpar.kernels.block.element import Element
from tmpar.kernels.block.given import Array
from tmpar.kernels.block.layout import allocate, batches
from tmpar.kernels.block.tiles import Seam, Tiling
from tmpar.physics.maxwell import Maxwell, beyond_open_side, in_conductor
from tmpar.physics.outflow import Carry, carried
from tmpar.physics.state import State, primitive
from tmpar.physics.tensor import Real, Vector
from tmpar.simd.memory import Index, Records
from tmpar.simd.processor import WIDTH
from tmpar.simd.tracing import traced


class Ghost(IntEnum):
    """How the trace beyond a seam follows from the cells before it."""

    GIVEN = 0  # by another tile or a halo
    OUTFLOW = 1
    SLIP = CONDUCTOR = 2
    NO_SLIP = 3
    PERIODIC = 4  # within this one block: the trace is the ghost of the opposite side
    PRESCRIBED = 5  # it is in place already


class _Line(NamedTuple):
    """A line of cells beside a seam."""

    axis: int
    position: int  # its row; or its column, if the seam is across x
    side: int  # of the cells
    first_record: int
    length: int
    ghost: Ghost
    opposite: int  # the same record on the block's opposite edge


class Collector(NamedTuple):
    lines: Array  # a `_Line` in each row
    turned: Array  # for each axis, the slots in the order that makes that axis the first
    signs: Array  # and the sign that each then takes
    cell: Array  # scratch: one batch of a line, turned
    carry: Array  # (seam batch, slots). For each face node: a fluid's flat `Carry`, or the B frozen into a conductor.


def _lines(patch: Patch, seam: Seam, side: int, ghost: Ghost, opposite: Seam) -> Iterator[_Line]:
    cell, axis = seam.position - side, seam.axis
    if axis:
        rows = np.arange(patch.rows).reshape(patch.shape[:-1])
        positions, length = rows.take(cell, rows.ndim - axis).ravel().tolist(), patch.columns
    else:
        positions, length = [cell], patch.rows
    for n, position in enumerate(positions):
        offset = n * batches(length)
        yield _Line(axis, position, side, seam.records.start + offset, length, ghost, opposite.records.start + offset)


def new_collector(element: Element, tiling: Tiling, patch: Patch, ghosts: Mapping[Side, Ghost]) -> Collector:
    basis = element.basis
    lines: list[_Line] = []
    for seam in tiling.seams.values():
        for side in (1, 0):
            opposite = tiling.edge((seam.axis, 1 - side))
            if seam != opposite:  # which has no cells on this side
                is_edge = seam == tiling.edge((seam.axis, side))
                ghost = ghosts.get((seam.axis, side), Ghost.GIVEN) if is_edge else Ghost.GIVEN
                lines.extend(_lines(patch, seam, side, ghost, opposite))
    turned = np.array([
        [
            (element.slot(basis.mode(axis, mode[0], mode[1:]), variable), sign)
            for mode in basis.modes
            for variable, sign in element.system.turning(axis)
        ]
        for axis in basis.axes
    ])  # fmt: skip
    if isinstance(element.system, Maxwell):
        carry = allocate(tiling.seam_records, basis.face.point_count)
    else:
        plain = Carry.none(element.fluid.velocities).flat() * basis.face.point_count
        carry = allocate(tiling.seam_records if Ghost.OUTFLOW in ghosts.values() else 0, len(plain))
        carry[:] = np.array(plain)[:, None]
    slots, signs = turned[..., 0].astype(np.int64), turned[..., 1].copy()
    return Collector(np.array(lines, np.int64), slots, signs, allocate(1, element.slots), carry)


def _modes(element: Element, collector: Collector) -> list[State]:
    return element.modes(collector.cell[0].deferred())


@traced
def low_trace(element: Element, collector: Collector, traces: Records, record: Index) -> None:
    element.store(traces[1, record], element.trace(_modes(element, collector), 0, 0))


@traced
def high_trace(element: Element, collector: Collector, traces: Records, record: Index) -> None:
    element.store(traces[0, record], element.trace(_modes(element, collector), 0, 1))


@traced
def copy_trace(element: Element, traces: Records, side: Index, record: Index, target: Index) -> None:
    element.store(traces[side, target], element.on_face(traces[side, record].deferred()))


@traced
def outflow_ghost(element: Element, collector: Collector, traces: Records, side: Index, record: Index) -> None:
    """The cell averaged along the normal, carried to the face. Copying the trace instead would be unstable."""
    basis = element.basis
    averages = element.by_variable(lambda modes: basis.normal_average(modes, 0), _modes(element, collector))
    if isinstance(element.system, Maxwell):
        element.store(traces[side, record], averages)
        return
    velocities = element.fluid.velocities

    def at_node(average: State, carry: Vector) -> State:
        return carried(primitive(average), Carry.of(carry, velocities))

    size, stored = len(Carry.none(velocities).flat()), collector.carry[record].deferred()
    carries = [stored.read(size * node, size) for node in range(basis.face.point_count)]
    element.store_each(traces[side, record], at_node, averages, carries)


@traced
def open_ghost(element: Element, traces: Records, inner: Index, side: Index, record: Index) -> None:
    """Completes the ghost of an outflow or prescribed side."""
    if isinstance(element.system, Maxwell):
        own, ghost = (element.on_face(traces[each, record].deferred()) for each in (inner, side))
        element.store_each(traces[side, record], beyond_open_side, own, ghost)


@traced
def wall_ghost(
    element: Element, collector: Collector, traces: Records, inner: Index, side: Index, record: Index, tangential: Real
) -> None:
    own = element.on_face(traces[inner, record].deferred())
    if isinstance(element.system, Maxwell):
        element.store_each(traces[side, record], in_conductor, own, collector.carry[record].read(0, len(own)))
    else:
        element.store_each(traces[side, record], lambda state: element.fluid.mirrored(state, tangential), own)


def collect_traces(element: Element, collector: Collector, cells: np.ndarray, traces: np.ndarray) -> None:
    """Kernel: fill every side of every seam that this block's own cells decide."""
    for line in range(len(collector.lines)):
        axis, position, side, first_record, length, ghost, opposite = collector.lines[line]
        for batch in range((length + WIDTH - 1) // WIDTH):
            for slot in range(cells.shape[2]):
                source, sign = collector.turned[axis, slot], collector.signs[axis, slot]
                if axis:
                    for lane in range(WIDTH):
                        collector.cell[0, slot, lane] = sign * cells[position, batch, source, lane]
                else:
                    for lane in range(min(WIDTH, length - batch * WIDTH)):
                        row = batch * WIDTH + lane
                        collector.cell[0, slot, lane] = cells[row, position // WIDTH, source, position % WIDTH]
            record = first_record + batch
            if side:
                high_trace(element, collector, traces, record)
            else:
                low_trace(element, collector, traces, record)
            if ghost == Ghost.OUTFLOW.value:
                outflow_ghost(element, collector, traces, side, record)
            if ghost == Ghost.OUTFLOW.value or ghost == Ghost.PRESCRIBED.value:
                open_ghost(element, traces, 1 - side, side, record)
            elif ghost == Ghost.PERIODIC.value:
                copy_trace(element, traces, 1 - side, record, opposite + batch)
            elif ghost != Ghost.GIVEN.value:
                tangential = 1.0 if ghost == Ghost.SLIP.value else -1.0
                wall_ghost(element, collector, traces, 1 - side, side, record, tangential)
