"""Running a job from Python."""

import os
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from types import FrameType
from typing import Any, Literal

import numpy as np
from mpi4py import MPI

from tmpar.decomposition.collective import raise_first
from tmpar.errors import InputError, TmparWarning
from tmpar.job.model import Job
from tmpar.simulation import Simulation, Watcher, simulate
from tmpar.solver.stepper import Stepper


class Block:
    """A live view of this rank's cells; on one rank, that is the whole mesh. Each access makes a fresh copy."""

    def __init__(self, stepper: Stepper) -> None:
        self._stepper, self._domain = stepper, stepper.domain

    @property
    def time(self) -> float:
        return self._stepper.clock.time

    @property
    def step(self) -> int:
        return self._stepper.clock.step

    @property
    def centres(self) -> tuple[np.ndarray, ...]:
        """The centres of these cells along each axis, x first."""
        return tuple(self._domain.job.mesh.centres(a, self._domain.patch.spans[a]) for a in self._domain.basis.axes)

    @property
    def means(self) -> dict[str, np.ndarray]:
        """The primitives of each cell's mean state, by name. As in a snapshot, x is the arrays' last axis."""
        return self._domain.job.model.results(
            [np.array(self._domain.means(each)) for each in self._stepper.integrator.state]
        )

    @property
    def coefficients(self) -> np.ndarray:
        """As in a snapshot: shape (unknowns, modes), followed by the shape of the means."""
        return self._domain.all_modes(self._stepper.integrator.state).swapaxes(0, 1)


@dataclass(frozen=True)
class Result:
    """What `solve` returns. All but `block` is the same on every rank."""

    status: Literal["finished", "stopped"]
    time: float
    steps: int
    retries: int
    errors: dict[str, dict[str, float]] | None
    """With [exact]: errors["rho"]["l1"], and likewise "l2" and "linf"."""
    directory: Path | None
    summary: dict[str, Any] = field(repr=False)
    """The content of summary.json."""
    block: Block | None = field(repr=False)
    """This rank's part of the final state; None on a rank that had no cells."""


class _Caller(Watcher):
    """Speaks to the code that has called `solve`."""

    def __init__(self, callback: Callable[[Block], object] | None, frame: FrameType) -> None:
        self._callback, self._frame = callback, frame

    def warn(self, text: str) -> None:
        # With no registry, a second run from the same line is warned too.
        code, module = self._frame.f_code, self._frame.f_globals.get("__name__", "<string>")
        warnings.warn_explicit(text, TmparWarning, code.co_filename, self._frame.f_lineno, module)

    def stepped(self, simulation: Simulation) -> bool:
        if self._callback is None:
            return False
        stop, error = False, None
        try:
            stop = bool(self._callback(Block(simulation.stepper)))
        except Exception as caught:
            error = caught
        raise_first(simulation.comm, error)
        return simulation.comm.allreduce(stop, MPI.LOR)


def solve(
    job: Job,
    *,
    comm: MPI.Intracomm | None = None,
    output: str | os.PathLike[str] | Literal[False] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    callback: Callable[[Block], object] | None = None,
) -> Result:
    """Run a job. Every rank of `comm` (by default all) must call this, with the same job.

    `output` is the directory. By default it is the job's own; a job from a dict has none unless it names one, and
    then, as with `output=False`, nothing is written. `callback` sees each rank's `Block` after every step; if it
    returns true on any rank, the run saves a restart point and stops.

    Raises InputError or RunError on every rank, and gives a TmparWarning where the answer may be wrong. It prints
    nothing else and installs no signal handlers.
    """
    if not isinstance(job, Job):
        raise TypeError(f"solve needs a Job from tmpar.load_job, not a {type(job).__name__}")
    if output == "":
        raise InputError("output is empty. Use False to write nothing.")
    directory = job.directory if output is None else None if output is False else Path(os.path.expanduser(output))
    if resume and (overwrite or directory is None):
        raise InputError("resume needs an output directory, and cannot go with overwrite.")
    watcher = _Caller(callback, sys._getframe(1))
    summary, stepper = simulate(job, MPI.COMM_WORLD if comm is None else comm, directory, overwrite, resume, watcher)
    counts = {key: summary[key] for key in ("status", "time", "steps", "retries")}
    block = Block(stepper) if stepper else None
    return Result(**counts, errors=summary.get("errors"), directory=directory, summary=summary, block=block)
