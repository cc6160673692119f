"""Formulas of position and time at the Gauss points, as a kernel gets them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from tmpar.dg.mesh import AXES, by_axis
from tmpar.formulas.program import Program
from tmpar.kernels.element import Element
from tmpar.kernels.layout import Geometry
from tmpar.physics.tensor import Real
from tmpar.simd.memory import Index

Array = Any  # a NumPy array, which a traced function sees as `Records` or `Numbers`


class Samples(NamedTuple):
    stored: Array  # a field that has each stored formula at each Gauss point
    parameters: Array  # of the program, at the time in question


@dataclass(frozen=True)
class Given:
    """Those that vary in space but not in time are stored. The program gives the others, and 0 for these."""

    is_stored: tuple[bool, ...]
    program: Program

    def at_points(
        self, element: Element, samples: Samples, geometry: Geometry, at: tuple[Index, Index]
    ) -> list[list[Real]]:
        """For each Gauss point of the batch `at` a row and a place in it, the value of each formula."""
        count = element.basis.point_count
        if any(operation == "name" and value in tuple(AXES) for operation, _, value in self.program.instructions):
            positions = geometry.positions(*at, element.basis.points)
            values = element.each(lambda point: self.program.run(by_axis(point), samples.parameters), positions)
        else:
            values = [self.program.run({}, samples.parameters)] * count
        by_formula, record = list(zip(*values, strict=True)), samples.stored[at].deferred()
        for slot, n in enumerate(n for n, is_stored in enumerate(self.is_stored) if is_stored):
            by_formula[n] = record.read(slot * count, count)
        return [list(at_point) for at_point in zip(*by_formula, strict=True)]
