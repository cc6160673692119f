"""`looped`: `map` for traced functions, as a run-time loop in place of one copy of the code for each item.

An unrolled 3D cell would take minutes to compile, and would not fit the instruction cache. Here the function is traced
once. Its results wait in scratch memory on the stack, from where a following loop reads them in place.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from tmpar.simd.lanes import INT64, VECTOR, Lanes, Trace
from tmpar.simd.memory import Record
from tmpar.simd.tracing import counting

T = TypeVar("T")


def _is_leaf(item: Any) -> bool:
    return isinstance(item, Lanes | float | int)


def _leaves(item: Any) -> list[Any]:
    return [item] if _is_leaf(item) else [leaf for member in item for leaf in _leaves(member)]


def _shaped_like(item: Any, leaves: Iterator[Any]) -> Any:
    """A state is rebuilt by its class's `of`, and any other sequence as a list."""
    if _is_leaf(item):
        return next(leaves)
    return getattr(item, "of", list)([_shaped_like(member, leaves) for member in item])


def _scratch(slots: int) -> ir.Value:
    return cgutils.alloca_once(Trace.builder, VECTOR, size=max(slots, 1))


def _homes(column: Sequence[Any]) -> tuple[ir.Value, list[int]]:
    """A record and the slots in it that hold these values. They are copied there unless they lie in one already."""
    homes = [each.node.home if isinstance(each, Lanes) and each.scale == 1 else None for each in column]
    found = [home for home in homes if home is not None]
    if len(found) == len(column) and all(pointer is found[0][0] for pointer, _ in found):
        return found[0][0], [slot for _, slot in found]
    pointer = _scratch(len(column))
    Record(pointer).write(0, column)
    return pointer, list(range(len(column)))


def _nth(slots: list[int], n: ir.Value) -> ir.Value:
    builder, steps = Trace.builder, set(np.diff(slots).tolist())
    if len(steps) == 1:
        return builder.add(builder.mul(n, INT64(steps.pop())), INT64(slots[0]))
    table = ir.Constant(ir.ArrayType(INT64, len(slots)), slots)
    constant = cgutils.global_constant(builder.module, builder.module.get_unique_name("slots"), table)
    return builder.load(builder.gep(constant, [INT64(0), n]))


def _is_fixed(column: Sequence[Any]) -> bool:
    if isinstance(column[0], Lanes):
        return all(each is column[0] for each in column)
    return all(not isinstance(each, Lanes) and each == column[0] for each in column)


def looped(function: Callable[..., T], *arguments: Iterable[Any], into: Record | None = None) -> list[T]:
    """`list(map(function, *arguments))`, where items and results are values, states, or nested sequences of them.

    With `into`, the results are stored there, one after the other, in place of the scratch memory.
    """
    rows = list(zip(*arguments, strict=True))
    if len(rows) < 2 and into is None:
        return [function(*row) for row in rows]
    columns = list(zip(*map(_leaves, rows), strict=True))
    homes = [None if _is_fixed(column) else _homes(column) for column in columns]

    with counting(len(rows)) as index:
        inputs = (
            Record(home[0]).deferred()[_nth(home[1], index)] if home else column[0]
            for home, column in zip(homes, columns, strict=True)
        )
        result = function(*_shaped_like(rows[0], inputs))
        outputs = _leaves(result)
        kept = into or Record(_scratch(len(rows) * len(outputs)))
        own = kept.beyond(Trace.builder.mul(index, INT64(len(outputs))))
        for slot, value in enumerate(outputs):
            if into or isinstance(value, Lanes):
                own[slot] = value

    def recalled(n: int) -> Iterator[Any]:
        stored = kept.deferred().read(n * len(outputs), len(outputs))
        return (load if isinstance(value, Lanes) else value for load, value in zip(stored, outputs, strict=True))

    return [_shaped_like(result, recalled(n)) for n in range(len(rows))]
