"""Turns a job into a solver and its outputs, and runs the time loop."""

import contextlib
import functools
import time
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from tmpar.analysis import norms
from tmpar.decomposition.blocks import RankGrid
from tmpar.decomposition.collective import is_shared, on_root, raise_first, together
from tmpar.decomposition.watched import Watched
from tmpar.domain.domain import Domain, Solution, rank_grid
from tmpar.errors import RunError
from tmpar.job.model import Job, Part, StateFormula
from tmpar.language.quantities import Place, Values
from tmpar.memory import check_memory, reuse_temporaries
from tmpar.monitors.advice import STEPS_BETWEEN_LOOKS, Adviser
from tmpar.monitors.budget import Budget
from tmpar.monitors.plasma_advice import PlasmaAdviser
from tmpar.output import hints, parallel, processors, provenance
from tmpar.output.directory import claimed, refuse_own_source
from tmpar.output.recorder import Recorder
from tmpar.output.resume import survey
from tmpar.output.sharing import require_shared
from tmpar.simd.kernel import require_compiler
from tmpar.stepping.initial import prepare, project_job
from tmpar.stepping.pace import _warn_for_check
from tmpar.stepping.stepper import Stepper

_REFRESH_SECONDS = 5.0


class Watcher:
    """Follows a run and steers it. Each rank has its own; the wish of any one of them holds for all."""

    def notify(self, line: str) -> None:
        """A line for the user. It may come from one rank alone."""

    def warn(self, text: str) -> None:
        """Called on every rank. An error that it raises ends the run."""
        self.notify(f"warning: {text}")

    def started(self, simulation: "Simulation") -> None:
        """The first step comes next."""

    def wishes(self, simulation: "Simulation") -> tuple[bool, bool]:
        """Whether to stop after the coming step, and whether to save a checkpoint then."""
        return False, False

    def stepped(self, simulation: "Simulation") -> bool:
        """Whether to stop now. The answer must be the same on every rank."""
        return False


