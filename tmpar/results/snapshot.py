"""Reads snapshots. It starts neither MPI nor the compiler, and loads only the cells that are asked for."""

from __future__ import annotations

import contextlib
import json
import os
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike

from tmpar.dg.basis import Basis
from tmpar.dg.mesh import AXES, Mesh, by_axis
from tmpar.errors import InputError
from tmpar.physics.fluid import Fluid, fluid_of
from tmpar.physics.maxwell import Maxwell
from tmpar.physics.model import Member, Model
from tmpar.results import files

FORMAT_VERSION = 3
_VALUES_AT_ONCE = 2**22


class DamagedFile(InputError):
    """The file is not a whole snapshot."""


def format_of(model: Model) -> int:
    """The oldest format that can hold it. Format 2 adds the third velocity and axis, and 3 species and a field."""
    return 3 if model.is_plasma else 1 if model.members[0].system == Fluid(2) else 2


def stored_of_equilibrium(model: Model) -> Sequence[int]:
    """The places of the unknowns in /equilibrium. Only a plasma's can flow."""
    system = model.members[0].system
    return system.at_rest if isinstance(system, Fluid) and not model.is_plasma else range(len(model.conserved_names))


def _model(file: h5py.File, job: Mapping[str, Any]) -> tuple[Model, list[bool]]:
    """Also whether each system has an equilibrium."""
    if "systems" not in file:
        return Model((Member(fluid_of(file["means"])),)), ["equilibrium" in file]
    names, systems = job.get("species", {}), {key: each.tolist() for key, each in file["systems"].attrs.items()}
    members = [Member(Fluid(3), *each) for each in zip(names, systems["charges"], systems["masses"], strict=False)]
    members += [Member(Maxwell())] * (len(systems["charges"]) - len(names))
    return Model(tuple(members)), [bool(each) for each in systems["has_equilibrium"]]


