"""Finds the newest whole restart point in an output directory."""

import itertools
import json
from pathlib import Path
from typing import NamedTuple

from tmpar.errors import InputError
from tmpar.job.model import Job
from tmpar.job.record import refuse_changes
from tmpar.results import files
from tmpar.results.stored import DamagedFile, Header, reading


class Survey(NamedTuple):
    candidates: list[Path]  # newest first; their data is not yet verified
    times: dict[str, float]  # of the snapshots among them, by file name
    damaged: dict[Path, str]


def survey(directory: Path, job: Job) -> Survey:
    """Reads only the headers. Refuses a job that does not continue what is there."""
    steps, times, damaged = {}, {}, {}
    for kind in ("checkpoint", "snapshot"):
        for path in files.numbered(directory, kind).values():
            try:
                header = _header(path)
            except DamagedFile as error:
                damaged[path] = str(error)
                continue
            steps[path] = header.step
            if kind == "snapshot":
                times[path.name] = header.time
    candidates = sorted(steps, key=steps.__getitem__)[::-1]  # at the same step, a snapshot comes first
    if candidates:
        require_continuation(candidates[0], job)
    return Survey(candidates, times, damaged)


def _header(path: Path) -> Header:
    with reading(path) as file:
        return Header.of(file)


def require_continuation(path: Path, job: Job) -> None:
    """A whole file of another problem does not fit the solver, but that is no damage."""
    header = _header(path)
    refuse_changes(json.loads(header.job), job, str(path))
    if header.time > job.end:
        raise InputError(f"time.end = {job.end:g} is before t = {header.time:g}, which {path} has reached.")


def set_aside(path: Path, label: str) -> Path:
    """Rename a file, so that nothing reads it and nothing overwrites it."""
    names = (path.with_name(f"{path.name}.{label}{n or ''}") for n in itertools.count())
    with files.writing(path):
        return path.rename(next(name for name in names if not name.exists()))
