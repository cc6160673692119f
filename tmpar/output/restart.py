"""Stores a running solver as a snapshot, and takes one up again on any number of ranks."""

import functools
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from tmpar.decomposition.collective import together
from tmpar.dg.mesh import Patch
from tmpar.job.record import to_json
from tmpar.kernels.layout import pack, rows_of, unpack
from tmpar.kernels.ledger import Peak
from tmpar.output.parallel import Array, Box, write_together
from tmpar.physics.state import primitive
from tmpar.results.snapshot import DamagedFile, format_of, reading
from tmpar.solver.domain import Domain
from tmpar.solver.integrators import Level
from tmpar.solver.step_control import Clock
from tmpar.solver.stepper import Stepper

_BASIS = {  # by format
    1: "P_a(s) P_b(r): Legendre polynomials with P(1) = 1, where s and r go from -1 to 1 across a cell along x and y",
    2: "P_a(s) P_b(r) P_c(q): Legendre polynomials with P(1) = 1, where s, r and q go from -1 to 1 across a cell "
    "along x, y and z",
}
_PEAKS = {1: Peak.POINT_SPEED_Z, 2: len(Peak)}  # how many of them each format has


def _array(domain: Domain, leading: tuple[int, ...], values: Callable[[Box], np.ndarray]) -> Array:
    mesh, patch = domain.job.mesh, domain.patch
    return Array(
        shape=leading + Patch.whole(mesh).shape,
        start=(0,) * len(leading) + patch.global_index(0),
        local_shape=leading + patch.shape,
        largest_shape=leading + Patch(mesh, domain.grid.spans(0)).shape,
        values=values,
    )


def _cells(domain: Domain, field: np.ndarray, slots: slice, box: Box) -> np.ndarray:
    """Some slots of a field, in the cells of a box whose last axes are the block's."""
    *rows, columns = box[-domain.basis.dimension :]
    return unpack(rows_of(field, domain.patch, tuple(rows))[..., slots, :], domain.patch.columns)[..., columns]


def _coefficients(domain: Domain, field: np.ndarray, variables: Sequence[int]) -> Array:
    def values(box: Box) -> np.ndarray:
        element, modes = domain.element, box[1]
        slots = (
            slice(element.slot(modes.start, variable), element.slot(modes.stop, 0), element.system.size)
            for variable in variables[box[0]]
        )
        return np.ascontiguousarray([_cells(domain, field, each, box) for each in slots])

    return _array(domain, (len(variables), len(domain.basis.modes)), values)


def _mean(domain: Domain, field: np.ndarray, name: str, box: Box) -> np.ndarray:
    system = domain.job.system
    return np.ascontiguousarray(primitive(system.state(_cells(domain, field, slice(system.size), box))).by_name()[name])


def _arrays(domain: Domain, state: np.ndarray, rest: np.ndarray | None, earlier: list[np.ndarray]) -> dict[str, Array]:
    system = domain.job.system
    every = range(system.size)
    arrays = {"coefficients": _coefficients(domain, state, every)}
    for name in system.primitive_names:
        arrays[f"means/{name}"] = _array(domain, (), functools.partial(_mean, domain, state, name))
    if rest is not None:
        arrays["equilibrium"] = _coefficients(domain, rest, system.at_rest)
    return arrays | {f"restart/earlier_{n}": _coefficients(domain, field, every) for n, field in enumerate(earlier)}


class _Checksum:
    """The sum of each value's bits times an odd number for its place, modulo 2^64.

    The order of the terms does not matter, so any decomposition gives the same sum.
    """

    def __init__(self) -> None:
        self._sum = 0

    def add(self, array: Array, box: Box, values: np.ndarray) -> np.ndarray:
        places = np.ix_(*(np.arange(s.start, s.stop, dtype=np.uint64) for s in array.place(box)))
        index: Any = 0
        for extent, place in zip(array.shape, places, strict=True):
            index = index * extent + 2 * place
        self._sum += int(np.vdot(values.view(np.uint64), index + 1))
        return values

    def watching(self, array: Array) -> Array:
        return array._replace(values=lambda box: self.add(array, box, array.values(box)))

    def total(self, domain: Domain) -> np.uint64:
        return np.uint64(domain.comm.allreduce(self._sum) % 2**64)


