"""A job's bodies. A body is the cells whose centres lie inside it, so any rank knows it at any place."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from tmpar.dg.axis import Axis
from tmpar.dg.mesh import AXES, Mesh, Patch, by_axis, first_place
from tmpar.errors import InputError
from tmpar.formulas.bounds import Bounds, enclose
from tmpar.formulas.formula import Formula
from tmpar.formulas.program import Program
from tmpar.language.scope import Scope

HELD = "held"
_CELLS_AT_ONCE = 2**18
_OFF_CENTRE = 1.37e-3  # of a cell, since a formula may have a kink at a round place

Box = Mapping[str, Bounds]


class Body(NamedTuple):
    key: str
    inside: Formula
    rule: str | None  # of its surface: a word of a side, or HELD. None if the system passes through it.

    def holds(self, points: Sequence[np.ndarray]) -> np.ndarray:
        [values] = Program.of(self.inside).run(by_axis(points))
        return np.broadcast_to(np.abs(values) > 0, np.broadcast(*points).shape)

    def misses(self, box: Box) -> bool:
        low, high = enclose(Program.of(self.inside), box)
        return bool(low == high == 0)

    def fills(self, box: Box) -> bool:
        low, high = enclose(Program.of(self.inside), box)
        return bool(low > 0 or high < 0)


@dataclass(frozen=True)
class Bodies:
    """As one system meets them. They are numbered from 1, and where they overlap, the later one has the cell."""

    mesh: Mesh
    members: tuple[Body, ...] = ()
    refuge: tuple[float, ...] = ()  # a point outside them all

    def __bool__(self) -> bool:
        return any(body.rule for body in self.members)

    @property
    def rules(self) -> list[str]:
        """Each once, in the same order on every rank."""
        return sorted({body.rule for body in self.members if body.rule})

    def with_rules(self, rules: Sequence[str | None]) -> Bodies:
        members = (body._replace(rule=rule) for body, rule in zip(self.members, rules, strict=True))
        return replace(self, members=tuple(members))

    def _numbers_at(self, centres: Sequence[np.ndarray]) -> np.ndarray:
        numbers = np.zeros(np.broadcast(*centres).shape, int)
        for number, body in enumerate(self.members, 1):
            numbers = np.where(body.holds(centres), number if body.rule else 0, numbers)
        return numbers

    def numbers(self, points: Sequence[np.ndarray]) -> np.ndarray:
        """Of the bodies whose cells hold these points, or 0."""
        axes = zip(self.mesh.axes, points, strict=True)
        return self._numbers_at([axis.position(axis.locate(along)[0] + 0.5) for axis, along in axes])

    def covers(self, points: Sequence[np.ndarray]) -> np.ndarray:
        return self.numbers(points) > 0 if self else np.zeros(np.broadcast(*points).shape, bool)

    def beside(self, patch: Patch, axis: int, step: int, is_periodic: bool) -> np.ndarray:
        """The numbers of the cells that lie `step` further on than the patch's. Beyond a side, the last cell's."""
        centres = patch.centres
        centres[axis] = _centres_at(patch.mesh.axes[axis], patch.indices(axis) + step, is_periodic)
        return self._numbers_at(centres)

    def near(self, patch: Patch, reach: int, is_periodic: Callable[[int], bool]) -> np.ndarray:
        """A mask of the cells that lie within so many of a body, along every axis."""
        wider = Patch(patch.mesh, tuple(range(span.start - reach, span.stop + reach) for span in patch.spans))
        axes = enumerate(patch.mesh.axes)
        found = self._numbers_at([_centres_at(axis, wider.indices(n), is_periodic(n)) for n, axis in axes]) > 0
        for axis in range(found.ndim):
            found = sliding_window_view(found, 2 * reach + 1, axis).max(axis=-1)
        return found

    def having(self, *rules: str) -> np.ndarray:
        """By a cell's number: whether its body has one of these rules."""
        return np.array([False, *(body.rule in rules for body in self.members)])

    def moved_out(self, points: Sequence[np.ndarray], which: ArrayLike | None = None) -> list[np.ndarray]:
        """The points, with the `refuge` in place of some: by default those in a body, where formulas may fail."""
        if not self or not np.any(moved := self.covers(points) if which is None else which):
            return list(points)
        return [np.where(moved, safe, along) for safe, along in zip(self.refuge, points, strict=True)]

    def outside(self, points: Sequence[np.ndarray], values: Sequence[Any]) -> list[Any]:
        """The `values` at those of the points that are in no body. All broadcast to the points."""
        if not self:
            return list(values)
        is_free = ~self.covers(points)
        return [np.broadcast_to(each, is_free.shape)[is_free] for each in values]


