"""The quantities that can be plotted, and where on a snapshot they are sampled."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tmpar.dg.basis import Line
from tmpar.errors import InputError
from tmpar.formulas.parser import suggestion
from tmpar.physics.state import Primitive
from tmpar.results.snapshot import Snapshot

_FEW_CELLS = 100


class Field(NamedTuple):
    label: str
    value: Callable[[Primitive], np.ndarray]


FIELDS = {
    "rho": Field(r"$\rho$", lambda w: w.rho),
    "u1": Field("$u_1$", lambda w: w.u1),
    "u2": Field("$u_2$", lambda w: w.u2),
    "p11": Field("$p_{11}$", lambda w: w.p11),
    "p12": Field("$p_{12}$", lambda w: w.p12),
    "p22": Field("$p_{22}$", lambda w: w.p22),
    "trace": Field("trace $p$", lambda w: w.p11 + w.p22),
    "det": Field("det $p$", lambda w: w.det),
    # The difference of p's eigenvalues over their sum: 0 if isotropic, 1 at the edge of admissibility.
    "anisotropy": Field("anisotropy", lambda w: np.hypot(w.p11 - w.p22, 2 * w.p12) / (w.p11 + w.p22)),
}


def field_names(text: str, known: Sequence[str] = tuple(FIELDS)) -> list[str]:
    names = [name.strip().lower() for name in text.split(",")]
    for name in names:
        if name not in known:
            raise InputError(f"unknown field {name!r}.{suggestion(name, known)} Choose from {', '.join(known)}.")
    return list(dict.fromkeys(names))


class Selection(NamedTuple):
    """What each panel of a figure shows."""

    names: Sequence[str] = Primitive._fields
    departure: bool = False

    @property
    def labels(self) -> list[str]:
        return [FIELDS[name].label + " minus equilibrium" * self.departure for name in self.names]

    def of(self, w: Primitive) -> list[np.ndarray]:
        return [FIELDS[name].value(w) for name in self.names]

    def sample(self, snapshot: Snapshot, *points: np.ndarray) -> list[np.ndarray]:
        with np.errstate(all="ignore"):
            values = self.of(Primitive(**snapshot.sample(*points)))
            if self.departure:
                rest = self.of(Primitive(**snapshot.sample_equilibrium(*points)))
                values = [value - at_rest for value, at_rest in zip(values, rest, strict=True)]
        return values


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


class Cut(NamedTuple):
    """A straight line through a 2D mesh."""

    start: tuple[float, float]
    end: tuple[float, float]

    @classmethod
    def parse(cls, text: str, snapshot: Snapshot) -> "Cut":
        if len(snapshot.cells) == 1:
            raise InputError("--cut needs a 2D run.")
        (x0, x1), (y0, y1) = snapshot.bounds
        try:
            match text.replace(" ", "").replace("\u2212", "-").lower().replace("=", ":").split(":"):
                case "x", x:
                    return cls((float(x), y0), (float(x), y1))
                case "y", y:
                    return cls((x0, float(y)), (x1, float(y)))
                case first, last if first != last:
                    (x0, y0), (x1, y1) = map(float, first.split(",")), map(float, last.split(","))
                    return cls((x0, y0), (x1, y1))
        except ValueError:
            pass
        raise InputError(f"--cut must read x=A, y=B or x0,y0:x1,y1 with two different points, not {text!r}.")

    def __str__(self) -> str:
        fixed = [f"{name} = {a:g}" for name, a, b in zip("xy", self.start, self.end, strict=True) if a == b]
        return f"along {fixed[0]}" if fixed else "from ({:g}, {:g}) to ({:g}, {:g})".format(*self.start, *self.end)

    def points(self, count: int) -> tuple[str, np.ndarray, list[np.ndarray]]:
        """The name and values of the abscissa, and the points' x and y."""
        share = (np.arange(count) + 0.5) / count
        x, y = (a + share * (b - a) for a, b in zip(self.start, self.end, strict=True))
        if self.start[1] == self.end[1] or self.start[0] == self.end[0]:
            return ("x", x, [x, y]) if self.start[1] == self.end[1] else ("y", y, [x, y])
        return "distance along the cut", np.hypot(x - self.start[0], y - self.start[1]), [x, y]
