"""The one description of a system's unknowns. Kernels, halos, files and plots ask it and never count them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any, Self

from tmpar.physics.tensor import Real

Unknowns = Any  # what a system's `state` gives: a fluid's `State`, or an `Electromagnetic`


class Linear(ABC):
    """Values that add and scale entry by entry."""

    __slots__ = ()
    __array_ufunc__ = None  # so that array * Linear reaches __rmul__

    @classmethod
    @abstractmethod
    def of(cls, values: Iterable[Real]) -> Self: ...

    @abstractmethod
    def __iter__(self) -> Iterator[Real]: ...

    def __add__(self, other: Self) -> Self:
        return self.of(a + b for a, b in zip(self, other, strict=True))

    def __sub__(self, other: Self) -> Self:
        return self.of(a - b for a, b in zip(self, other, strict=True))

    def __rmul__(self, factor: Real) -> Self:
        return self.of(factor * a for a in self)

    def __abs__(self) -> Self:
        return self.of(map(abs, self))


class System(ABC):
    """Conservation laws whose unknowns share one flux through a face."""

    @property
    @abstractmethod
    def conserved_names(self) -> tuple[str, ...]: ...

    @property
    @abstractmethod
    def primitive_names(self) -> tuple[str, ...]: ...

    @abstractmethod
    def state(self, values: Iterable[Real]) -> Unknowns: ...

    @abstractmethod
    def primitives(self, values: Iterable[Real]) -> Unknowns:
        """From values that are in primitive form already."""

    @abstractmethod
    def primitive(self, state: Unknowns) -> Unknowns:
        """The form in which jobs and results give a state."""

    @abstractmethod
    def conserved(self, primitives: Unknowns) -> Unknowns: ...

    @property
    def size(self) -> int:
        return len(self.conserved_names)

    @property
    def zero(self) -> Unknowns:
        return self.state([0.0] * self.size)

    @property
    def places(self) -> Unknowns:
        """Each unknown's place in the stored order."""
        return self.state(range(self.size))

    def turning(self, axis: int) -> list[tuple[int, float]]:
        """For each unknown of a state that faces `axis`: its place in the state itself, and its sign."""
        signs = self.state([1.0] * self.size).facing(axis)
        return [(abs(place), sign) for place, sign in zip(self.places.facing(axis), signs, strict=True)]
