"""The source terms of one batch of cells, in the one form that serves the well-balanced and the plain scheme.

Tested with a mode v, and with S(g, U) the source of an acceleration g, they are

    quadrature of (S(g, U) + absorption) v   +   S(J[v], mean U)
"""

from collections.abc import Sequence

from tmpar.dg.mesh import by_axis
from tmpar.kernels.layout import Geometry
from tmpar.kernels.variant import Operands, Variant
from tmpar.physics.sources import absorption, drain_rate, force
from tmpar.physics.state import Primitive, State, primitive
from tmpar.physics.tensor import Real, Vector, largest
from tmpar.simd.memory import Index


class Forcing:
    def __init__(self, variant: Variant, operands: Operands, geometry: Geometry, row: Index, batch: Index) -> None:
        self._variant, basis, terms = variant, variant.basis, operands.terms[row, batch].deferred()

        def stored(present: bool, slot: int, count: int) -> list[Real]:
            return terms.read(slot, count) if present else [0.0] * count

        def with_moving(fixed: Vector, position: Vector) -> list[Real]:
            assert variant.moving is not None
            moving = variant.moving.run(by_axis(position), operands.parameters)
            return [a + b for a, b in zip(fixed, moving, strict=True)]

        forces = [stored(variant.stored_force, variant.force_slot(axis), basis.point_count) for axis in basis.axes]
        heating = stored(variant.stored_heating, variant.heating_slot, basis.point_count)
        self._at_points: Sequence[Vector] = list(zip(*forces, heating, strict=True))  # g along each axis, then v_T W
        if variant.moving is not None:
            self._at_points = variant.each(with_moving, self._at_points, geometry.positions(row, batch, basis.points))
        self._jumps = [stored(variant.balanced, variant.jump_slot(axis), len(basis.modes)) for axis in basis.axes]

    def rates(self, mean: State, values: Sequence[State]) -> list[State]:
        """The source's coefficients, from the cell's mean and its `values` at the Gauss points."""
        variant, axes = self._variant, self._variant.basis.axes
        if not variant.has_source:
            return [variant.system.zero] * len(variant.basis.modes)

        def at_point(state: State, terms: Vector) -> State:
            return force(state, terms[:-1]) + absorption(state, terms[-1])

        def coefficients(sources: Vector, per_unit_force: Vector) -> list[Real]:
            rates = variant.basis.project(sources)
            for jumps, unit in zip(self._jumps, per_unit_force, strict=True):
                rates = [rate + jump * unit for rate, jump in zip(rates, jumps, strict=True)]
            return rates

        units = [force(mean, [float(axis == other) for other in axes]) for axis in axes]
        return variant.by_variable(coefficients, variant.each(at_point, values, self._at_points), units)

    def mean_drain_rate(self, mean: Primitive) -> Real:
        """beta of the cell's mean under the strongest force anywhere in the cell."""
        *forces, heating = zip(*self._at_points, strict=True)
        strongest = [largest(map(abs, g)) + abs(jumps[0]) for g, jumps in zip(forces, self._jumps, strict=True)]
        return drain_rate(mean, strongest, -largest(-each for each in heating))

    def point_drain_rate(self, mean: Primitive, values: Sequence[State]) -> Real:
        """beta as the positivity theorems need it."""

        def at_point(state: State, terms: Vector) -> Real:
            return drain_rate(primitive(state), terms[:-1], terms[-1])

        of_faces = drain_rate(mean, [jumps[0] for jumps in self._jumps], 0.0)
        return largest(self._variant.each(at_point, values, self._at_points)) + of_faces