class Simulation:
    """Collective throughout. With no directory, nothing is written."""

    def __init__(self, job: Job, comm: MPI.Intracomm, grid: RankGrid, watcher: Watcher) -> None:
        self.job, self.comm, self.grid, self._watcher = job, comm, grid, watcher
        self.recorder: Recorder | None = None
        self._warnings: list[str] = []
        self._first_step, self._stepping_seconds = 0, 0.0
        self._processors = processors.census(comm)

    def warn(self, text: str) -> None:
        """Every rank must give the same warning."""
        self._warnings.append(text)
        with together(self.comm):
            self._watcher.warn(text)

    def run(self, directory: Path | None, overwrite: bool, resume: bool) -> dict[str, Any]:
        """Returns the summary, whose status is "finished" or "stopped"."""
        with together(self.comm):
            require_compiler()
        check_memory(self.job, self.grid, self.comm)
        reuse_temporaries()
        with contextlib.ExitStack() as cleanup:
            self._set_up(cleanup, directory, overwrite, resume)
            try:
                status = self._advance()
                self._finish()
            except RunError as error:
                raise RunError(f"{error}{self._salvage(str(error))}") from None
            except Exception as error:
                if is_shared(error):  # from a user's function or callback, so the state is whole
                    self._salvage(repr(error))
                raise
            summary = self._summary(status) | self._norms()
            if self.recorder:
                self.recorder.summarise(summary)
            return summary

    def _set_up(self, cleanup: contextlib.ExitStack, directory: Path | None, overwrite: bool, resume: bool) -> None:
        """Earlier results are touched only once the job has passed every check."""
        for each in self.job.warnings:
            self.warn(each)
        found = None
        if directory:
            refuse_own_source(self.job, directory)
            has_hints = on_root(self.comm, hints.chosen)
            on_root(self.comm, lambda: cleanup.enter_context(claimed(directory, overwrite or resume)))
            require_shared(self.comm, directory)
            if has_hints and (note := hints.unheeded(parallel.reported_hints(self.comm, directory))):
                self.warn(note)
            found = on_root(self.comm, lambda: survey(directory, self.job)) if resume else None
        domain = cleanup.enter_context(contextlib.closing(Domain(self.job, self.comm, self.grid, self._watcher.notify)))
        state, equilibrium, findings = prepare(domain)
        self._adviser = adviser = Adviser(domain, self.warn)
        adviser.check_formulas()
        self.stepper = Stepper(domain, state, equilibrium)
        findings = findings.with_stretches([each.stretch for each in self.stepper.equations.operators], self.job.degree)
        adviser.warn_of_all(on_root(self.comm, lambda: list(findings.warnings(self.job))))
        self._plasma = recorder = None
        if self.job.model.is_plasma or directory:
            budget = Budget(domain, state)
            self._plasma = PlasmaAdviser(domain, budget, state, adviser.warn) if self.job.model.is_plasma else None
            recorder = Recorder(self.stepper, directory, self.warn, budget, adviser.warn) if directory else None
        self.recorder = recorder
        earlier: dict[str, Any] = {}  # the launch that this one resumes
        resumed = bool(recorder and found and recorder.resume(found))
        if recorder and resumed:
            self._first_step = self.stepper.clock.step
            self._watcher.notify(f"Resuming from {recorder.saved_path} at t = {self.stepper.clock.time:.9g}.")
            earlier = recorder.earlier_launches[-1] if recorder.earlier_launches else {}
            self._adviser.take_up(earlier.get("lasting_warnings", {}))
        else:
            if found and found.candidates:  # a failed attempt to restore has overwritten the state
                project_job(domain, state)
            self.stepper.start()
            if self._plasma:
                self._plasma.look(state, self.stepper.clock)
        adviser.check_step(self.stepper.peaks, self.stepper.longest_step())
        if warning := processors.unlike(self._processors, earlier.get("processors", ())):
            self.warn(warning)
        if recorder:
            recorder.begin()
            recorder.summarise(self._summary("running"))
            if not resumed:
                recorder.history.record()
                if recorder.frames:
                    recorder.frames.write()
                recorder.snapshot()

    def _review(self) -> None:
        stepper, adviser = self.stepper, self._adviser
        _warn_for_check(adviser.warn, stepper.stop, self.job.fixed_step)
        if stepper.stop.near:
            adviser.check_pulse(stepper.clock.time)
        if self._plasma:
            self._plasma.look(stepper.integrator.state, stepper.clock)
        if stepper.clock.step % STEPS_BETWEEN_LOOKS == 0:
            adviser.check_step(stepper.peaks, stepper.longest_step())
            adviser.look(stepper.integrator.state, stepper.clock.time, stepper.dt)

    def _finish(self) -> None:
        stepper = self.stepper
        self._adviser.finish(stepper.integrator.state, stepper.clock, stepper.dt)
        if self._plasma:
            self._plasma.finish(stepper.integrator.state, stepper.clock)

    def _advance(self) -> str:
        stepper, clock, recorder, watcher = self.stepper, self.stepper.clock, self.recorder, self._watcher
        watcher.started(self)
        stop, refreshed = False, time.perf_counter()
        snapshots, frames = set(self.job.output_times), set(self.job.frames.times if self.job.frames else ())
        for target in sorted(t for t in snapshots | frames if t >= clock.time):
            while clock.time < target:
                if stop:
                    if recorder:
                        recorder.checkpoint()
                    return "stopped"
                began = time.perf_counter()
                wishes = *watcher.wishes(self), began > refreshed + _REFRESH_SECONDS
                warned = len(self._warnings)
                stop, checkpoint, refresh = stepper.step(target, wishes)
                refresh = (recorder and recorder.history.record()) or refresh
                self._review()
                self._stepping_seconds += time.perf_counter() - began
                if recorder and len(self._warnings) > warned:  # or a kill would lose the warning
                    recorder.summarise(self._summary("running"))
                if refresh:
                    refreshed = began
                if recorder and refresh:
                    recorder.refresh()
                if recorder and checkpoint and (clock.time < target or target not in snapshots):
                    recorder.checkpoint()
                stop = watcher.stepped(self) or stop
            # The frame goes first, so that a run which resumes from the snapshot has it.
            if recorder and recorder.frames and target in frames:
                recorder.frames.write()
            if recorder and target in snapshots:
                recorder.snapshot()
        return "finished"

    def _salvage(self, message: str) -> str:
        """Store what can be stored of a failed run. Returns a sentence about it."""
        if self.recorder is None:
            return ""
        with contextlib.suppress(RunError):
            self.recorder.checkpoint()
        with contextlib.suppress(RunError):
            self.recorder.summarise(self._summary("failed") | {"message": message})
        return f"\n  The last good state that could be saved is in {self.recorder.saved_path}."

    def _summary(self, status: str) -> dict[str, Any]:
        clock = self.stepper.clock
        launch = {
            "first_step": self._first_step,
            "ranks": self.comm.size,
            "processors": self._processors,
            "stepping_seconds": self.comm.allreduce(self._stepping_seconds, MPI.MAX),
            "lasting_warnings": self._adviser.lasting,
        }
        launches = [*(self.recorder.earlier_launches if self.recorder else ()), launch]
        summary = {"status": status, "title": self.job.title, "time": clock.time, "steps": clock.step}
        return summary | {
            "retries": clock.retries,
            "ranks": self.comm.size,
            "rank_grid": list(self.grid.shape),
            "processors": self._processors,
            "stepping_seconds": sum(each["stepping_seconds"] for each in launches),
            "launches": launches,
            "warnings": self._warnings,
            "versions": provenance.versions(),
        }

    def _norms(self) -> dict[str, norms.Norms]:
        """Errors against [exact]; and for a job that starts in equilibrium, the drift from its projection."""
        job, stepper, domain, model = self.job, self.stepper, self.stepper.domain, self.job.model
        basis, exact, references = domain.basis, [part.exact for part in job.parts], {}

        def exact_results(points: list[np.ndarray]) -> norms.Results:
            results = model.named([each and each.at(points, stepper.clock.time) for each in exact])
            return Values(job.quantities, Place(results, points, stepper.clock.time))

        def of_solution(solution: Solution) -> norms.Values:
            return norms.of_polynomials(
                basis, job.quantities, stepper.clock.time, functools.partial(domain.all_modes, solution)
            )

        if any(exact):
            references["errors"] = (
                norms.of_function(basis, exact_results),
                list(dict.fromkeys([*model.names_from(exact), *job.measured])),
            )
        rests = [part.equilibrium for part in job.parts]
        if stepper.equilibrium and all(_starts_at_rest(part) for part in job.parts if part.equilibrium):
            references["drift"] = of_solution(stepper.equilibrium), model.names_from(rests)
        values = of_solution(stepper.integrator.state)
        with together(self.comm):
            sums = {key: norms.error_sums(basis, domain.patch, values, *each) for key, each in references.items()}
        return {
            key: norms.norms(self.comm.allreduce(own, lambda *two: norms.combined(two)), references[key][1])
            for key, own in sums.items()
        }