def _centres_at(axis: Axis, cells: np.ndarray, is_periodic: bool) -> np.ndarray:
    return axis.position((cells % axis.cells if is_periodic else cells.clip(0, axis.cells - 1)) + 0.5)


def _centres(mesh: Mesh, is_idle: Callable[[Box], bool]) -> Iterator[list[np.ndarray]]:
    """First a lattice that spans the mesh, and so meets all but the smallest bodies. Then all cells, box by box.

    Boxes that bounds show to be idle are left out, or a mistyped number of cells could take years to refuse.
    """

    def of(spans: Sequence[range]) -> list[np.ndarray]:
        return list(np.ix_(*(axis.position(np.array(span) + 0.5) for axis, span in zip(mesh.axes, spans, strict=True))))

    most = round(_CELLS_AT_ONCE ** (1 / mesh.dimension))
    yield of([range(0, count, -(-count // most)) for count in mesh.cells])
    pending = [[range(count) for count in mesh.cells]] if max(mesh.cells) > most else []
    while pending:
        spans = pending.pop()
        ends = of([range(span[0], span[-1] + 1, max(len(span) - 1, 1)) for span in spans])
        if is_idle(by_axis([Bounds(along.min(), along.max()) for along in ends])):
            continue
        if math.prod(map(len, spans)) <= _CELLS_AT_ONCE:
            yield of(spans)
        else:
            n = spans.index(longest := max(spans, key=len))
            halves = longest[len(longest) // 2 :], longest[: len(longest) // 2]
            pending += ([*spans[:n], half, *spans[n + 1 :]] for half in halves)


def _refuge(bodies: Bodies) -> tuple[float, ...]:
    mesh = bodies.mesh
    for centres in _centres(mesh, lambda box: any(body.fills(box) for body in bodies.members)):
        if (is_free := ~bodies.covers(centres)).any():
            centre = zip(first_place(is_free, centres)[1], mesh.least_widths, strict=True)
            return tuple(along + _OFF_CENTRE * width for along, width in centre)
    keys = " and ".join(f"{body.key}.inside" for body in bodies.members)
    raise InputError(
        f"with {keys}, every cell lies in a body, so nothing is left to solve. Give a condition that holds only "
        f"inside, such as '{AXES[0]} < {0.5 * sum(mesh.bounds[0]):g}'."
    )


def bodies_of(scope: Scope, mesh: Mesh, tables: Mapping[str, Mapping[str, Any]]) -> Bodies:
    """As the fluids meet them."""
    members = []
    for name, table in tables.items():
        body = Body(key := f"body.{name}", scope.formula(f"{key}.inside", table["inside"]), table["surface"])
        if "t" in body.inside.names:
            raise InputError(f"{key}.inside cannot depend on t, since a body does not move.")
        if not any(body.holds(centres).any() for centres in _centres(mesh, body.misses)):
            raise InputError(
                f"{key}.inside holds at no cell's centre, so the body covers no cell. Check that it lies within the "
                "mesh, or refine the mesh there."
            )
        members.append(body)
    bodies = Bodies(mesh, tuple(members))
    return replace(bodies, refuge=_refuge(bodies)) if bodies else bodies
