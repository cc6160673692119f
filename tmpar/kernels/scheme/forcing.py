"""The source terms of one batch of cells, in the one form that serves the well-balanced and the plain scheme.

Tested with a mode v, and with S(g, U) the source of an acceleration g, they are

    quadrature of (S(g, U) + absorption + Lorentz force + relaxation) v   +   S(J[v], mean U)
"""

import operator
from collections.abc import Sequence

from tmpar.kernels.block.layout import Geometry
from tmpar.kernels.scheme.exposure import Constant
from tmpar.kernels.scheme.variant import Operands, Variant
from tmpar.physics.lorentz import lorentz, lorentz_drain_rate
from tmpar.physics.maxwell import Electromagnetic, Maxwell
from tmpar.physics.sources import absorption, collisions, drain_rate, force, relaxation_rate
from tmpar.physics.state import Primitive, State, primitive
from tmpar.physics.tensor import Real, Vector, largest
from tmpar.simd.memory import Index, Records


class Forcing:
    """`field` has the coefficients of the evolved electromagnetic field."""

    def __init__(
        self, variant: Variant, operands: Operands, geometry: Geometry, field: Records, row: Index, batch: Index
    ) -> None:
        self._variant, basis, terms = variant, variant.basis, operands.terms[row, batch].streamed()
        self._constants = operands.constants[0].streamed().read(0, len(Constant))
        self._exposed = variant, field, operands.applied, geometry, (row, batch)

        def stored(present: bool, slot: int, count: int) -> list[Real]:
            return terms.read(slot, count) if present else [0.0] * count

        forces = [stored(variant.stored_force, variant.force_slot(axis), basis.point_count) for axis in basis.axes]
        heating = stored(variant.stored_heating, variant.heating_slot, basis.point_count)
        self._at_points: Sequence[Vector] = list(zip(*forces, heating, strict=True))  # g along each axis, then v_T W
        if variant.moving is not None:
            moving = variant.moving.at_points(variant, operands.moving, geometry, (row, batch))
            self._at_points = [list(map(operator.add, *both)) for both in zip(self._at_points, moving, strict=True)]
        self._jumps = [stored(variant.balanced, variant.jump_slot(axis), len(basis.modes)) for axis in basis.axes]

    def _fields(self) -> list[Electromagnetic]:
        exposure = self._variant.exposure
        return exposure.at_points(*self._exposed) if exposure else [Maxwell().zero] * len(self._at_points)

    def _relaxation_rate(self, state: State) -> Real:
        if not self._variant.relaxes:
            return 0.0
        return relaxation_rate(state, self._constants[Constant.K0], self._constants[Constant.COLLISION_RATE])

    @property
    def is_cheap(self) -> bool:
        """Whether each variable's source is a product or two, and shares no work with the others'."""
        return not (self._variant.moving or self._variant.exposure or self._variant.relaxes)

    def at_points(self) -> tuple[Sequence[Vector], list[Electromagnetic]]:
        """The terms and the field for `source`, at each Gauss point."""
        return self._at_points, self._fields()

    def source(self, state: State, terms: Vector, field: Electromagnetic) -> tuple[State, Real]:
        """At one Gauss point. Also the rate of relaxation there."""
        variant = self._variant
        source, rate = force(state, terms[:-1]) + absorption(state, terms[-1]), self._relaxation_rate(state)
        if variant.exposure:
            source += lorentz(state, field, self._constants[Constant.CHARGE_PER_MASS])
        return source + collisions(state, rate) if variant.relaxes else source, rate

    def per_unit_force(self, mean: State) -> list[State]:
        """For each axis, what its J multiplies."""
        axes = self._variant.basis.axes
        return [force(mean, [float(self._variant.balanced and axis == other) for other in axes]) for axis in axes]

    def with_face_part(self, rates: Vector, per_unit_force: Vector) -> Vector:
        """One variable's coefficients, plus those of S(J, mean U)."""
        for jumps, unit in zip(self._jumps, per_unit_force, strict=True):
            rates = [rate + jump * unit for rate, jump in zip(rates, jumps, strict=True)]
        return rates

    def mean_drain_rate(self, mean: Primitive) -> Real:
        """beta of the cell's mean under the strongest force anywhere in the cell."""
        *forces, heating = zip(*self._at_points, strict=True)
        strongest = [largest(map(abs, g)) + abs(jumps[0]) for g, jumps in zip(forces, self._jumps, strict=True)]
        return drain_rate(mean, strongest, -largest(-each for each in heating))

    def mean_lorentz_rate(self, mean: Primitive) -> Real:
        """beta of the cell's mean in its mean field."""
        assert self._variant.exposure is not None
        field = self._variant.exposure.mean(*self._exposed)
        return lorentz_drain_rate(mean, field, self._constants[Constant.CHARGE_PER_MASS])

    def point_drain_rate(self, mean: Primitive, values: Sequence[State]) -> Real:
        """beta as the positivity theorems need it."""

        def at_point(state: State, terms: Vector, field: Electromagnetic) -> Real:
            w = primitive(state)
            rate = drain_rate(w, terms[:-1], terms[-1]) + self._relaxation_rate(state)
            if self._variant.exposure:
                rate += lorentz_drain_rate(w, field, self._constants[Constant.CHARGE_PER_MASS])
            return rate

        of_faces = drain_rate(mean, [jumps[0] for jumps in self._jumps], 0.0)
        return largest(self._variant.each(at_point, values, self._at_points, self._fields())) + of_faces
