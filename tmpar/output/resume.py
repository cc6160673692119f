"""Finds the newest whole restart point in an output directory."""

import itertools
from pathlib import Path
from typing import NamedTuple

from tmpar.errors import InputError
from tmpar.job.model import Job
from tmpar.job.record import refuse_changes
from tmpar.results import files
from tmpar.results.snapshot import Snapshot
from tmpar.results.stored import DamagedFile


class Survey(NamedTuple):
    candidates: list[Path]  # newest first; their data is not yet verified
    times: dict[str, float]  # of the snapshots among them, by file name
    damaged: dict[Path, str]


def survey(directory: Path, job: Job) -> Survey:
    """Reads only the headers. Refuses a job that does not continue what is there."""
    found, damaged, snapshots = [], {}, files.numbered(directory, "snapshot").values()
    for path in (*files.numbered(directory, "checkpoint").values(), *snapshots):
        try:
            found.append(Snapshot(path))
        except DamagedFile as error:
            damaged[path] = str(error)
    times = {each.path.name: each.time for each in found if each.path in snapshots}
    found = sorted(found, key=lambda each: each.step)[::-1]  # at the same step, a snapshot comes first
    if found:
        refuse_changes(found[0].job, job, str(found[0].path))
        if found[0].time > job.end:
            raise InputError(
                f"time.end = {job.end:g} is before t = {found[0].time:g}, which {found[0].path} has reached."
            )
    return Survey([each.path for each in found], times, damaged)


def set_aside(path: Path, label: str) -> Path:
    """Rename a file, so that nothing reads it and nothing overwrites it."""
    names = (path.with_name(f"{path.name}.{label}{n or ''}") for n in itertools.count())
    with files.writing(path):
        return path.rename(next(name for name in names if not name.exists()))
