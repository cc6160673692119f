"""The one description of a system's unknowns. Kernels, halos, files and plots ask it and never count them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from tmpar.physics import flux
from tmpar.physics.state import Primitive, State
from tmpar.physics.tensor import Real, Symmetric


@dataclass(frozen=True)
class Fluid:
    """The Gaussian closure: six unknowns with two velocities, ten with three."""

    velocities: int

    @property
    def conserved_names(self) -> tuple[str, ...]:
        return State.names(self.velocities)

    @property
    def primitive_names(self) -> tuple[str, ...]:
        return Primitive.names(self.velocities)

    @property
    def size(self) -> int:
        return len(self.conserved_names)

    def state(self, values: Iterable[Real]) -> State:
        return State.of(values)

    @property
    def zero(self) -> State:
        return self.state([0.0] * self.size)

    @property
    def places(self) -> State:
        """Each unknown's place in the stored order. `places.facing(axis)` is the order that turns a state."""
        return self.state(range(self.size))

    @property
    def at_rest(self) -> tuple[int, ...]:
        """The places of the unknowns that a state at rest has."""
        return self.places.rho, *self.places.e

    def resting(self, values: Sequence[Real]) -> State:
        """The state at rest with these values of the unknowns `at_rest`."""
        return State(values[0], self.zero.m, Symmetric(values[1:]))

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
