"""history.csv: one row for each step. Rows gather on each rank and are reduced in batches, off the step's path."""

import csv
import os
from pathlib import Path

import numpy as np
from mpi4py import MPI

from tmpar.decomposition.collective import on_root
from tmpar.errors import RunError
from tmpar.job.model import Job
from tmpar.kernels.layout import places_of
from tmpar.kernels.ledger import Peak, Tally
from tmpar.physics.state import primitive
from tmpar.results import files
from tmpar.solver.stepper import Stepper

_ROWS_AT_ONCE = 256
_MINIMA = slice(int(Peak.MINUS_RHO), int(Peak.MINUS_DET) + 1)


def _columns(job: Job) -> list[str]:
    totals = (f"total_{name}" for name in job.system.conserved_names)
    # The prefix also keeps a spreadsheet from reading a name as a formula.
    probes = (f"probe:{name}:{field}" for name in job.probes for field in job.system.primitive_names)
    return [
        "step",
        "time",
        "dt",
        *totals,
        "min_rho",
        "min_p11",
        "min_det_p",
        "limited_cells",
        "troubled_cells",
        *probes,
    ]


class History:
    """Collective throughout, except for `record`."""

    def __init__(self, stepper: Stepper, path: Path) -> None:
        self._stepper, self._path, self._domain = stepper, path, stepper.domain
        job, patch = self._domain.job, self._domain.patch
        self._columns = _columns(job)
        self._blanks: list[str] = []
        self._has_gap = False
        points = np.array([*job.probes.values()]).reshape(-1, job.mesh.dimension).T
        located = [job.mesh.locate(axis, along) for axis, along in enumerate(points)]
        cells = np.array([cell - span.start for (cell, _), span in zip(located, patch.spans, strict=True)])[::-1]
        self._owned: np.ndarray = np.logical_and.reduce((cells >= 0) & (cells < np.reshape(patch.shape, (-1, 1))))
        self._cells = places_of(patch, list(cells[:, self._owned]))
        self._places = [place[self._owned] for _, place in located]
        self._tallies = np.empty((_ROWS_AT_ONCE, *stepper.tallies.shape))
        self._probed = np.empty((_ROWS_AT_ONCE, len(self._places[0]), self._domain.element.slots))
        self._shared: list[tuple[float, ...]] = []

    def begin(self, last_step: int) -> None:
        """Start the file with its earlier rows up to `last_step`. Columns of probes that are gone are kept."""

        def rewrite() -> list[str]:
            source = self._path if self._path.exists() and last_step >= 0 else os.devnull
            with (
                files.replacing(self._path) as temporary,
                open(source, newline="", encoding="utf-8-sig", errors="replace") as old,
            ):
                reader = csv.DictReader(line for line in old if line.endswith(("\n", "\r")) and "\0" not in line)
                gone = [name for name in reader.fieldnames or () if name not in self._columns]
                with temporary.open("w", newline="", encoding="utf-8") as new:
                    writer = csv.DictWriter(new, self._columns + gone, extrasaction="ignore", lineterminator="\n")
                    writer.writeheader()
                    writer.writerows(row for row in reader if _is_kept(row.get("step"), last_step))
            return [""] * len(gone)

        self._blanks = on_root(self._domain.comm, rewrite)

    def record(self) -> bool:
        """Note the current state. Returns whether a flush is due, which is the same on every rank."""
        stepper, row = self._stepper, len(self._shared)
        self._tallies[row] = stepper.tallies
        if self._probed.size:
            self._probed[row] = stepper.integrator.state[self._cells]
        self._shared.append((stepper.clock.step, stepper.clock.time, stepper.dt, *stepper.peaks[_MINIMA]))
        return row + 1 == _ROWS_AT_ONCE

    def flush(self, sync: bool = False) -> None:
        """With `sync`, the rows reach the disk, as they must before a restart point that follows them."""
        domain, shared, self._shared = self._domain, self._shared, []
        count, size = len(shared), domain.job.system.size
        probes = np.zeros((count, len(self._owned), size))
        modes = domain.element.states(np.moveaxis(self._probed[:count], -1, 0))
        probes[:, self._owned] = np.stack([*primitive(domain.basis.evaluate(modes, self._places))], axis=-1)
        sums = np.hstack([self._tallies[:count], probes.reshape(count, size * len(self._owned))])
        domain.comm.Allreduce(MPI.IN_PLACE, sums, MPI.SUM)
        means = slice(Tally.MEANS, Tally.MEANS + size)
        sums[:, means] *= domain.job.mesh.cell_size

        def append() -> None:
            with files.writing(self._path), self._path.open("a", encoding="utf-8") as file:
                for (step, time, dt, *peaks), row in zip(shared, sums.tolist(), strict=True):
                    totals, counts, probed = row[means], (row[Tally.LIMITED], row[Tally.TROUBLED]), row[means.stop :]
                    cells = step, time, dt, *totals, *(-peak for peak in peaks), *map(int, counts), *probed
                    file.write(",".join(map(str, (*cells, *self._blanks))) + "\n")
                if sync:
                    file.flush()
                    os.fsync(file.fileno())

        if self._has_gap:  # a restart point after it would make the gap permanent
            raise RunError(f"rows of {self._path} could not be written.")
        self._has_gap = True
        on_root(domain.comm, append)
        self._has_gap = False


def _is_kept(step: str | None, last_step: int) -> bool:
    return step is not None and step.isdecimal() and int(step) <= last_step
