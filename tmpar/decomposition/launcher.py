"""Notices a launcher of another MPI library, which starts N one-rank worlds in place of one world of N."""

import os

from mpi4py import MPI

from tmpar.errors import InputError

# The nearest launcher first. SLURM_NTASKS describes the allocation, not this launch, so it is not here.
_VARIABLES = (
    ("PMI_SIZE", "PMI_RANK"),
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)


def library() -> str:
    return " ".join(MPI.Get_library_version().splitlines()[0].split(",")[0].split()).strip("\0")


def _mismatch() -> tuple[str, str] | None:
    for size, rank in _VARIABLES:
        if os.environ.get(size, "").isdigit():
            return (size, rank) if int(os.environ[size]) != MPI.COMM_WORLD.size else None
    return None


def is_speaker() -> bool:
    """Whether this is the one process of the launch that prints messages."""
    mismatch = _mismatch()
    return MPI.COMM_WORLD.rank == 0 and (mismatch is None or os.environ.get(mismatch[1], "0") == "0")


def check_launcher() -> None:
    if mismatch := _mismatch():
        raise InputError(
            f"the launcher started {os.environ[mismatch[0]]} processes ({mismatch[0]}), but the MPI library "
            f"({library()}) sees {MPI.COMM_WORLD.size}, so the two do not match. Use that library's own mpirun, or "
            "srun with --mpi=pmi2 for MPICH and --mpi=pmix for Open MPI."
        )
