"""Finds where a system meets its bodies."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tmpar.dg.basis import Basis
from tmpar.dg.mesh import Patch, Side
from tmpar.job.bodies import HELD
from tmpar.job.model import Part

_WITHIN = 1e-11  # of a cell: a face as the cell outside sees it, since a formula may jump on the surface


class Faces(NamedTuple):
    """Some of one wall's faces."""

    key: str  # of its body
    rule: str
    side: Side  # of the cells outside
    above: tuple[np.ndarray, ...]  # the indices in the patch of the cells above them
    points: list[np.ndarray]  # of shape (nodes, faces)


def _nodes(basis: Basis, patch: Patch, above: tuple[np.ndarray, ...], side: Side) -> list[np.ndarray]:
    (axis, high), mesh = side, patch.mesh
    cells = [span.start + own for span, own in zip(patch.spans, above[::-1], strict=True)]
    cells[axis] = (cells[axis] - high) % mesh.cells[axis]
    shares = {axis: np.full(basis.face.point_count, abs(high - _WITHIN))}
    for other, nodes in zip(basis.across(axis), zip(*basis.face.points, strict=True), strict=True):
        shares[other] = 0.5 + 0.5 * np.array(nodes)
    return [mesh.axes[each].position(cells[each] + shares[each][:, None]) for each in basis.axes]


def wall_faces(part: Part, basis: Basis, patch: Patch, axis: int) -> Iterator[Faces]:
    """Among the low faces of the patch's cells."""
    lower, upper = (part.bodies.beside(patch, axis, step, part.is_periodic(axis)) for step in (-1, 0))
    for number, (key, _, rule) in enumerate(part.bodies.members, 1):
        for high, (inside, outside) in enumerate(((lower, upper), (upper, lower))):
            above = np.nonzero((inside == number) & (outside == 0))
            if rule and rule != HELD and len(above[0]):
                yield Faces(key, rule, (axis, high), above, _nodes(basis, patch, above, (axis, high)))


def exposed_cells(part: Part, patch: Patch) -> np.ndarray:
    """A mask of the held bodies' outer cells, whose traces the flux sees."""
    bodies, axes = part.bodies, range(patch.mesh.dimension)
    around = [bodies.beside(patch, axis, step, part.is_periodic(axis)) for axis in axes for step in (-1, 1)]
    return bodies.having(HELD)[bodies.numbers(patch.centres)] & (np.min(around, axis=0) == 0)
