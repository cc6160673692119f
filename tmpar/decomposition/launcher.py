"""Notices a launcher of another MPI library, which starts N one-rank worlds in place of one world of N."""

import contextlib
import os
from pathlib import Path
from typing import NamedTuple

from mpi4py import MPI

from tmpar.errors import InputError

# The nearest launcher first. SLURM_NTASKS describes the allocation, not this launch, so it is not here.
VARIABLES = {
    "PMI_SIZE": "PMI_RANK",
    "OMPI_COMM_WORLD_SIZE": "OMPI_COMM_WORLD_RANK",
    "SLURM_STEP_NUM_TASKS": "SLURM_PROCID",
}
_ADVICE = "Use 'tmpar run -n RANKS', or srun with --mpi=pmi2 for MPICH and --mpi=pmix for Open MPI."


class Launch(NamedTuple):
    """What a launcher says of this process."""

    variable: str
    size: int
    is_first: bool


def _is_under_a_task() -> bool:
    """Whether srun has started a shell or the like, which in turn has started this process."""
    if "SLURM_TASK_PID" in os.environ:
        return os.environ["SLURM_TASK_PID"] != str(os.getpid())
    return "SLURM_PTY_PORT" in os.environ


def _has_twin() -> bool:
    """Whether another task of this srun runs the same command in the same folder, as far as this node can see."""

    def identity(process: Path) -> tuple[tuple[object, ...], bytes | None]:
        variables = dict(each.partition(b"=")[::2] for each in (process / "environ").read_bytes().split(b"\0"))
        step = variables.get(b"SLURM_JOB_ID"), variables.get(b"SLURM_STEP_ID")
        command = (process / "cmdline").read_bytes(), (process / "cwd").readlink()
        return (*step, *command), variables.get(b"SLURM_PROCID")

    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            own_work, own_task = identity(Path("/proc/self"))
            work, task = identity(process)
            if work == own_work and task != own_task:
                return True
    return False


def nearest_launch() -> Launch | None:
    for size, rank in VARIABLES.items():
        if os.environ.get(size, "").isdecimal():
            return Launch(size, int(os.environ[size]), os.environ.get(rank, "0") == "0")
    return None


def copies() -> Launch | None:
    """The launch that has started this same command several times, if one has."""
    launch = nearest_launch()
    if launch is None or launch.size == 1:
        return None
    is_by_itself = launch.variable.startswith("SLURM") and _is_under_a_task() and not _has_twin()
    return None if is_by_itself else launch


# Looked for once, before any twin can have ended. A world of several ranks has plainly met its launcher.
_MISMATCH = copies() if MPI.Is_initialized() and MPI.COMM_WORLD.size == 1 else None


def library() -> str:
    return " ".join(MPI.Get_library_version().splitlines()[0].split(",")[0].split()).strip("\0")


def is_speaker() -> bool:
    """Whether this is the one process of the launch that prints messages."""
    return MPI.COMM_WORLD.rank == 0 and (_MISMATCH is None or _MISMATCH.is_first)


def is_mismatched() -> bool:
    return _MISMATCH is not None


def check_launcher() -> str | None:
    """Refuses a launch that does not match. Returns a warning if it may not."""
    if _MISMATCH:
        raise InputError(
            f"the launcher started {_MISMATCH.size} processes ({_MISMATCH.variable}), but the MPI library "
            f"({library()}) sees 1, so the two do not match. {_ADVICE}"
        )
    launch = nearest_launch()
    if launch and launch.size > MPI.COMM_WORLD.size == 1 and not os.isatty(0):  # a script, whose twins may be elsewhere
        return (
            f"this is one rank by itself, in a Slurm step of {launch.size} tasks. Should they share the job? {_ADVICE}"
        )
    return None
