"""`Lanes`: one number of WIDTH cells. Arithmetic on it writes vector instructions into the kernel being compiled.

NumPy's functions dispatch to it, so a formula written for arrays is also a kernel. Multiply-adds are fused here, by
fixed rules, and LLVM gets no licence to fuse or reorder anything else. Rounding therefore follows from the formula
alone, wherever it is inlined, which is what makes results independent of the rank count.
"""

from __future__ import annotations

import functools
import math
import operator
from collections import ChainMap
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from llvmlite import ir

from tmpar.simd.processor import WIDTH

DOUBLE, INT32, INT64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
VECTOR = ir.VectorType(DOUBLE, WIDTH)
INTEGERS = ir.VectorType(INT64, WIDTH)
NO_LOOP = INT64(0), 1


def call(name: str, result: ir.Type, *args: ir.Value) -> ir.Value:
    module, kind = Trace.builder.module, ir.FunctionType(result, [arg.type for arg in args])
    return Trace.builder.call(module.globals.get(name) or ir.Function(module, kind, name), args)


def shuffle(picks: list[int], first: ir.Value, second: ir.Value) -> ir.Value:
    return Trace.builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(INT32, WIDTH), picks))


class Node:
    """An instruction that is written only when its result is needed, next to its first use.

    That keeps few values alive at a time, whatever the order in which a formula names them.
    """

    __slots__ = ("emit", "factors", "home", "operands")

    def __init__(
        self, emit: Callable[..., ir.Value], *operands: Node, factors: tuple[Node, Node] | None = None
    ) -> None:
        self.emit, self.operands, self.factors = emit, operands, factors
        self.home: tuple[ir.Value, int] | None = None  # the record and the slot, for a load that is not yet made


class Trace:
    """The function being traced. Numba compiles under a global lock, so there is one at a time."""

    builder: ir.IRBuilder
    written: ChainMap[Node, ir.Value]  # one map for each branch or loop that is open
    errands: Iterator[None]  # advanced after every instruction, to spread prefetches among them
    loop: tuple[ir.Value, int]  # the iteration and the length of an open `looped`
    scratch_slots: int  # in use

    @classmethod
    def begin(cls, builder: ir.IRBuilder) -> None:
        cls.builder, cls.written, cls.errands, cls.loop, cls.scratch_slots = builder, ChainMap(), iter(()), NO_LOOP, 0


def written(node: Node) -> ir.Value:
    pending = [node]
    while pending:
        if pending[-1] in Trace.written:
            pending.pop()
        elif missing := [operand for operand in pending[-1].operands if operand not in Trace.written]:
            pending += missing[::-1]
        else:
            top = pending.pop()
            Trace.written[top] = top.emit(*(Trace.written[operand] for operand in top.operands))
            next(Trace.errands, None)
    return Trace.written[node]


def known(value: ir.Value) -> Node:
    return Node(lambda: value)


def _node(value: Lanes | float) -> Node:
    if isinstance(value, Lanes):
        return value.node if value.scale == 1 else value.scaled()
    return known(ir.Constant(VECTOR, [float(value)] * WIDTH))


def vector(value: Lanes | float) -> ir.Value:
    return written(_node(value))


def rounded(value: Lanes | float) -> Lanes:
    """The value as it would be stored. It is not fused with what follows, so it cancels its stored copy exactly."""
    return Lanes(Node(lambda result: result, _node(value)))


def _intrinsic(name: str, *operands: Node) -> Node:
    return Node(lambda *args: call(f"llvm.{name}.v{WIDTH}f64", VECTOR, *args), *operands)


def _product(a: Node, b: Node) -> Node:
    return Node(Trace.builder.fmul, a, b, factors=(a, b))


def _signed(node: Node, sign: float) -> Node:
    return node if sign > 0 else Node(Trace.builder.fneg, node)


def _multiply_add(a: Node, b: Node, base: Lanes) -> Lanes:
    """base + |base.scale| a b. The instruction takes any sign for free, so none is left for later."""
    return Lanes(_intrinsic("fmuladd", a, b, _signed(base.node, base.scale)), abs(base.scale))


class Mask:
    """A truth value for each lane."""

    def __init__(self, node: Node) -> None:
        self.node = node

    def __and__(self, other: Mask) -> Mask:
        return Mask(Node(Trace.builder.and_, self.node, other.node))

    def __or__(self, other: Mask) -> Mask:
        return Mask(Node(Trace.builder.or_, self.node, other.node))

    def __invert__(self) -> Mask:
        return Mask(Node(lambda mask: Trace.builder.xor(mask, ir.Constant(mask.type, [1] * WIDTH)), self.node))

    def __bool__(self) -> bool:
        raise TypeError("a Mask has no value while compiling: use np.where or `when`")

    def any(self) -> ir.Value:
        bits = Trace.builder.bitcast(written(self.node), ir.IntType(WIDTH))
        return Trace.builder.icmp_unsigned("!=", bits, bits.type(0))

    def __array_function__(self, function: Any, _: Any, args: Any, kwargs: Any) -> Any:
        if function is not np.where:
            return NotImplemented
        return Lanes(Node(Trace.builder.select, self.node, _node(args[1]), _node(args[2])))


def _comparison(symbol: str) -> Callable[[Lanes, Any], Any]:
    return lambda a, b: Mask(Node(functools.partial(Trace.builder.fcmp_ordered, symbol), _node(a), _node(b)))


