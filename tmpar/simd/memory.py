"""Arrays as a traced function sees them."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from tmpar.simd.lanes import INT32, INT64, VECTOR, Lanes, Node, Trace, call, known, vector

Index = Any  # an int in a kernel, an LLVM integer in a traced function


def as_index(value: Index) -> ir.Value:
    return INT64(int(value)) if isinstance(value, int) else value


class Record:
    """Consecutive `Lanes` in memory, such as all the coefficients of one batch of cells."""

    def __init__(self, pointer: ir.Value, is_deferred: bool = False) -> None:
        self._pointer, self._is_deferred = pointer, is_deferred

    def deferred(self) -> Record:
        """A view that loads a slot only where it is first used. The slot must not be overwritten before then."""
        return Record(self._pointer, is_deferred=True)

    def beyond(self, slots: Index) -> Record:
        """The record that starts so many slots on."""
        return Record(self._address(slots))

    def _address(self, slot: Index) -> ir.Value:
        return Trace.builder.gep(self._pointer, [as_index(slot)])

    def __getitem__(self, slot: Index) -> Any:
        def load() -> ir.Value:
            return Trace.builder.load(self._address(slot), align=8)

        if not self._is_deferred:
            return Lanes(known(load()))
        node = Node(load)
        node.home = (self._pointer, slot) if isinstance(slot, int) else None
        return Lanes(node)

    def read(self, first: int, count: int) -> list[Any]:
        return [self[slot] for slot in range(first, first + count)]

    def __setitem__(self, slot: Index, value: Any) -> None:
        Trace.builder.store(vector(value), self._address(slot), align=8)

    def write(self, first: int, values: Iterable[Any]) -> None:
        for slot, value in enumerate(values, first):
            self[slot] = value

    def prefetch(self, slots: int, spacing: int) -> None:
        """Bring the slots to the second-level cache, one every `spacing` instructions from here on.

        A burst of prefetches would stall like the loads that it replaces. The record may lie outside its array.
        """

        def errands() -> Iterator[None]:
            for slot in range(slots):
                address = Trace.builder.bitcast(self._address(slot), cgutils.voidptr_t)
                call("llvm.prefetch.p0", ir.VoidType(), address, INT32(0), INT32(2), INT32(1))
                yield from [None] * spacing

        Trace.errands = itertools.chain(Trace.errands, errands())


class Records:
    """A C-ordered array of shape (..., slots, WIDTH). Indexing all its leading axes gives a `Record`."""

    def __init__(self, array: Any) -> None:
        self._array = array

    @property
    def count(self) -> Index:
        """The length of the first axis."""
        return cgutils.unpack_tuple(Trace.builder, self._array.shape)[0]

    def __getitem__(self, index: Any) -> Record:
        builder, offset = Trace.builder, INT64(0)
        positions = index if isinstance(index, tuple) else (index,)
        for position, extent in zip(positions, cgutils.unpack_tuple(builder, self._array.shape)[1:-1], strict=True):
            offset = builder.mul(builder.add(offset, as_index(position)), extent)
        return Record(builder.gep(builder.bitcast(self._array.data, VECTOR.as_pointer()), [offset]))


class Numbers:
    """A one-dimensional array. Indexing gives a float in every lane, or an integer as an index."""

    def __init__(self, array: Any) -> None:
        self._array = array

    def __getitem__(self, index: int) -> Any:
        value = Trace.builder.load(Trace.builder.gep(self._array.data, [INT64(index)]))
        return value if value.type == INT64 else Lanes.broadcast(value)
