"""The system of one fluid."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from tmpar.physics import flux, outflow, waves
from tmpar.physics.hydrostatic import stretched
from tmpar.physics.state import Primitive, State, admissible, conserved, primitive
from tmpar.physics.system import Maps, System
from tmpar.physics.tensor import Real, Vector


@dataclass(frozen=True)
class Fluid(System):
    """The Gaussian closure: six unknowns with two velocities, ten with three."""

    velocities: int

    is_linear = False
    is_bounded = True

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

    def nonlinear_fluxes(self, state: State, dimension: int) -> list[Real]:
        return flux.energy_fluxes(state, dimension)

    def flux(self, state: State, nonlinear: Vector, axis: int, dimension: int, constants: Vector) -> State:
        return flux.flux(state, nonlinear, axis, dimension)

    def face_fluxes(
        self, maps: Maps, traces: Sequence[Sequence[State]], stretches: Sequence[Vector], constants: Vector
    ) -> list[State]:
        """HLLC, in three phases, so that the processor can overlap the nodes' waits for their divisions and roots."""

        def on_side(side: int, trace: State, stretch: Vector) -> tuple[Primitive, Real]:
            w = stretched(primitive(trace), stretch, side)
            return w, waves.sound_speed(w)

        sides = [maps.phase(functools.partial(on_side, side), traces[side], stretches) for side in (0, 1)]
        fans = maps.phase(lambda lower, upper: flux.fan(*lower, *upper), *sides)
        lower, upper = ([w for w, _ in side] for side in sides)
        return maps.phase(flux.hllc, lower, upper, fans)

    def fastest_wave(self, primitives: Primitive, axis: int, constants: Vector) -> Real:
        return waves.fastest_wave(primitives, axis)

    def is_slight(self, change: State, end: State, middle: State) -> Real:
        return admissible(primitive(end + change)) & admissible(primitive(end - change))

    def beyond_open_side(self, inner: State, outer: State) -> State:
        return outer

    @property
    def no_carry(self) -> list[float]:
        return outflow.Carry.none(self.velocities).flat()

    def carry(self, average: Primitive, face: Primitive, true_face: Primitive) -> list[Real]:
        return outflow.carry_between(average, face, outflow.outflow_pull(average, true_face)).flat()

    def carried(self, average: State, carry: Vector) -> State:
        return outflow.carried(primitive(average), outflow.Carry.of(carry, self.velocities))


def fluid_of(names: Iterable[str]) -> Fluid:
    """The fluid that has these variables, among others."""
    return Fluid(2 if set(names).isdisjoint(THIRD_VELOCITY) else 3)


THIRD_VELOCITY = frozenset(Fluid(3).primitive_names) - frozenset(Fluid(2).primitive_names)
