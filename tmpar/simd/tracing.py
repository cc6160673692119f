"""`@traced`: call a plain Python function of `Lanes` from a Numba kernel.

The function runs once, at compile time, and leaves straight vector code behind. Its Python loops over modes, nodes
and axes unroll, and its tests of compile-time constants vanish. Arguments arrive as follows.

| in the kernel | in the traced function |
| --- | --- |
| the kernel's constant | the Python object itself |
| float array (..., slots, WIDTH) | `Records` |
| one-dimensional float array | `Numbers` |
| float | `Lanes` with that value in every lane |
| integer, bool | an LLVM value: an index, or a test for `when` |
| named tuple | the same named tuple, of the above |
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.core.typing import templates
from numba.extending import NativeValue, lower_builtin, models, register_model, unbox

from tmpar.simd.lanes import DOUBLE, INT32, INT64, VECTOR, WIDTH, Lanes, Mask, call, vector

F = TypeVar("F", bound=Callable[..., Any])
Index = Any  # an int in a kernel, an LLVM integer in a traced function


class Constant(types.Dummy):
    """The Numba type of a kernel's first argument. It carries an object that is known at compile time."""

    def __init__(self, value: Any) -> None:
        self.value = value
        super().__init__("constant_" + hashlib.sha256(repr(value).encode()).hexdigest()[:16])


register_model(Constant)(models.OpaqueModel)
unbox(Constant)(lambda kind, placeholder, unboxer: NativeValue(unboxer.context.get_dummy_value()))


def _index(value: Index) -> ir.Value:
    return INT64(value) if isinstance(value, int) else value


class Record:
    """Consecutive `Lanes` in memory, such as all the coefficients of one batch of cells."""

    def __init__(self, builder: ir.IRBuilder, pointer: ir.Value) -> None:
        self.builder, self.pointer = builder, pointer

    def _address(self, slot: Index) -> ir.Value:
        return self.builder.gep(self.pointer, [_index(slot)])

    def __getitem__(self, slot: Index) -> Any:
        return Lanes(self.builder, self.builder.load(self._address(slot), align=8))

    def __setitem__(self, slot: Index, value: Any) -> None:
        self.builder.store(vector(value), self._address(slot), align=8)

    def write(self, first: int, values: Iterable[Any]) -> None:
        for slot, value in enumerate(values, first):
            self[slot] = value

    def prefetch(self, slots: Iterable[int]) -> None:
        """Ask for the slots to be brought to the second-level cache. Any address is allowed."""
        for slot in slots:
            address = self.builder.bitcast(self._address(slot), cgutils.voidptr_t)
            call(self.builder, "llvm.prefetch.p0", ir.VoidType(), address, INT32(0), INT32(2), INT32(1))


class Records:
    """A C-ordered array of shape (..., slots, WIDTH). Indexing all its leading axes gives a `Record`."""

    def __init__(self, builder: ir.IRBuilder, array: Any) -> None:
        self.builder, self.array = builder, array

    def __getitem__(self, index: Any) -> Record:
        builder, offset = self.builder, INT64(0)
        positions = index if isinstance(index, tuple) else (index,)
        for position, extent in zip(positions, cgutils.unpack_tuple(builder, self.array.shape)[1:-1], strict=True):
            offset = builder.mul(builder.add(offset, _index(position)), extent)
        return Record(builder, builder.gep(builder.bitcast(self.array.data, VECTOR.as_pointer()), [offset]))


class Numbers:
    """A one-dimensional array. Indexing gives one of its numbers in every lane."""

    def __init__(self, builder: ir.IRBuilder, array: Any) -> None:
        self.builder, self.array = builder, array

    def __getitem__(self, index: int) -> Lanes:
        return Lanes.broadcast(self.builder, self.builder.load(self.builder.gep(self.array.data, [INT64(index)])))


_builders: list[ir.IRBuilder] = []  # of the function being traced; Numba compiles under one global lock


def as_lanes(index: Index) -> Any:
    """An integer as a float in every lane."""
    return Lanes.broadcast(_builders[-1], _builders[-1].sitofp(index, DOUBLE))


def cell_numbers(batch: Index) -> Any:
    """The position in its row of each cell of a batch."""
    return as_lanes(batch) * WIDTH + Lanes(_builders[-1], ir.Constant(VECTOR, [float(n) for n in range(WIDTH)]))


def plus(index: Index, step: int) -> Index:
    return _builders[-1].add(index, INT64(step))


def when(test: Any) -> Any:
    """`with when(test):` runs its body if `test`, or any lane of it, is true. Results must leave through memory."""
    return _builders[-1].if_then(test.any() if isinstance(test, Mask) else test)


def fold(count: int, step: Callable[..., Sequence[Any]], *initial: Any) -> list[Any]:
    """A run-time loop: `values = step(n, *values)` for n in range(count), starting from `initial`."""
    builder = _builders[-1]
    cells = [cgutils.alloca_once(builder, VECTOR) for _ in initial]

    def keep(values: Sequence[Any]) -> None:
        for cell, value in zip(cells, values, strict=True):
            builder.store(vector(value), cell)

    keep(initial)
    with cgutils.for_range(builder, INT64(count)) as loop:
        keep(step(loop.index, *[Lanes(builder, builder.load(cell)) for cell in cells]))
    return [Lanes(builder, builder.load(cell)) for cell in cells]


def _argument(context: Any, builder: ir.IRBuilder, kind: Any, value: ir.Value) -> Any:
    if isinstance(kind, Constant):
        return kind.value
    if isinstance(kind, types.Array):
        return (Numbers if kind.ndim == 1 else Records)(builder, context.make_array(kind)(context, builder, value))
    if isinstance(kind, types.BaseNamedTuple):
        members = zip(kind.types, cgutils.unpack_tuple(builder, value), strict=True)
        return kind.instance_class(*[_argument(context, builder, *member) for member in members])
    return Lanes.broadcast(builder, value) if isinstance(kind, types.Float) else value


def traced(function: F) -> F:
    """Make `function` callable from kernels. It returns None, or a `Mask`, of which a kernel sees `any()`."""
    silent = function.__annotations__["return"] in (None, "None")

    class Typing(templates.AbstractTemplate):
        key = function

        def generic(self, args: Any, _: Any) -> Any:
            return templates.signature(types.none if silent else types.boolean, *map(types.unliteral, args))

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        # Otherwise spilled vectors straddle cache lines. llvmlite writes the alignment only beside another attribute.
        builder.function.attributes.alignstack = 8 * WIDTH
        builder.function.attributes.add("nounwind")
        _builders.append(builder)
        try:
            result = function(*[_argument(context, builder, *arg) for arg in zip(signature.args, args, strict=True)])
        finally:
            _builders.pop()
        return context.get_dummy_value() if silent else result.any()

    templates.infer_global(function, types.Function(Typing))
    lower_builtin(function, types.VarArg(types.Any))(lower)
    return function


def inlined(function: F) -> F:
    """Make ordinary Numba code callable from kernels. It is compiled as part of each of them."""
    return njit(inline="always")(function)
