"""The quantities that can be plotted."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tmpar.errors import InputError
from tmpar.formulas.parser import suggestion
from tmpar.physics.fluid import fluid_of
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
    species, _, own = name.rpartition(".")
    symbol = DERIVED[own].label if own in DERIVED else r"$\rho$" if own == "rho" else f"${own[0]}_{{{own[1:]}}}$"
    return f"{species} {symbol}".lstrip()


def with_derived(names: Iterable[str]) -> list[str]:
    """A run's results, and what can be derived for each of its fluids."""
    names = list(names)
    prefixes = [name.removesuffix("rho") for name in names if name.rpartition(".")[2] == "rho"]
    return names + [prefix + name for prefix in prefixes for name in DERIVED]


def field_names(text: str, known: Iterable[str]) -> list[str]:
    """Case matters only where it tells two names apart."""
    known = list(known)
    spellings = {name.lower(): name for name in known} | {name: name for name in known}
    names = []
    for name in map(str.strip, text.split(",")):
        if (found := spellings.get(name, spellings.get(name.lower()))) is None:
            raise InputError(f"unknown field {name!r}.{suggestion(name, known)} Choose from {', '.join(known)}.")
        names.append(found)
    return list(dict.fromkeys(names))


def _value(name: str, results: Mapping[str, np.ndarray]) -> np.ndarray:
    """Raises KeyError."""
    if (own := name.rpartition(".")[2]) not in DERIVED:
        return results[name]
    prefix = name.removesuffix(own)
    system = fluid_of(each.removeprefix(prefix) for each in results)
    return DERIVED[own].value(Primitive.of(results[prefix + each] for each in system.primitive_names))


class Selection(NamedTuple):
    """What each panel of a figure shows."""

    names: Sequence[str]
    departure: bool = False

    @property
    def labels(self) -> list[str]:
        return [label(name) + " minus equilibrium" * self.departure for name in self.names]

    def of(self, results: Mapping[str, np.ndarray]) -> list[np.ndarray]:
        with np.errstate(all="ignore"):
            return [_value(name, results) for name in self.names]

    def sample(self, snapshot: Snapshot, *points: np.ndarray) -> list[np.ndarray]:
        with np.errstate(all="ignore"):
            values = self.of(snapshot.sample(*points))
            if not self.departure:
                return values
            rest = snapshot.sample_equilibrium(*points)
            if missing := [name for name in self.names if name not in with_derived(rest)]:
                raise InputError(f"{missing[0]} has no equilibrium in {snapshot.path}. Choose others with --fields.")
            return [value - at_rest for value, at_rest in zip(values, self.of(rest), strict=True)]
