"""The kernel that collects the traces on seams, and makes the ghost traces of walls and outflow sides."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from tmpar.dg.basis import Basis
from tmpar.dg.mesh import Side
from tmpar.kernels.layout import allocate, flat, load_states
from tmpar.kernels.tiles import Tiling
from tmpar.physics.hydrostatic import Carry, carried
from tmpar.physics.state import State, primitive
from tmpar.simd.lanes import WIDTH
from tmpar.simd.memory import Index, Records
from tmpar.simd.tracing import traced


class Ghost(IntEnum):
    """How the trace beyond a seam follows from the cells before it."""

    GIVEN = 0  # by another tile, a halo or a prescribed state
    OUTFLOW = 1
    SLIP = 2
    NO_SLIP = 3
    PERIODIC = 4  # within this one block: the trace is the ghost of the opposite side


class Collector(NamedTuple):
    lines: Any  # a row for each line of cells by a seam: axis, position, its side, first record, cells, Ghost,
    # and the first record of the block's opposite edge
    turned: Any  # for each axis, the slots in the order that makes that axis the first
    cell: Any  # scratch: one batch of such a line, turned
    carry: Any  # (seam batch, a `Carry` for each face node): of outflow sides


def new_collector(basis: Basis, tiling: Tiling, shape: tuple[int, int], ghosts: Mapping[Side, Ghost]) -> Collector:
    size, lines = shape[::-1], []
    for axis, position, records in tiling.seams.values():
        for cell, side in ((position - 1, 1), (position, 0)):
            if 0 <= cell < size[axis]:
                ghost = ghosts.get((axis, side), Ghost.GIVEN) if position == side * size[axis] else Ghost.GIVEN
                opposite = tiling.edge((axis, 1 - side)).records.start
                lines.append((axis, cell, side, records.start, size[1 - axis], ghost, opposite))
    turned = [
        [6 * basis.mode(axis, *mode) + variable for mode in basis.modes for variable in State(*range(6)).facing(axis)]
        for axis in basis.axes
    ]
    carry = allocate(tiling.seam_records, len(Carry()) * basis.face.size)
    carry[:] = np.tile(Carry(), basis.face.size)[:, None]
    return Collector(np.array(lines, np.int64), np.array(turned, np.int64), allocate(1, 6 * len(basis.modes)), carry)


def _modes(basis: Basis, collector: Collector) -> list[State]:
    return load_states(collector.cell[0], len(basis.modes))


@traced
def low_trace(basis: Basis, collector: Collector, traces: Records, record: Index) -> None:
    traces[1, record].write(0, flat(basis.trace(_modes(basis, collector), 0, 0)))


@traced
def high_trace(basis: Basis, collector: Collector, traces: Records, record: Index) -> None:
    traces[0, record].write(0, flat(basis.trace(_modes(basis, collector), 0, 1)))


@traced
def copy_trace(basis: Basis, traces: Records, side: Index, record: Index, target: Index) -> None:
    traces[side, target].write(0, flat(load_states(traces[side, record], basis.face.size)))


@traced
def outflow_ghost(basis: Basis, collector: Collector, traces: Records, side: Index, record: Index) -> None:
    """The cell averaged along the normal, carried to the face. Copying the trace instead would be unstable."""
    for node, u in enumerate(basis.normal_average(_modes(basis, collector), 0)):
        carry = Carry(*(collector.carry[record][len(Carry()) * node + n] for n in range(len(Carry()))))
        traces[side, record].write(6 * node, carried(primitive(u), carry))


@traced
def wall_ghost(basis: Basis, traces: Records, inner: Index, side: Index, record: Index, tangential: Any) -> None:
    """The inner trace with the normal velocity reversed, and the tangential one multiplied by +1 or -1."""
    for node, u in enumerate(load_states(traces[inner, record], basis.face.size)):
        traces[side, record].write(6 * node, (u.rho, -u.m1, tangential * u.m2, u.e11, -(tangential * u.e12), u.e22))


def collect_traces(basis: Basis, collector: Collector, cells: np.ndarray, traces: np.ndarray) -> None:
    """Kernel: fill every side of every seam that this block's own cells decide."""
    for line in range(len(collector.lines)):
        axis, position, side, first_record, length, ghost, opposite = collector.lines[line]
        for batch in range((length + WIDTH - 1) // WIDTH):
            for slot in range(cells.shape[2]):
                source = collector.turned[axis, slot]
                if axis:
                    for lane in range(WIDTH):
                        collector.cell[0, slot, lane] = cells[position, batch, source, lane]
                else:
                    for lane in range(min(WIDTH, length - batch * WIDTH)):
                        row = batch * WIDTH + lane
                        collector.cell[0, slot, lane] = cells[row, position // WIDTH, source, position % WIDTH]
            record = first_record + batch
            if side:
                high_trace(basis, collector, traces, record)
            else:
                low_trace(basis, collector, traces, record)
            if ghost == Ghost.OUTFLOW.value:
                outflow_ghost(basis, collector, traces, side, record)
            elif ghost == Ghost.PERIODIC.value:
                copy_trace(basis, traces, 1 - side, record, opposite + batch)
            elif ghost != Ghost.GIVEN.value:
                wall_ghost(basis, traces, 1 - side, side, record, 1.0 if ghost == Ghost.SLIP.value else -1.0)
