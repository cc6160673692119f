"""How a block lies in memory.

Cells are grouped along x into batches of WIDTH. A field has the shape (rows, batches, slots, WIDTH), so one slot of
one batch is one vector and one cache line. Coefficients use slot 6 * mode + variable. Lanes past the end of a row
are padding: they may hold anything, and never reach a cell or a reduction.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tmpar.dg.mesh import Patch
from tmpar.physics.state import State
from tmpar.simd.lanes import WIDTH
from tmpar.simd.memory import Index, Record
from tmpar.simd.tracing import cell_numbers


def batches(cells: int) -> int:
    return -(-cells // WIDTH)


def allocate(*shape: int) -> np.ndarray:
    """Zeros of shape (*shape, WIDTH) that start on a cache line."""
    size = math.prod(shape) * WIDTH
    raw = np.zeros(size + WIDTH)
    start = (-raw.ctypes.data // raw.itemsize) % WIDTH
    return raw[start : start + size].reshape(*shape, WIDTH)


def pack(field: np.ndarray, values: Iterable[np.ndarray], first_slot: int = 0) -> None:
    """Store arrays of shape (..., cells) in consecutive slots of a field of shape (..., batches, slots, WIDTH)."""
    for slot, value in enumerate(values, first_slot):
        whole, rest = divmod(value.shape[-1], WIDTH)
        field[..., :whole, slot, :] = value[..., : whole * WIDTH].reshape(*value.shape[:-1], whole, WIDTH)
        if rest:
            field[..., whole, slot, :rest] = value[..., whole * WIDTH :]


def unpack(field: np.ndarray, cells: int) -> np.ndarray:
    """The inverse of `pack`: an array of shape (slots, ..., cells)."""
    slots = np.moveaxis(field, -2, 0)
    return slots.reshape(*slots.shape[:-2], -1)[..., :cells]


def line_of(field: np.ndarray, axis: int, position: int, shape: tuple[int, int]) -> np.ndarray:
    """The cells of a block with index `position` along `axis`, as an array of shape (slots, cells)."""
    if axis:
        return unpack(field[position], shape[1])
    return field[: shape[0], position // WIDTH, :, position % WIDTH].T


def cells_of(field: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Some cells of a block, as an array of shape (slots, cells)."""
    return field[rows, columns // WIDTH, :, columns % WIDTH].T


def as_states(slots: Any) -> list[State]:
    return [State(*slots[first : first + 6]) for first in range(0, len(slots), 6)]


def flat(states: Iterable[State]) -> list[Any]:
    return [value for state in states for value in state]


def load_states(record: Record, count: int, first: int = 0) -> list[State]:
    return [State(*(record[first + 6 * n + variable] for variable in range(6))) for n in range(count)]


def store_states(record: Record, states: Sequence[State]) -> None:
    """One variable at a time, since each needs few of the others and so fits in the registers."""
    for variable, values in enumerate(zip(*states, strict=True)):
        for n, value in enumerate(values):
            record[6 * n + variable] = value


class Geometry(NamedTuple):
    """A block's place in the mesh. All floats, so that traced functions receive them as `Lanes`."""

    columns: float
    first_column: float
    first_row: float
    x_low: float
    y_low: float
    dx: float
    dy: float


def geometry_of(patch: Patch) -> Geometry:
    mesh = patch.mesh
    dx, dy = (*mesh.spacing, 1.0)[:2]
    place = patch.shape[1], patch.spans[0].start, patch.spans[1].start, mesh.bounds[0][0], mesh.bounds[-1][0], dx, dy
    return Geometry(*map(float, place))


def real_cells(geometry: Geometry, batch: Index) -> Any:
    """The mask of the lanes that are not padding."""
    return cell_numbers(batch) < geometry.columns
