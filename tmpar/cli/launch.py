"""`tmpar run -n RANKS`: hands the command over to the launcher that matches the MPI library."""

import argparse
import os
import shlex
import shutil
import sys
from collections.abc import Sequence
from typing import NoReturn

import mpi4py

from tmpar.cli.arguments import without_launch
from tmpar.cli.streams import relay_pipes
from tmpar.errors import InputError


def _launcher(ranks: int) -> list[str]:
    mpi4py.rc.initialize = False  # this process is not one of the ranks
    from tmpar.decomposition import installation, launcher

    if outer := launcher.copies():
        raise InputError(f"-n starts the ranks itself, but a launcher has started {outer.size} already. Leave one out.")
    for name in launcher.VARIABLES:  # of an outer launch, which the new ranks are no part of
        if not name.startswith("SLURM"):
            os.environ.pop(name, None)
    if "SLURM_STEP_ID" in os.environ:  # or the launcher's own srun would wait for ever for the cores of this step
        os.environ.setdefault("SLURM_OVERLAP", "1")
    if found := installation.matching_launcher():
        may_share_cores = ["--oversubscribe"] if installation.family() == "Open MPI" else []  # as MPICH lets them
        return [found, *may_share_cores, "-n", str(ranks)]
    if "SLURM_JOB_ID" in os.environ and (srun := shutil.which("srun")):  # a Cray has no other
        return [srun, "--kill-on-bad-exit=0", "--wait=10", "-n", str(ranks)]
    if unknown := installation.unknown_launcher():
        raise InputError(
            f"-n cannot tell whether {unknown} matches the MPI library ({launcher.library()}). If it does, put "
            f"{shlex.quote(unknown)} -n {ranks} before the command, in place of -n."
        )
    raise InputError(f"-n finds no mpiexec that matches the MPI library ({launcher.library()}). Put one on the PATH.")


def launch(options: argparse.Namespace, arguments: Sequence[str]) -> NoReturn:
    """The launcher takes this process's place, so signals and the exit status are its own."""
    line = [*_launcher(options.launch), sys.executable, "-m", "tmpar", *without_launch(arguments)]
    relay_pipes()
    os.execv(line[0], line)