def save(stepper: Stepper, path: Path, snapshot_count: int) -> None:
    """Collective. `snapshot_count` is the number of the next snapshot. Nothing here depends on the rank count."""
    domain, clock, levels = stepper.domain, stepper.clock, stepper.integrator.levels
    arrays = _arrays(domain, stepper.integrator.state, stepper.equilibrium, [level.state for level in levels])

    def describe(file: h5py.File) -> None:
        basis, mesh, system = domain.basis, domain.job.mesh, domain.job.system
        version = format_of(system)
        file.attrs.update(format_version=version, time=clock.time, step=clock.step, degree=basis.degree)
        # HDF5 keeps a checksum of the other attributes, but not of a string's text.
        file.attrs.update(job=(text := to_json(domain.job)), job_crc32=zlib.crc32(text.encode()))
        file.create_group("mesh").attrs.update(bounds=mesh.bounds, cells=mesh.cells)
        for name, variables in (("coefficients", range(system.size)), ("equilibrium", system.at_rest)):
            if name in file:
                file[name].attrs.update(basis=_BASIS[version], modes=basis.modes)
                file[name].attrs["variables"] = " ".join(system.conserved_names[variable] for variable in variables)
        file.require_group("restart").attrs.update(
            time_residue=clock.residue,
            retries=clock.retries,
            last_step=stepper.dt,
            peaks=np.add(stepper.peaks[: _PEAKS[version]], 0.0),  # a maximum over ranks may pick either sign of zero
            snapshot_count=snapshot_count,
            earlier_times=[level.time for level in levels],
            earlier_steps=[level.step for level in levels],
        )

    checksum = _Checksum()
    watched = {name: checksum.watching(array) for name, array in arrays.items()}
    write_together(domain.comm, path, watched, describe, lambda: {"checksum": checksum.total(domain)})


def _read(domain: Domain, dataset: h5py.Dataset, array: Array, checksum: _Checksum, field: np.ndarray | None) -> None:
    if dataset.shape != array.shape:
        raise ValueError(f"{dataset.name} has the shape {dataset.shape}")
    for box in array.pieces() if field is None else _planes(array):
        values = checksum.add(array, box, np.ascontiguousarray(dataset[array.place(box)], float))
        if field is not None:
            pack(field, values[0], domain.element.slot(box[1].start, box[0].start))


def _planes(array: Array) -> list[Box]:
    """One coefficient of all this rank's cells at a time."""
    cells = tuple(slice(0, extent) for extent in array.local_shape[2:])
    return [(slice(v, v + 1), slice(m, m + 1), *cells) for v, m in np.ndindex(array.shape[:2])]


def restore(stepper: Stepper, path: Path) -> int:
    """Collective. Returns the number of the next snapshot. Raises DamagedFile, and may then be called again."""
    domain, checksum, state = stepper.domain, _Checksum(), stepper.integrator.state
    with together(domain.comm), reading(path) as file:
        header, saved = dict(file.attrs), dict(file["restart"].attrs)
        times = zip(saved["earlier_times"].tolist(), saved["earlier_steps"].tolist(), strict=True)
        levels = [Level(domain.new_field(), time, step) for time, step in times]
        fields = {"coefficients": state} | {f"restart/earlier_{n}": level.state for n, level in enumerate(levels)}
        for name, array in _arrays(domain, state, stepper.equilibrium, [level.state for level in levels]).items():
            _read(domain, file[name], array, checksum, fields.get(name))
        clock = Clock(float(header["time"]), float(saved["time_residue"]), int(header["step"]), int(saved["retries"]))
        expected = header["checksum"]
    if checksum.total(domain) != expected:
        raise DamagedFile(f"{path} is damaged: its data does not match its checksum.")
    peaks = saved["peaks"].tolist() + [-np.inf] * (len(Peak) - len(saved["peaks"]))
    stepper.restore(clock, float(saved["last_step"]), peaks, levels)
    return int(saved["snapshot_count"])