def _starts_at_rest(part: Part) -> bool:
    return (
        isinstance(part.initial, StateFormula)
        and part.equilibrium is not None
        and part.initial.formulas == part.equilibrium.formulas
    )


def simulate(
    job: Job, comm: MPI.Intracomm, directory: Path | None, overwrite: bool, resume: bool, watcher: Watcher
) -> tuple[dict[str, Any], Stepper | None]:
    """Collective. Returns the summary, and the solver on the ranks that have cells."""
    grid = rank_grid(job, comm.size)
    # A communicator of its own, so that no message of the caller's can be taken for a halo.
    own = comm.Split(0 if comm.rank < grid.size else MPI.UNDEFINED, comm.rank)
    summary, stepper, failure = None, None, None
    if own:
        simulation = Simulation(job, Watched(own), grid, watcher)
        try:
            if grid.size < comm.size:
                simulation.warn(f"no grid of {comm.size} ranks fits this mesh, so only {grid.size} have work.")
            summary, stepper = simulation.run(directory, overwrite, resume), simulation.stepper
        except Exception as error:
            if not is_shared(error):
                raise
            failure = error
        own.Free()
    raise_first(comm, failure)
    shared = comm.bcast(summary)
    with together(comm):
        for warning in shared["warnings"] if summary is None else ():  # a rank without cells hears of them now
            watcher.warn(warning)
    return shared, stepper