class Lanes:
    """WIDTH doubles: the result of `node`, times a constant `scale`.

    Constant factors, such as quadrature weights, gather in `scale` until a multiply-add can apply them for free.
    Plain zeros are folded away, so sparse formulas cost only their non-zero terms.
    """

    def __init__(self, node: Node, scale: float = 1.0) -> None:
        self.node, self.scale = node, scale
        self._scaled: Node | None = None

    @classmethod
    def broadcast(cls, scalar: ir.Value) -> Lanes:
        first = Trace.builder.insert_element(VECTOR(None), scalar, INT32(0))
        return cls(known(shuffle([0] * WIDTH, first, first)))

    def scaled(self) -> Node:
        if self._scaled is None:
            self._scaled = _signed(self.node, -1) if self.scale == -1 else _product(self.node, _node(self.scale))
        return self._scaled

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, Lanes):
            if other == 0:
                return self
            other = Lanes(_node(other))
        base, term = self, other
        if abs(base.scale) != abs(term.scale):
            if abs(term.scale) == 1:
                base, term = term, base
            return _multiply_add(term.node, _node(term.scale / abs(base.scale)), base)
        if base.node.factors and not term.node.factors:
            base, term = term, base
        if term.node.factors:
            a, b = term.node.factors
            return _multiply_add(a, _signed(b, term.scale), base)
        if base.scale == term.scale:
            return Lanes(Node(Trace.builder.fadd, base.node, term.node), base.scale)
        positive, negative = (base, term) if base.scale > 0 else (term, base)
        return Lanes(Node(Trace.builder.fsub, positive.node, negative.node), positive.scale)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Lanes):
            return Lanes(_product(self.node, other.node), self.scale * other.scale)
        if not isinstance(other, float | int):
            return NotImplemented
        return Lanes(self.node, self.scale * other) if other else 0.0

    def __neg__(self) -> Lanes:
        return Lanes(self.node, -self.scale)

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Lanes:
        return Lanes(Node(Trace.builder.fdiv, _node(self), _node(other)))

    def __rtruediv__(self, other: Any) -> Lanes:
        return Lanes(Node(Trace.builder.fdiv, _node(other), _node(self)))

    def __abs__(self) -> Lanes:
        return Lanes(_intrinsic("fabs", self.node), abs(self.scale))

    __radd__, __rmul__ = __add__, __mul__
    __lt__, __le__, __gt__, __ge__, __eq__ = map(_comparison, ("<", "<=", ">", ">=", "=="))

    def from_below(self, before: Lanes) -> Lanes:
        """For each cell, the value of the cell one index lower; `before` is the previous batch."""
        return Lanes(Node(functools.partial(shuffle, [*range(WIDTH - 1, 2 * WIDTH - 1)]), _node(before), _node(self)))

    def from_above(self, after: Lanes) -> Lanes:
        """For each cell, the value of the cell one index higher; `after` is the next batch."""
        return Lanes(Node(functools.partial(shuffle, [*range(1, WIDTH + 1)]), _node(self), _node(after)))

    @staticmethod
    def libm(name: str, *args: Lanes | float) -> Lanes:
        """Call the C library's function `name` lane by lane."""

        def emit(*vectors: ir.Value) -> ir.Value:
            result = VECTOR(None)
            for lane in map(INT32, range(WIDTH)):
                scalars = [Trace.builder.extract_element(each, lane) for each in vectors]
                result = Trace.builder.insert_element(result, call(name, DOUBLE, *scalars), lane)
            return result

        return Lanes(Node(emit, *map(_node, args)))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any) -> Any:
        args = [arg if isinstance(arg, Lanes) else float(arg) for arg in inputs]
        if ufunc in _UFUNCS:
            return _UFUNCS[ufunc](*args)
        if ufunc in (np.sqrt, np.floor, np.ceil):
            return Lanes(_intrinsic(ufunc.__name__, _node(self)))
        return self.libm(ufunc.__name__.replace("arc", "a").replace("power", "pow"), *args)


def _exp(x: Lanes) -> Any:
    """exp(x) = 2^n exp(r) with |r| <= ln(2)/2, to about one unit in the last place. Subnormal results become 0."""

    def power_of_two(low_bits: ir.Value) -> ir.Value:
        exponent = Trace.builder.shl(Trace.builder.bitcast(low_bits, INTEGERS), ir.Constant(INTEGERS, [52] * WIDTH))
        return Trace.builder.bitcast(exponent, VECTOR)

    x, rounder = Lanes(_node(x)), 1.5 * 2.0**52 + 1023  # the sum's low bits are then the exponent field of 2^n
    shifted = x * (1 / math.log(2)) + rounder
    n = shifted - rounder
    r = x - n * 0.6931471803691238 - n * 1.9082149292705877e-10  # ln 2 in two parts, the first exact times n
    series = Lanes(_node(1 / math.factorial(13)))
    for power in reversed(range(13)):
        series = series * r + 1 / math.factorial(power)
    result = series * Lanes(Node(power_of_two, _node(shifted)))
    return np.where(x < -708.0, 0.0, np.where(x > 709.0, math.inf, result))


_UFUNCS: dict[Any, Callable[..., Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.negative: operator.neg,
    np.absolute: abs,
    np.less: operator.lt,
    np.less_equal: operator.le,
    np.greater: operator.gt,
    np.greater_equal: operator.ge,
    np.equal: operator.eq,
    np.exp: _exp,
    # As the processor's own instructions do, these give the second argument if either is NaN.
    np.minimum: lambda a, b: np.where(a < b, a, b),
    np.maximum: lambda a, b: np.where(a > b, a, b),
}
