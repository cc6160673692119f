"""`Lanes`: one number of WIDTH cells. Arithmetic on it writes vector instructions into the kernel being compiled.

NumPy's functions dispatch to it, so a formula written for arrays is also a kernel. A product that is added at once
becomes one fused multiply-add, and LLVM gets no licence to fuse or reorder anything else. Rounding therefore follows
from the formula alone, wherever it is inlined, which is what makes results independent of the rank count.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

WIDTH = 8
DOUBLE, INT32, INT64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
VECTOR = ir.VectorType(DOUBLE, WIDTH)
INTEGERS = ir.VectorType(INT64, WIDTH)


def call(builder: ir.IRBuilder, name: str, result: ir.Type, *args: ir.Value) -> ir.Value:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def shuffle(builder: ir.IRBuilder, first: ir.Value, second: ir.Value, picks: list[int]) -> ir.Value:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(INT32, WIDTH), picks))


def vector(value: Lanes | float) -> ir.Value:
    return value.value if isinstance(value, Lanes) else ir.Constant(VECTOR, [float(value)] * WIDTH)


class Mask:
    """A truth value for each lane."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder, self.value = builder, value

    def __and__(self, other: Mask) -> Mask:
        return Mask(self.builder, self.builder.and_(self.value, other.value))

    def __or__(self, other: Mask) -> Mask:
        return Mask(self.builder, self.builder.or_(self.value, other.value))

    def __invert__(self) -> Mask:
        return Mask(self.builder, self.builder.xor(self.value, ir.Constant(self.value.type, [1] * WIDTH)))

    def __bool__(self) -> bool:
        raise TypeError("a Mask has no value while compiling: use np.where or `when`")

    def any(self) -> ir.Value:
        bits = self.builder.bitcast(self.value, ir.IntType(WIDTH))
        return self.builder.icmp_unsigned("!=", bits, bits.type(0))

    def __array_function__(self, function: Any, _: Any, args: Any, kwargs: Any) -> Any:
        if function is not np.where:
            return NotImplemented
        return Lanes(self.builder, self.builder.select(self.value, vector(args[1]), vector(args[2])))


def _comparison(symbol: str) -> Callable[[Lanes, Any], Any]:
    return lambda a, b: Mask(a.builder, a.builder.fcmp_ordered(symbol, a.value, vector(b)))


class Lanes:
    """WIDTH doubles. Plain zeros and ones are folded away, so sparse formulas cost only their non-zero terms."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value, factors: tuple[Any, Any] | None = None) -> None:
        self.builder, self.value, self.factors = builder, value, factors

    @classmethod
    def broadcast(cls, builder: ir.IRBuilder, scalar: ir.Value) -> Lanes:
        first = builder.insert_element(VECTOR(None), scalar, INT32(0))
        return cls(builder, shuffle(builder, first, first, [0] * WIDTH))

    def _intrinsic(self, name: str, *args: Lanes | float) -> Lanes:
        return Lanes(self.builder, call(self.builder, f"llvm.{name}.v{WIDTH}f64", VECTOR, *map(vector, args)))

    def __add__(self, other: Any) -> Any:
        if isinstance(other, Lanes) and other.factors:
            return self._intrinsic("fmuladd", *other.factors, self)
        if not isinstance(other, Lanes) and other == 0:
            return self
        if self.factors:
            return self._intrinsic("fmuladd", *self.factors, other)
        return Lanes(self.builder, self.builder.fadd(self.value, vector(other)))

    def __mul__(self, other: Any) -> Any:
        if not isinstance(other, Lanes | float | int):
            return NotImplemented
        if not isinstance(other, Lanes) and other in (0, 1, -1):
            return {0.0: 0.0, 1.0: self, -1.0: -self}[other]
        return Lanes(self.builder, self.builder.fmul(self.value, vector(other)), (self, other))

    def __neg__(self) -> Lanes:
        factors = self.factors and (self.factors[0], -self.factors[1])
        return Lanes(self.builder, self.builder.fneg(self.value), factors)

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Lanes:
        return Lanes(self.builder, self.builder.fdiv(self.value, vector(other)))

    def __rtruediv__(self, other: Any) -> Lanes:
        return Lanes(self.builder, self.builder.fdiv(vector(other), self.value))

    def __abs__(self) -> Lanes:
        return self._intrinsic("fabs", self)

    __radd__, __rmul__ = __add__, __mul__
    __lt__, __le__, __gt__, __ge__, __eq__ = map(_comparison, ("<", "<=", ">", ">=", "=="))  # type: ignore[assignment]

    def from_below(self, before: Lanes) -> Lanes:
        """For each cell, the value of the cell one index lower; `before` is the previous batch."""
        return Lanes(self.builder, shuffle(self.builder, before.value, self.value, [*range(WIDTH - 1, 2 * WIDTH - 1)]))

    def from_above(self, after: Lanes) -> Lanes:
        """For each cell, the value of the cell one index higher; `after` is the next batch."""
        return Lanes(self.builder, shuffle(self.builder, self.value, after.value, [*range(1, WIDTH + 1)]))

    def libm(self, name: str, *args: Lanes | float) -> Lanes:
        """Call the C library's function `name` lane by lane."""
        result = VECTOR(None)
        for lane in map(INT32, range(WIDTH)):
            scalars = [self.builder.extract_element(vector(arg), lane) for arg in args]
            result = self.builder.insert_element(result, call(self.builder, name, DOUBLE, *scalars), lane)
        return Lanes(self.builder, result)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any) -> Any:
        args = [arg if isinstance(arg, Lanes) else float(arg) for arg in inputs]
        if ufunc in _UFUNCS:
            return _UFUNCS[ufunc](*args)
        if ufunc in (np.sqrt, np.floor, np.ceil):
            return self._intrinsic(ufunc.__name__, self)
        return self.libm(ufunc.__name__.replace("arc", "a").replace("power", "pow"), *args)


def _exp(x: Lanes) -> Any:
    """exp(x) = 2^n exp(r) with |r| <= ln(2)/2, to about one unit in the last place. Subnormal results become 0."""
    rounder = 1.5 * 2.0**52 + 1023  # the sum's low bits are then the exponent field of 2^n
    shifted = x * (1 / math.log(2)) + rounder
    n = shifted - rounder
    r = x - n * 0.6931471803691238 - n * 1.9082149292705877e-10  # ln 2 in two parts, the first exact times n
    series: Any = 1 / math.factorial(13)
    for power in reversed(range(13)):
        series = series * r + 1 / math.factorial(power)
    exponent = x.builder.shl(x.builder.bitcast(shifted.value, INTEGERS), ir.Constant(INTEGERS, [52] * WIDTH))
    result = series * Lanes(x.builder, x.builder.bitcast(exponent, VECTOR))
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
