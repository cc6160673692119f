"""Two kinds of `map` for traced functions. Both leave their results in memory, from where the next one reads them.

Left to itself, LLVM keeps every value of a cell alive at once, and half of its instructions then move values between
the registers and the stack. One item of a map fits the registers.

`staged` writes the code once for each item, so that each item's zeros cost nothing. `looped` writes it once, as a
run-time loop: an unrolled 3D cell would take minutes to compile, and would not fit the instruction cache.
Items and results are values, states, or nested sequences of them.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from llvmlite import ir

from tmpar.simd.lanes import INT64, NO_LOOP, Lanes, Trace
from tmpar.simd.memory import Home, Record, scratch
from tmpar.simd.tracing import counting, scope

T = TypeVar("T")


class Target(NamedTuple):
    """Where results go: one after the other, or `interleaved`, with every result's first value first."""

    record: Record
    interleaved: bool = False

    def strides(self, items: int, values: int) -> tuple[int, int]:
        """The slots from one item to the next, and from one of an item's values to the next."""
        return (1, items) if self.interleaved else (values, 1)


class _StoredNumber(float):
    """A plain number among a loop's results. It folds like any other, and a later loop can read it from its home."""

    home: Home


def _is_leaf(item: Any) -> bool:
    return isinstance(item, Lanes | float | int)


def _leaves(item: Any) -> list[Any]:
    return [item] if _is_leaf(item) else [leaf for member in item for leaf in _leaves(member)]


def _shaped_like(item: Any, leaves: Iterator[Any]) -> Any:
    """A state is rebuilt by its class's `of`, and any other sequence as a list."""
    if _is_leaf(item):
        return next(leaves)
    return getattr(item, "of", list)([_shaped_like(member, leaves) for member in item])


def _kept(values: Sequence[Any]) -> list[Any]:
    """The same values by way of memory. Constant factors stay outside, where a multiply-add may apply them."""
    record, recalled = scratch(len(values)), list(values)
    for slot, value in enumerate(values):
        if isinstance(value, Lanes):
            record[slot] = Lanes(value.node)
            recalled[slot] = record.streamed()[slot] * value.scale
    return recalled


def staged(function: Callable[..., T], *arguments: Iterable[Any], into: Target | None = None) -> list[T]:
    """`list(map(function, *arguments))`, one item after the other. With `into`, it stores them and returns none."""
    rows, results = list(zip(*arguments, strict=True)), []
    for n, row in enumerate(rows):
        with scope():
            result = function(*row)
            outputs = _leaves(result)
            if into is None:
                results.append(_shaped_like(result, iter(_kept(outputs))))
                continue
            per_item, per_value = into.strides(len(rows), len(outputs))
            for place, value in enumerate(outputs):
                into.record[n * per_item + place * per_value] = value
    return results


def _home(value: Any) -> Home | None:
    if isinstance(value, Lanes):
        return value.node.home if value.scale == 1 else None
    return value.home if isinstance(value, _StoredNumber) else None


def _homes(column: Sequence[Any]) -> tuple[Record, list[int]]:
    """A record and the slots in it that hold these values. They are copied there unless they lie in one already."""
    found = [home for home in map(_home, column) if home is not None]
    if len(found) == len(column) and all(pointer is found[0][0] for pointer, _ in found):
        return Record(found[0][0]), [slot for _, slot in found]
    record = scratch(len(column))
    with scope():
        record.write(0, column)
    return record, list(range(len(column)))


class _Reader:
    """Reads the item of a loop's iteration from a column's homes."""

    def __init__(self, iteration: ir.Value) -> None:
        self._iteration = iteration
        self._looked_up: dict[tuple[int, ...], ir.Value] = {}

    def _offset(self, offsets: tuple[int, ...]) -> ir.Value:
        builder = Trace.builder
        if len(set(np.diff(offsets))) == 1:
            return builder.mul(self._iteration, INT64(offsets[1]))
        kind = ir.ArrayType(INT64, len(offsets))
        table = ir.GlobalVariable(builder.module, kind, builder.module.get_unique_name("slots"))
        table.linkage, table.global_constant, table.initializer = "internal", True, ir.Constant(kind, offsets)
        return builder.load(builder.gep(table, [INT64(0), self._iteration]))

    def read(self, record: Record, slots: list[int]) -> Lanes:
        offsets = tuple(slot - slots[0] for slot in slots)
        if offsets not in self._looked_up:
            self._looked_up[offsets] = self._offset(offsets)
        return record.beyond(self._looked_up[offsets]).streamed()[slots[0]]


def _is_fixed(column: Sequence[Any]) -> bool:
    if isinstance(column[0], Lanes):
        return all(each is column[0] for each in column)
    return all(not isinstance(each, Lanes) and each == column[0] for each in column)


def looped(function: Callable[..., T], *arguments: Iterable[Any], into: Target | None = None) -> list[T]:
    """The same as `staged`, in a run-time loop. The function itself must take no scratch memory."""
    rows = list(zip(*arguments, strict=True))
    if len(rows) < 2:
        return staged(function, *zip(*rows, strict=True), into=into)
    columns = list(zip(*map(_leaves, rows), strict=True))
    homes = [None if _is_fixed(column) else _homes(column) for column in columns]

    free = scratch(0)  # for the results, whose number is not known yet
    with counting(len(rows)) as iteration:
        Trace.loop, reader = (iteration, len(rows)), _Reader(iteration)
        inputs = [reader.read(*home) if home else column[0] for home, column in zip(homes, columns, strict=True)]
        result = function(*_shaped_like(rows[0], iter(inputs)))
        outputs = _leaves(result)
        target = into or Target(free)
        per_item, per_value = target.strides(len(rows), len(outputs))
        own = target.record.beyond(Trace.builder.mul(iteration, INT64(per_item)))
        for place, value in enumerate(outputs):
            own[place * per_value] = value
        Trace.loop = NO_LOOP
    scratch(0 if into else len(rows) * len(outputs))

    def recalled(n: int) -> Iterator[Any]:
        for load, value in zip(target.record.streamed().read(n * per_item, len(outputs)), outputs, strict=True):
            if isinstance(value, Lanes):
                yield load
            else:
                number = _StoredNumber(value)
                number.home = load.node.home
                yield number

    return [] if into else [_shaped_like(result, recalled(n)) for n in range(len(rows))]
