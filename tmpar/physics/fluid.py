"""The system of one fluid."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from tmpar.physics import flux
from tmpar.physics.state import Primitive, State, conserved, primitive
from tmpar.physics.system import System
from tmpar.physics.tensor import Real, Symmetric


@dataclass(frozen=True)
class Fluid(System):
    """The Gaussian closure: six unknowns with two velocities, ten with three."""

    velocities: int

    @property
    def conserved_names(self) -> tuple[str, ...]:
        return State.names(self.velocities)

    @property
    def primitive_names(self) -> tuple[str, ...]:
        return Primitive.names(self.velocities)

    def state(self, values: Iterable[Real]) -> State:
        return State.of(values)

    def primitives(self, values: Iterable[Real]) -> Primitive:
        return Primitive.of(values)

    def primitive(self, state: State) -> Primitive:
        return primitive(state)

    def conserved(self, primitives: Primitive) -> State:
        return conserved(primitives)

    @property
    def at_rest(self) -> tuple[int, ...]:
        """The places of the unknowns that a state at rest has."""
        return self.places.rho, *self.places.e

    def mirrored(self, state: State, tangential: Real) -> State:
        """Beyond a wall across x: the normal velocity is reversed, and the others are multiplied by +1 or -1."""
        signs = [-1.0, *[tangential] * (self.velocities - 1)]
        energy = Symmetric.by_entry(self.velocities, lambda i, j: signs[i] * signs[j] * state.e[i, j])
        return State(state.rho, (sign * m for sign, m in zip(signs, state.m, strict=True)), energy)

    def nonlinear_fluxes(self, state: State, dimension: int) -> list[Real]:
        """The entries of the flux that need quadrature."""
        return flux.energy_fluxes(state, dimension)

    def flux(self, state: State, nonlinear: Sequence[Real], axis: int, dimension: int) -> State:
        """Linear in the state and its `nonlinear_fluxes`, so it applies to coefficients too."""
        return flux.flux(state, nonlinear, axis, dimension)


def fluid_of(names: Iterable[str]) -> Fluid:
    """The fluid that has these variables, among others."""
    return Fluid(2 if set(names).isdisjoint(THIRD_VELOCITY) else 3)


THIRD_VELOCITY = frozenset(Fluid(3).primitive_names) - frozenset(Fluid(2).primitive_names)
