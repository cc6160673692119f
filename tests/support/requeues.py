"""A script that Slurm requeues, played in this process with Slurm's variables alone."""

import contextlib
import itertools
from pathlib import Path

from tmpar.results import files


class Killed(BaseException):
    pass


def results_in(folder):
    """But for what tells of the launches, and the checkpoints that their stops leave."""
    paths = (path for path in sorted(Path(folder).rglob("*")) if path.is_file())
    return {
        str(path.relative_to(folder)): None if path.name in (files.SUMMARY, files.STEPS) else path.read_bytes()
        for path in paths
        if not path.name.startswith("checkpoint-")
    }


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in Path(folder).rglob("*.*") if path.name != files.STEPS}


class Batch:
    def __init__(self, monkeypatch, job="7", inherited=""):
        self._monkeypatch, self._job, self._inherited = monkeypatch, job, inherited
        self._passes = itertools.count()
        self.writes = 0

    def play(self, script, killed_at=None):
        """One more pass. Returns what the script does, or None if it is killed, before or after one of its writes."""
        writing, number = files.writing, next(self._passes)
        self.writes = 0

        def moment():
            self.writes += 1
            if killed_at is not None and self.writes > killed_at:
                raise Killed

        @contextlib.contextmanager
        def mortal(path):
            moment()
            with writing(path):
                yield
            moment()

        with self._monkeypatch.context() as patch, contextlib.suppress(Killed):
            patch.setenv("SLURM_JOB_ID", self._job)
            patch.setenv("SLURM_RESTART_COUNT", str(number or self._inherited))
            patch.setenv("SLURM_JOB_START_TIME", str(1000 + number))
            patch.setattr(files, "writing", mortal)
            return script()
        return None
