"""`tmpar run`."""

import argparse
import warnings
from pathlib import Path
from typing import Any

from tmpar.cli.estimate import print_estimate
from tmpar.cli.jobs import JobSource, outline, table_lines
from tmpar.cli.text import aligned, counted, norm_lines, printable
from tmpar.control.progress import Progress
from tmpar.control.stopping import LAUNCHED, Deadlines
from tmpar.decomposition.collective import is_shared, on_root
from tmpar.decomposition.watched import WORLD
from tmpar.errors import InputError, TmparError
from tmpar.estimation.estimator import Interrupted
from tmpar.guard import ward
from tmpar.job.model import Job
from tmpar.output.requeue import holds_own_run
from tmpar.results import files
from tmpar.simulation import Simulation, Watcher, simulate

STOPPED = 75  # EX_TEMPFAIL


class _Console(Watcher):
    def __init__(self, job: Job, options: argparse.Namespace) -> None:
        self._speaks = WORLD.rank == 0
        self.progress = Progress(job.start, job.end)
        self.deadlines = Deadlines(options.wall_time, options.checkpoint_every, LAUNCHED)

    def notify(self, line: str) -> None:
        if self._speaks:
            self.progress.say(line)

    def warn(self, text: str) -> None:
        if self._speaks:
            self.progress.warn(text)

    def started(self, simulation: Simulation) -> None:
        job, grid = simulation.job, simulation.grid
        if job.title:
            self.notify(printable(job.title))
        shape = f" ({' x '.join(map(str, grid.shape))})" if job.mesh.dimension > 1 and grid.size > 1 else ""
        self.notify(f"{outline(job)}, on {counted(grid.size, 'rank')}{shape}")
        for key, words in table_lines(job):
            self.notify(f"{key}: {words}")
        self.progress.begin(simulation.stepper.clock.time)
        self.deadlines.restart_clock()

    def wishes(self, simulation: Simulation) -> tuple[bool, bool]:
        assert simulation.recorder is not None
        return self.deadlines.wishes(simulation.recorder.saved_step, simulation.recorder.stop_seconds)

    def stepped(self, simulation: Simulation) -> bool:
        if self._speaks:
            self.progress.update(simulation.stepper.clock.time, simulation.stepper.clock.step)
        return False

    def stop_reason(self) -> str:
        """Collective, as any one rank may have asked."""
        return WORLD.allreduce(self.deadlines.reason, max)  # a signal sorts last


def _closing_lines(summary: dict[str, Any], directory: Path, reason: str) -> list[str]:
    work = f"{summary['steps']} steps, {summary['retries']} retries, {summary['stepping_seconds']:.3g} s of stepping"
    if (launches := len(summary["launches"])) > 1:
        work += f" in {launches} launches"
    if summary["status"] == "stopped":
        return [
            f"Stopped by {reason} at t = {summary['time']:.9g}: {work}.",
            f"To continue {directory}, give the same command with --resume.",
        ]
    return [
        f"Finished at t = {summary['time']:.9g}: {work}.",
        *(f"  {line}" for line in aligned(norm_lines(summary))),
        f"Results: {directory}",
    ]


def _draw(directory: Path, console: _Console) -> None:
    from tmpar.plots.plotting import plot

    try:
        with ward.writing(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: console.warn(str(message))
            plot(directory, output=directory / files.OVERVIEW)
        console.notify(f"Picture: {directory / files.OVERVIEW}")
    except TmparError as error:  # the run itself has succeeded
        console.warn(f"no picture: {error}")


def _estimate(directory: Path, console: _Console) -> None:
    """The run itself has succeeded, so a failure is only a warning."""
    try:
        print_estimate(directory, console.deadlines)
    except Interrupted:
        console.warn(
            f"{console.stop_reason()} has stopped the estimate. The run itself is whole. To try again: "
            f"tmpar estimate {directory}"
        )
    except Exception as error:
        if WORLD.size > 1 and not is_shared(error):  # only an abort can release the other ranks
            raise
        cause = error if isinstance(error, TmparError) else f"the estimate failed: {error!r}."
        console.warn(f"{cause} The run itself is whole.")


def main(options: argparse.Namespace) -> int:
    job = JobSource(options).job()
    directory = options.output or job.directory
    assert directory is not None  # a job from a file has one
    if options.check:
        from tmpar.cli.check import check

        print(check(job, directory, options))
        return 0
    if options.ranks:
        raise InputError("--ranks goes with --check. To run on N ranks, use -n N.")
    console = _Console(job, options)
    overwrite, resume = options.overwrite, options.resume
    if on_root(WORLD, lambda: holds_own_run(directory)):
        console.notify("Slurm has requeued this job, so the run goes on from what it has saved.")
        overwrite, resume = False, True
    try:
        summary = simulate(job, WORLD, directory, overwrite, resume, console)[0]
    finally:
        console.progress.clear()
    for line in _closing_lines(summary, directory, console.stop_reason()):
        console.notify(line)
    if summary["status"] == "stopped":
        return STOPPED
    if options.plot:
        on_root(WORLD, lambda: _draw(directory, console))
    if options.estimate:
        _estimate(directory, console)
    return 0
