"""`@traced`: call a plain Python function of `Lanes` from a Numba kernel.

The function runs once, at compile time, and leaves straight vector code behind. Its Python loops over modes, nodes
and axes unroll, and its tests of compile-time constants vanish. Arguments arrive as follows.

| in the kernel | in the traced function |
| --- | --- |
| the kernel's constant | the Python object itself |
| float array (..., slots, WIDTH) | `Records` |
| one-dimensional array | `Numbers` |
| float | `Lanes` with that value in every lane |
| integer, bool | an LLVM value: an index, or a test for `when` |
| tuple, named tuple | the same, of the above |
"""

from __future__ import annotations

import contextlib
import hashlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import njit
from numba.core import cgutils, types
from numba.core.typing import templates
from numba.extending import NativeValue, lower_builtin, models, register_model, unbox

from tmpar.simd.lanes import DOUBLE, INT64, VECTOR, Lanes, Mask, Trace, known, vector
from tmpar.simd.memory import Index, Numbers, Records, as_index
from tmpar.simd.processor import WIDTH

F = TypeVar("F", bound=Callable[..., Any])


class Constant(types.Dummy):
    """The Numba type of a kernel's first argument. It carries an object that is known at compile time."""

    def __init__(self, value: Any) -> None:
        self.value = value
        super().__init__("constant_" + hashlib.sha256(repr(value).encode()).hexdigest()[:16])


register_model(Constant)(models.OpaqueModel)
unbox(Constant)(lambda kind, placeholder, unboxer: NativeValue(unboxer.context.get_dummy_value()))


def as_lanes(index: Index) -> Any:
    """An integer as a float in every lane."""
    return Lanes.broadcast(Trace.builder.sitofp(index, DOUBLE))


def cell_numbers(batch: Index) -> Any:
    """The position in its row of each cell of a batch."""
    return as_lanes(batch) * WIDTH + Lanes(known(ir.Constant(VECTOR, [float(n) for n in range(WIDTH)])))


def plus(index: Index, step: Index) -> Index:
    return Trace.builder.add(index, as_index(step))


def minus(index: Index, step: Index) -> Index:
    return Trace.builder.sub(index, step)


def parity(index: Index) -> Index:
    return Trace.builder.and_(index, INT64(1))


def equals(index: Index, value: int) -> Index:
    """A test for `when`."""
    return Trace.builder.icmp_signed("==", index, INT64(value))


@contextlib.contextmanager
def scope() -> Iterator[None]:
    """What is written inside a branch or a loop is not available after it."""
    Trace.written = Trace.written.new_child()
    yield
    Trace.written = Trace.written.parents


@contextlib.contextmanager
def when(test: Any) -> Iterator[None]:
    """Run the body if `test`, or any lane of it, is true. Results must leave through memory."""
    with Trace.builder.if_then(test.any() if isinstance(test, Mask) else test), scope():
        yield


@contextlib.contextmanager
def counting(count: Index) -> Iterator[Index]:
    """A run-time loop over range(count). Results must leave through memory."""
    with cgutils.for_range(Trace.builder, as_index(count)) as loop, scope():
        yield loop.index


def fold(count: Index, step: Callable[..., Sequence[Any]], *initial: Any) -> list[Any]:
    """A run-time loop: `values = step(n, *values)` for n in range(count), starting from `initial`."""
    builder = Trace.builder
    cells = [cgutils.alloca_once(builder, VECTOR) for _ in initial]

    def keep(values: Sequence[Any]) -> None:
        for cell, value in zip(cells, values, strict=True):
            builder.store(vector(value), cell)

    def recall() -> list[Any]:
        return [Lanes(known(builder.load(cell))) for cell in cells]

    keep(initial)
    with counting(count) as n:
        keep(step(n, *recall()))
    return recall()


def _argument(context: Any, kind: Any, value: ir.Value) -> Any:
    if isinstance(kind, Constant):
        return kind.value
    if isinstance(kind, types.Array):
        return (Numbers if kind.ndim == 1 else Records)(context.make_array(kind)(context, Trace.builder, value))
    if isinstance(kind, types.BaseTuple):
        members = zip(kind.types, cgutils.unpack_tuple(Trace.builder, value), strict=True)
        values = [_argument(context, *member) for member in members]
        return kind.instance_class(*values) if isinstance(kind, types.BaseNamedTuple) else values
    return Lanes.broadcast(value) if isinstance(kind, types.Float) else value


def traced(function: Callable[..., Any]) -> Callable[..., Any]:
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
        Trace.begin(builder)
        result = function(*[_argument(context, *arg) for arg in zip(signature.args, args, strict=True)])
        return context.get_dummy_value() if silent else result.any()

    templates.infer_global(function, types.Function(Typing))
    lower_builtin(function, types.VarArg(types.Any))(lower)
    return function


def inlined(function: F) -> F:
    """Make ordinary Numba code callable from kernels. It is compiled as part of each of them."""
    return cast(F, njit(inline="always")(function))
