"""Arrays as a traced function sees them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from llvmlite import ir

from tmpar.simd.lanes import INT64, VECTOR, Lanes, Node, Trace, known, vector

Index = Any  # an int in a kernel, an LLVM integer in a traced function
Home = tuple[ir.Value, int]  # where a value lies: a record's address, and a slot


def as_index(value: Index) -> ir.Value:
    return INT64(int(value)) if isinstance(value, int) else value


class _VolatileLoad(ir.LoadInstr):
    """LLVM makes it where it is written, and never replaces it by a value that it has kept."""

    def descr(self, buf: list[str]) -> None:
        super().descr(buf)
        buf[-1] = buf[-1].replace("load", "load volatile", 1)


class Record:
    """Consecutive `Lanes` in memory, such as all the coefficients of one batch of cells."""

    def __init__(self, pointer: ir.Value, is_deferred: bool = False, is_streamed: bool = False) -> None:
        self._pointer, self._is_deferred, self._is_streamed = pointer, is_deferred, is_streamed

    def deferred(self) -> Record:
        """A view that loads a slot only where it is first used. The slot must not be overwritten before then."""
        return Record(self._pointer, is_deferred=True)

    def streamed(self) -> Record:
        """A deferred view that loads a slot afresh in each scope that uses it, which is cheaper than keeping it."""
        return Record(self._pointer, is_deferred=True, is_streamed=True)

    def beyond(self, slots: Index) -> Record:
        """The record that starts so many slots on."""
        return Record(self.address(slots))

    def unless(self, test: ir.Value, other: Record) -> Record:
        """This record, or the `other` if the test holds."""
        return Record(Trace.builder.select(test, other._pointer, self._pointer))

    def is_at(self, other: Record) -> ir.Value:
        return Trace.builder.icmp_unsigned("==", self._pointer, other._pointer)

    def address(self, slot: Index) -> ir.Value:
        return Trace.builder.gep(self._pointer, [as_index(slot)])

    def __getitem__(self, slot: Index) -> Any:
        def load() -> ir.Value:
            instruction = Trace.builder.load(self.address(slot), align=8)
            if self._is_streamed:
                instruction.__class__ = _VolatileLoad  # llvmlite's builder has no such option
            return instruction

        if not self._is_deferred:
            return Lanes(known(load()))
        node = Node(load)
        node.home = (self._pointer, slot) if isinstance(slot, int) else None
        return Lanes(node)

    def read(self, first: int, count: int) -> list[Any]:
        return [self[slot] for slot in range(first, first + count)]

    def __setitem__(self, slot: Index, value: Any) -> None:
        Trace.builder.store(vector(value), self.address(slot), align=8)

    def write(self, first: int, values: Iterable[Any]) -> None:
        for slot, value in enumerate(values, first):
            self[slot] = value


def on_stack() -> ir.Value:
    """The address of room for one `Lanes`."""
    with Trace.builder.goto_entry_block():
        return Trace.builder.alloca(VECTOR, INT64(1))


def scratch(slots: int) -> Record:
    """Memory on the stack, until the traced function returns. The next one reuses it, so it stays in the cache."""
    function = Trace.builder.function
    if not hasattr(function, "scratch"):
        function.scratch = on_stack()
    first, Trace.scratch_slots = Trace.scratch_slots, Trace.scratch_slots + slots
    function.scratch.operands = [INT64(max(function.scratch.operands[0].constant, Trace.scratch_slots))]
    return Record(function.scratch).beyond(first)


class Records:
    """A C-ordered array of shape (..., slots, WIDTH). Indexing all its leading axes gives a `Record`."""

    def __init__(self, data: ir.Value, shape: Sequence[Index]) -> None:
        self._data, self._shape = data, shape

    @property
    def count(self) -> Index:
        """The length of the first axis."""
        return self._shape[0]

    def __getitem__(self, index: Any) -> Record:
        builder, offset = Trace.builder, INT64(0)
        positions = index if isinstance(index, tuple) else (index,)
        for position, extent in zip(positions, self._shape[1:-1], strict=True):
            offset = builder.mul(builder.add(offset, as_index(position)), extent)
        return Record(builder.gep(builder.bitcast(self._data, VECTOR.as_pointer()), [offset]))


class Numbers:
    """A one-dimensional array. Indexing gives a float in every lane, or an integer as an index."""

    def __init__(self, data: ir.Value) -> None:
        self._data = data

    def __getitem__(self, index: int) -> Any:
        value = Trace.builder.load(Trace.builder.gep(self._data, [INT64(index)]))
        return value if value.type == INT64 else Lanes.broadcast(value)
