"""The source terms of one batch of cells, in the one form that serves the well-balanced and the plain scheme:

quadrature of (g S(U) + absorption) v   +   J[v] S(mean U)
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from tmpar.kernels.layout import Geometry
from tmpar.kernels.variant import Operands, Variant
from tmpar.physics.sources import absorption, drain_rate, force
from tmpar.physics.state import Primitive, Real, State
from tmpar.simd.memory import Index
from tmpar.simd.tracing import as_lanes, cell_numbers


def largest(values: Sequence[Real]) -> Real:
    return functools.reduce(np.maximum, values)


class Forcing:
    def __init__(self, variant: Variant, operands: Operands, geometry: Geometry, row: Index, batch: Index) -> None:
        basis, terms = variant.basis, operands.terms[row, batch].deferred()

        def stored(present: bool, slot: int, count: int) -> list[Any]:
            return [terms[slot + n] if present else 0.0 for n in range(count)]

        self._basis, points = basis, basis.point_count
        axes = [(axis, axis < basis.dimension) for axis in range(2)]
        forces = [stored(variant.stored_force and real, variant.force_slot(axis), points) for axis, real in axes]
        jumps = [stored(variant.balanced and real, variant.jump_slot(axis), len(basis.modes)) for axis, real in axes]
        heating = stored(variant.stored_heating, variant.heating_slot, points)
        self.at_points: list[Sequence[Real]] = list(zip(*forces, heating, strict=True))  # g1, g2 and v_T W
        self.jumps = list(zip(*jumps, strict=True))
        if variant.moving is not None:
            i, j = cell_numbers(batch) + geometry.first_column, as_lanes(row) + geometry.first_row
            xs = [geometry.x_low + (i + 0.5 * (1 + s)) * geometry.dx for s in basis.line(0).nodes]
            ys = [geometry.y_low + (j + 0.5 * (1 + r)) * geometry.dy for r in basis.line(1).nodes]
            moving = [variant.moving.run({"x": x, "y": y}, operands.parameters) for y in ys for x in xs]
            pairs = zip(self.at_points, moving, strict=True)
            self.at_points = [[a + b for a, b in zip(*pair, strict=True)] for pair in pairs]

    def rates(self, mean: State, values: Sequence[State]) -> list[State]:
        """The source's coefficients, from the cell's mean and its `values` at the Gauss points."""
        points = zip(values, self.at_points, strict=True)
        projected = self._basis.project([force(u, g1, g2) + absorption(u, heating) for u, (g1, g2, heating) in points])
        along_x, along_y = force(mean, 1.0, 0.0), force(mean, 0.0, 1.0)
        return [rate + j1 * along_x + j2 * along_y for rate, (j1, j2) in zip(projected, self.jumps, strict=True)]

    def mean_drain_rate(self, mean: Primitive) -> Real:
        """beta of the cell's mean under the strongest force anywhere in the cell."""
        g1, g2, heating = zip(*self.at_points, strict=True)
        g1, g2 = (largest([*map(abs, g)]) + abs(jump) for g, jump in zip((g1, g2), self.jumps[0], strict=True))
        return drain_rate(mean, g1, g2, -largest([-h for h in heating]))

    def point_drain_rate(self, mean: Primitive, values: Sequence[Primitive]) -> Real:
        """beta as the positivity theorems need it."""
        at_points = [drain_rate(w, *terms) for w, terms in zip(values, self.at_points, strict=True)]
        return largest(at_points) + drain_rate(mean, self.jumps[0][0], self.jumps[0][1], 0.0)
