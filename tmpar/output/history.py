"""history.csv: one row for each step. Rows gather on each rank and are reduced in batches, off the step's path."""

import csv
import os
from pathlib import Path

import numpy as np
from mpi4py import MPI

from tmpar.decomposition.collective import on_root
from tmpar.errors import RunError
from tmpar.kernels.ledger import Peak, Tally
from tmpar.physics.state import CONSERVED_NAMES, Primitive, State, primitive
from tmpar.results import files
from tmpar.simd.lanes import WIDTH
from tmpar.solver.stepper import Stepper

_ROWS_AT_ONCE = 256
_MINIMA = slice(int(Peak.MINUS_RHO), None)
_COLUMNS = ["step", "time", "dt", *(f"total_{name}" for name in CONSERVED_NAMES), "min_rho", "min_p11", "min_det_p"]
_COLUMNS += ["limited_cells", "troubled_cells"]


class History:
    """Collective throughout, except for `record`."""

    def __init__(self, stepper: Stepper, path: Path) -> None:
        self._stepper, self._path, self._domain = stepper, path, stepper.domain
        job, spans = self._domain.job, self._domain.patch.spans
        # The prefix also keeps a spreadsheet from reading a name as a formula.
        self._columns = _COLUMNS + [f"probe:{name}:{field}" for name in job.probes for field in Primitive._fields]
        self._blanks: list[str] = []
        self._has_gap = False
        points = np.array([*job.probes.values()]).reshape(-1, job.mesh.dimension)
        columns, s = job.mesh.locate(0, points[:, 0])
        rows, r = job.mesh.locate(1, points[:, 1]) if job.mesh.dimension == 2 else (0 * columns, 0 * s)
        columns, rows = columns - spans[0].start, rows - spans[1].start
        self._owned = own = (columns >= 0) & (columns < len(spans[0])) & (rows >= 0) & (rows < len(spans[1]))
        self._cells = rows[own], columns[own] // WIDTH, slice(None), columns[own] % WIDTH
        self._places = s[own], r[own]
        self._tallies = np.empty((_ROWS_AT_ONCE, *stepper.tallies.shape))
        self._probed = np.empty((_ROWS_AT_ONCE, own.sum(), stepper.integrator.state.shape[2]))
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
        count, modes = len(shared), len(domain.basis.modes)
        probes = np.zeros((count, len(self._owned), 6))
        coefficients = self._probed[:count].reshape(count, self._probed.shape[1], modes, 6).transpose(2, 3, 0, 1)
        values = primitive(State(*domain.basis.evaluate(coefficients, *self._places)))
        probes[:, self._owned] = np.stack(values, axis=-1)
        sums = np.hstack([self._tallies[:count], probes.reshape(count, 6 * len(self._owned))])
        domain.comm.Allreduce(MPI.IN_PLACE, sums, MPI.SUM)
        sums[:, : Tally.LIMITED] *= domain.job.mesh.cell_size

        def append() -> None:
            with files.writing(self._path), self._path.open("a", encoding="utf-8") as file:
                for (step, time, dt, *peaks), row in zip(shared, sums.tolist(), strict=True):
                    totals, counts, probed = row[:6], row[6:8], row[8:]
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