@contextlib.contextmanager
def reading(path: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
                raise InputError(
                    f"{path} has snapshot format {version}, but this tmpar reads up to {FORMAT_VERSION}. Upgrade tmpar."
                )
            yield file
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        if isinstance(error, OSError) and error.errno:  # the system's refusal says nothing about the content
            raise InputError(f"cannot read {path}: {os.strerror(error.errno)}.") from None
        raise DamagedFile(f"{path} is damaged, or is not a tmpar snapshot: {str(error).rstrip('.')}.") from None


def _identity(file: h5py.File) -> list[Any]:
    return [file.attrs[name] for name in ("checksum", "job_crc32", "time")]


class _Means(Mapping[str, np.ndarray]):
    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot, self._names = snapshot, snapshot._model.result_names

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._names:
            raise KeyError(name)
        with self._snapshot._reading() as file:
            return file["means"][name][...]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


class Snapshot:
    """The solution at one time, as `open_snapshot` gives it. Arrays are read from the file on each access."""

    path: Path
    time: float
    step: int
    degree: int
    job: dict[str, Any]
    """The job as resolved. `load_job` accepts it."""
    bounds: tuple[tuple[float, float], ...]
    """The low and high end of the domain along each axis."""
    cells: tuple[int, ...]
    """(nx, ny, nz), (nx, ny) or (nx,)."""
    has_equilibrium: bool
    means: Mapping[str, np.ndarray]
    """The primitives of each cell's mean state, by name, of shape (nz, ny, nx), (ny, nx) or (nx,)."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._absolute = path.absolute()
        with reading(path) as file:
            if zlib.crc32(file.attrs["job"].encode()) != file.attrs["job_crc32"]:
                raise ValueError("its job does not match its checksum")
            self.time, self.step = float(file.attrs["time"]), int(file.attrs["step"])
            self.degree, self.job = int(file.attrs["degree"]), json.loads(file.attrs["job"])
            self.bounds = tuple((low, high) for low, high in file["mesh"].attrs["bounds"].tolist())
            self.cells = tuple(file["mesh"].attrs["cells"].tolist())
            self.has_equilibrium = "equilibrium" in file
            self._identity, (self._model, self._have_equilibrium) = _identity(file), _model(file, self.job)
        self.means = _Means(self)
        self._mesh, self._basis = Mesh(self.bounds, self.cells), Basis(len(self.cells), self.degree)

    @contextlib.contextmanager
    def _reading(self) -> Iterator[h5py.File]:
        with reading(self._absolute) as file:
            if _identity(file) != self._identity:
                raise InputError(f"{self.path} has been replaced since it was opened. Open it again.")
            yield file

    def __repr__(self) -> str:
        return f"<Snapshot {self.path}: t = {self.time:g}, {' x '.join(map(str, self.cells))} cells, P{self.degree}>"

    @property
    def centres(self) -> tuple[np.ndarray, ...]:
        """The cells' centres along each axis, x first."""
        return tuple(self._mesh.centres(axis, range(count)) for axis, count in enumerate(self.cells))

    @property
    def coefficients(self) -> np.ndarray:
        """Legendre coefficients of shape (unknowns, modes), followed by the shape of the means.

        The unknowns are rho, m and E of each fluid, and then E, B and psi of the field.
        """
        with self._reading() as file:
            return file["coefficients"][...]

    def sample(self, x: ArrayLike, y: ArrayLike | None = None, z: ArrayLike | None = None) -> dict[str, np.ndarray]:
        """The primitive variables from the polynomials, at points that broadcast together. Give the mesh's axes."""
        return self._model.results(self._model.split(self._evaluate("coefficients", self._points(x, y, z))))

    def sample_equilibrium(
        self, x: ArrayLike, y: ArrayLike | None = None, z: ArrayLike | None = None
    ) -> dict[str, np.ndarray]:
        """The same for the projected equilibrium, so that the difference from `sample` has no projection error."""
        if not self.has_equilibrium:
            raise InputError(f"the job of {self.path} has no [equilibrium].")
        model, stored = self._model, self._evaluate("equilibrium", self._points(x, y, z))
        unknowns = np.zeros((len(model.conserved_names), *stored.shape[1:]))
        unknowns[list(stored_of_equilibrium(model))] = stored
        by_system = zip(model.split(unknowns), self._have_equilibrium, strict=True)
        return model.results([own if is_there else None for own, is_there in by_system])

    def to_xarray(self) -> Any:
        """The cell means as an `xarray.Dataset`. Needs the extra `tmpar[xarray]`."""
        try:
            import xarray
        except ImportError as error:
            raise ImportError("to_xarray needs xarray: pip install xarray") from error
        coordinates = by_axis(self.centres)
        variables = {name: (list(coordinates)[::-1], values) for name, values in self.means.items()}
        attributes = {"title": self.job["title"], "step": self.step, "degree": self.degree}
        return xarray.Dataset(variables, {**coordinates, "time": self.time}, attributes)

    def _points(self, *given: ArrayLike | None) -> list[np.ndarray]:
        dimension = len(self.cells)
        if [each is not None for each in given] != [axis < dimension for axis in range(len(AXES))]:
            raise InputError(f"this snapshot is {dimension}D, so give {' and '.join(AXES[:dimension])}.")
        points = np.broadcast_arrays(*(np.asarray(each, float) for each in given[:dimension]))
        for axis, values, (low, high) in zip(AXES, points, self.bounds, strict=False):
            slack = 1e-12 * (high - low)
            if (outside := ~((values >= low - slack) & (values <= high + slack))).any():
                raise InputError(f"{axis} = {values[outside].flat[0]:g} lies outside the mesh, [{low:g}, {high:g}].")
        return list(points)

    def _evaluate(self, name: str, points: list[np.ndarray]) -> np.ndarray:
        """Points are grouped by tiles of whole rows of one plane. Only a tile's rows that have any are read."""
        cells, places = zip(*(self._mesh.locate(axis, each.ravel()) for axis, each in enumerate(points)), strict=True)
        columns, rows, planes = (*cells, 0 * cells[0], 0 * cells[0])[:3]
        room = _VALUES_AT_ONCE // (len(self._model.conserved_names) * len(self._basis.modes))
        tiles = np.array([columns // room, rows // max(1, room // self.cells[0]), planes])
        order = np.lexsort(tiles)
        with self._reading() as file:
            dataset = file[name]
            result = np.empty((len(dataset), len(order)))
            for group in (
                np.split(order, np.flatnonzero(np.diff(tiles[:, order]).any(axis=0)) + 1) if len(order) else ()
            ):
                wanted, row = np.unique(rows[group], return_inverse=True)
                span = slice(columns[group].min(), columns[group].max() + 1)
                block = dataset[:, :, *(planes[group[0]], wanted, span)[-len(cells) :]]
                block = block.reshape(*block.shape[:2], len(wanted), -1)
                modes = [block[:, m, row, columns[group] - span.start] for m in range(block.shape[1])]
                result[:, group] = self._basis.evaluate(modes, [each[group] for each in places])
        return result.reshape(len(result), *points[0].shape)


def snapshots_in(directory: Path) -> list[Path]:
    try:
        paths = list(files.numbered(directory, "snapshot").values())
    except OSError as error:
        raise InputError(f"cannot read {directory}: {error.strerror}.") from None
    if not paths:
        raise InputError(f"{directory} holds no snapshots.")
    return paths


def open_snapshot(path: str | os.PathLike[str]) -> Snapshot:
    """Open a snapshot file, or a directory's latest. That is a checkpoint if the run stopped between snapshots."""
    path = Path(os.path.expanduser(path))
    if not os.path.isdir(path):
        return Snapshot(path)
    latest = Snapshot(snapshots_in(path)[-1])
    newer = [checkpoint for step, checkpoint in files.numbered(path, "checkpoint").items() if step > latest.step]
    return Snapshot(newer[-1]) if newer else latest
