"""Where on a snapshot a plot looks: a plane for a map, or a straight line for profiles."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tmpar.dg.basis import Line
from tmpar.dg.mesh import AXES
from tmpar.errors import InputError
from tmpar.results.snapshot import Snapshot

_FEW_CELLS = 100
_MAP_POINTS = {2: 600, 3: 300}  # along each side, by the mesh's dimension


def positions(snapshot: Snapshot, axis: int, most: int) -> np.ndarray:
    """Up to `most` rising positions along an axis, which bounds a plot's memory whatever the mesh.

    On all but coarse meshes they are Gauss points, where the limiter keeps the polynomials admissible.
    """
    (low, high), cells, nodes = snapshot.bounds[axis], snapshot.cells[axis], Line(snapshot.degree).nodes
    if cells < _FEW_CELLS:
        places = (np.arange(count := cells * -(-3 * _FEW_CELLS // cells)) + 0.5) * cells / count
    else:
        picks = np.unique(np.linspace(0, cells * len(nodes) - 1, most).round().astype(int))
        places = picks // len(nodes) + 0.5 + 0.5 * np.array(nodes)[picks % len(nodes)]
    return low + places * (high - low) / cells


def _tidy(text: str) -> str:
    return text.replace(" ", "").replace("\u2212", "-").lower()


def _fixed(text: str, dimension: int) -> dict[int, float]:
    """The axes and values of "y=1,z=2". Raises ValueError."""
    parts = [part.replace(":", "=").split("=") for part in _tidy(text).split(",")]
    fixed = {list(AXES[:dimension]).index(name): float(value) for name, value in parts}
    if len(fixed) < len(parts):
        raise ValueError("an axis is given twice")
    return fixed


def _middle(snapshot: Snapshot, axis: int) -> float:
    return sum(snapshot.bounds[axis]) / 2


class Plane(NamedTuple):
    """The plane on which the coordinate `normal` is `at`. That of a 2D mesh is normal to z."""

    normal: int = 2
    at: float | None = None

    @classmethod
    def parse(cls, text: str, snapshot: Snapshot) -> Plane:
        if len(snapshot.cells) < 3:
            raise InputError("--slice needs a 3D run.")
        try:
            [(normal, at)] = _fixed(text, 3).items()
        except ValueError:
            raise InputError(f"--slice must read x=A, y=B or z=C, not {text!r}.") from None
        return cls(normal, at)

    @classmethod
    def usual(cls, snapshot: Snapshot) -> list[Plane]:
        """A 2D mesh itself, or the three planes through the centre of a 3D one."""
        return [cls(axis, _middle(snapshot, axis)) for axis in (2, 1, 0)] if len(snapshot.cells) == 3 else [cls()]

    @property
    def axes(self) -> list[int]:
        return [axis for axis in range(3) if axis != self.normal]

    def __str__(self) -> str:
        return "" if self.at is None else f"{AXES[self.normal]} = {self.at:g}"

    def sides(self, snapshot: Snapshot) -> list[np.ndarray]:
        """The positions along a map's two sides."""
        return [positions(snapshot, axis, _MAP_POINTS[len(snapshot.cells)]) for axis in self.axes]

    def points(self, snapshot: Snapshot) -> list[np.ndarray]:
        points = list(np.meshgrid(*self.sides(snapshot), sparse=True))
        if self.at is not None:
            points.insert(self.normal, np.array(self.at))
        return points


class Cut(NamedTuple):
    """A straight line through a 2D or 3D mesh."""

    start: Sequence[float]
    end: Sequence[float]

    @classmethod
    def _along_an_axis(cls, fixed: dict[int, float], snapshot: Snapshot) -> Cut:
        ends = [(fixed[axis],) * 2 if axis in fixed else bounds for axis, bounds in enumerate(snapshot.bounds)]
        return cls(*zip(*ends, strict=True))

    @classmethod
    def usual(cls, snapshot: Snapshot) -> Cut:
        """Along x, through the centre."""
        return cls._along_an_axis({axis: _middle(snapshot, axis) for axis in range(1, len(snapshot.cells))}, snapshot)

    @classmethod
    def parse(cls, text: str, snapshot: Snapshot) -> Cut:
        dimension = len(snapshot.cells)
        if dimension == 1:
            raise InputError("--cut needs a 2D or 3D run.")
        try:
            if _tidy(text)[:1].isalpha():
                if len(fixed := _fixed(text, dimension)) == dimension - 1:
                    return cls._along_an_axis(fixed, snapshot)
            else:
                start, end = (tuple(map(float, point.split(","))) for point in _tidy(text).split(":"))
                if start != end and len(start) == len(end) == dimension:
                    return cls(start, end)
        except ValueError:
            pass
        forms = "x=A, y=B or x0,y0:x1,y1" if dimension == 2 else "like y=B,z=C or x0,y0,z0:x1,y1,z1"
        raise InputError(f"--cut must read {forms} with two different points, not {text!r}.")

    @property
    def _varying(self) -> list[int]:
        return [axis for axis, (a, b) in enumerate(zip(self.start, self.end, strict=True)) if a != b]

    def __str__(self) -> str:
        if len(self._varying) == 1:
            fixed = (f"{AXES[axis]} = {at:g}" for axis, at in enumerate(self.start) if axis not in self._varying)
            return f"along {', '.join(fixed)}"
        return "from ({}) to ({})".format(*(", ".join(f"{each:g}" for each in point) for point in self))

    def points(self, count: int) -> tuple[str, np.ndarray, list[np.ndarray]]:
        """The name and values of the abscissa, and the points' coordinates."""
        share = (np.arange(count) + 0.5) / count
        points = [a + share * (b - a) for a, b in zip(self.start, self.end, strict=True)]
        if len(self._varying) == 1:
            return AXES[self._varying[0]], points[self._varying[0]], points
        return "distance along the cut", share * math.dist(self.start, self.end), points
