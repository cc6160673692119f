"""The quantities that can be plotted."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tmpar.errors import InputError
from tmpar.formulas.parser import suggestion
from tmpar.physics.state import Primitive
from tmpar.results.snapshot import Snapshot


def _anisotropy(w: Primitive) -> np.ndarray:
    """p's greatest eigenvalue less its least, over their sum: 0 if isotropic, 1 at the edge of admissibility."""
    tensors = np.moveaxis(np.array([w.p.row(i) for i in range(w.velocities)]), (0, 1), (-2, -1))
    is_finite = np.isfinite(tensors.sum(axis=(-2, -1)))
    eigenvalues = np.linalg.eigvalsh(np.where(is_finite[..., None, None], tensors, 0.0))
    least, greatest = eigenvalues[..., 0], eigenvalues[..., -1]
    return (greatest - least) / np.where(is_finite, greatest + least, np.nan)


class Derived(NamedTuple):
    label: str
    value: Callable[[Primitive], np.ndarray]


DERIVED = {
    "trace": Derived("trace $p$", lambda w: w.p.trace),
    "det": Derived("det $p$", lambda w: w.p.det),
    "anisotropy": Derived("anisotropy", _anisotropy),
}


def label(name: str) -> str:
    if name in DERIVED:
        return DERIVED[name].label
    return r"$\rho$" if name == "rho" else f"${name[0]}_{{{name[1:]}}}$"


def field_names(text: str, known: Iterable[str]) -> list[str]:
    names, known = [name.strip().lower() for name in text.split(",")], list(known)
    for name in names:
        if name not in known:
            raise InputError(f"unknown field {name!r}.{suggestion(name, known)} Choose from {', '.join(known)}.")
    return list(dict.fromkeys(names))


class Selection(NamedTuple):
    """What each panel of a figure shows."""

    names: Sequence[str]
    departure: bool = False

    @property
    def labels(self) -> list[str]:
        return [label(name) + " minus equilibrium" * self.departure for name in self.names]

    def of(self, primitives: Mapping[str, np.ndarray]) -> list[np.ndarray]:
        """`primitives` has all of them, in their usual order."""
        w = Primitive.of(primitives.values())
        with np.errstate(all="ignore"):
            return [DERIVED[name].value(w) if name in DERIVED else primitives[name] for name in self.names]

    def sample(self, snapshot: Snapshot, *points: np.ndarray) -> list[np.ndarray]:
        with np.errstate(all="ignore"):
            values = self.of(snapshot.sample(*points))
            if self.departure:
                rest = self.of(snapshot.sample_equilibrium(*points))
                values = [value - at_rest for value, at_rest in zip(values, rest, strict=True)]
        return values
