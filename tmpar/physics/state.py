"""The six unknowns, in conserved and in primitive form."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

Real = Any  # a number, a NumPy array or simd.Lanes


@dataclass(frozen=True, slots=True, eq=False)
class State:
    """Density, momentum m = rho u and energy tensor E = (p + rho u u^T) / 2; also a flux or a rate of these."""

    rho: Real
    m1: Real
    m2: Real
    e11: Real
    e12: Real
    e22: Real

    __array_ufunc__ = None  # so that array * State reaches __rmul__

    def __iter__(self) -> Iterator[Real]:
        return iter((self.rho, self.m1, self.m2, self.e11, self.e12, self.e22))

    def __add__(self, other: State) -> State:
        return State(*(a + b for a, b in zip(self, other, strict=True)))

    def __sub__(self, other: State) -> State:
        return State(*(a - b for a, b in zip(self, other, strict=True)))

    def __rmul__(self, factor: Real) -> State:
        return State(*(factor * a for a in self))

    def __abs__(self) -> State:
        return State(*map(abs, self))

    def facing(self, axis: int) -> State:
        """The same state with `axis` as its first direction. Applying it twice changes nothing."""
        return State(self.rho, self.m2, self.m1, self.e22, self.e12, self.e11) if axis else self


class Primitive(NamedTuple):
    """Density, velocity and pressure tensor."""

    rho: Real
    u1: Real
    u2: Real
    p11: Real
    p12: Real
    p22: Real

    @property
    def diagonal(self) -> tuple[Real, ...]:
        return self.p11, self.p22

    @property
    def det(self) -> Real:
        return self.p11 * self.p22 - self.p12 * self.p12

    def facing(self, axis: int) -> Primitive:
        """The same state with `axis` as its first direction."""
        return Primitive(self.rho, self.u2, self.u1, self.p22, self.p12, self.p11) if axis else self


CONSERVED_NAMES = ("rho", "m1", "m2", "E11", "E12", "E22")
ZERO = State(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


def primitive(u: State) -> Primitive:
    """p = 2 E - m m^T / rho."""
    volume = 1.0 / u.rho
    u1, u2 = u.m1 * volume, u.m2 * volume
    return Primitive(u.rho, u1, u2, 2.0 * u.e11 - u.m1 * u1, 2.0 * u.e12 - u.m1 * u2, 2.0 * u.e22 - u.m2 * u2)


def conserved(w: Primitive) -> State:
    m1, m2 = w.rho * w.u1, w.rho * w.u2
    return State(w.rho, m1, m2, 0.5 * (w.p11 + m1 * w.u1), 0.5 * (w.p12 + m1 * w.u2), 0.5 * (w.p22 + m2 * w.u2))


def admissible(w: Primitive) -> Real:
    """Whether the density is positive and the pressure tensor positive definite. False for NaN."""
    return (w.rho > 0.0) & (w.p11 > 0.0) & (w.det > 0.0)


def co_moving(u: State, u1: Real, u2: Real) -> State:
    """`u` as seen from a frame of velocity (u1, u2). The map is linear, so it applies to coefficients too."""
    m1, m2 = u.m1 - u1 * u.rho, u.m2 - u2 * u.rho
    half1, half2 = 0.5 * u1, 0.5 * u2
    e12 = u.e12 - half1 * u.m2 - half2 * m1
    return State(u.rho, m1, m2, u.e11 - half1 * (u.m1 + m1), e12, u.e22 - half2 * (u.m2 + m2))


def choose(test: Real, yes: Any, no: Any) -> Any:
    """np.where for whole states, of either form."""
    return type(yes)(*(np.where(test, a, b) for a, b in zip(yes, no, strict=True)))


def describe(w: Primitive) -> str:
    """One state of plain numbers, for messages."""
    return ", ".join(f"{name} = {float(value):.6g}" for name, value in (*w._asdict().items(), ("det p", w.det)))
