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
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from llvmlite import ir

from tmpar.simd.lanes import DOUBLE, INT64, VECTOR, Lanes, Mask, Trace, known, vector
from tmpar.simd.memory import Index, as_index, on_stack
from tmpar.simd.processor import WIDTH

traced_functions: list[Callable[..., Any]] = []
inlined_functions: list[Callable[..., Any]] = []


def traced(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make `function` callable from kernels. It returns None, or a `Mask`, of which a kernel sees `any()`."""
    traced_functions.append(function)
    return function


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make ordinary Numba code callable from kernels. It is compiled as part of each of them."""
    inlined_functions.append(function)
    return function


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


def at_least(index: Index, least: Index) -> Index:
    builder, index, least = Trace.builder, as_index(index), as_index(least)
    return builder.select(builder.icmp_signed("<", index, least), least, index)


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
    builder, before = Trace.builder, Trace.builder.block
    test, body, after = (builder.append_basic_block(name) for name in ("test", "body", "after"))
    builder.branch(test)
    builder.position_at_end(test)
    index = builder.phi(INT64)
    index.add_incoming(INT64(0), before)
    builder.cbranch(builder.icmp_signed("<", index, as_index(count)), body, after)
    builder.position_at_end(body)
    with scope():
        yield index
    index.add_incoming(builder.add(index, INT64(1), flags=["nsw"]), builder.block)
    builder.branch(test)
    builder.position_at_end(after)


def fold(count: Index, step: Callable[..., Sequence[Any]], *initial: Any) -> list[Any]:
    """A run-time loop: `values = step(n, *values)` for n in range(count), starting from `initial`."""
    builder = Trace.builder
    cells = [on_stack() for _ in initial]

    def keep(values: Sequence[Any]) -> None:
        for cell, value in zip(cells, values, strict=True):
            builder.store(vector(value), cell)

    def recall() -> list[Any]:
        return [Lanes(known(builder.load(cell))) for cell in cells]

    keep(initial)
    with counting(count) as n:
        keep(step(n, *recall()))
    return recall()
