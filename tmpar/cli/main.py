"""Starts a command, and turns its errors into one message and an exit status."""

import contextlib
import faulthandler
import gc
import importlib
import io
import os
import sys
import time
import traceback
from collections.abc import Callable, Sequence

from tmpar.cli.arguments import COLLECTIVE, parser
from tmpar.cli.sentinel import sentinel
from tmpar.control import stopping
from tmpar.errors import InputError, TmparError, naming_flags

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def _dispatch(arguments: Sequence[str], speaks: bool) -> int:
    try:
        with contextlib.redirect_stdout(sys.stdout if speaks else io.StringIO()), naming_flags():
            options = parser().parse_args(arguments)
            return importlib.import_module(f"tmpar.cli.{options.command}").main(options)
    except TmparError as error:
        if speaks:
            print(f"tmpar: error: {error}", file=sys.stderr, flush=True)
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except KeyboardInterrupt:
        return INTERRUPTED


def _collective(arguments: Sequence[str], before_abort: Callable[[], None]) -> int:
    import mpi4py

    mpi4py.rc.thread_level = "funneled"
    from mpi4py import MPI

    from tmpar.decomposition.launcher import is_speaker

    world = MPI.COMM_WORLD
    try:
        status = _dispatch(arguments, is_speaker())
    except Exception as error:
        if (origin := getattr(error, "origin_rank", None)) in (None, world.rank):
            cause = f"tmpar: error: rank {world.rank} on {MPI.Get_processor_name()} failed: {error!r}"
            print(traceback.format_exc() + cause, file=sys.stderr, flush=True)
        if origin is None and world.size > 1:  # the others are waiting for this rank
            before_abort()
            time.sleep(0.2)  # for the launcher to pass the message on
            world.Abort(FAILED)
        status = FAILED
    if status == INTERRUPTED and world.size > 1:  # the others may be waiting in MPI, where they cannot notice it
        before_abort()
        world.Abort(INTERRUPTED)
    if status == BAD_INPUT and world.size == 1 and not is_speaker():
        time.sleep(2)  # of a launcher's separate worlds: it ends them all at the first exit, perhaps before the message
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    if arguments and arguments[0] == "run":
        stopping.listen()
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"  # a rank has one core
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    faulthandler.enable()
    gc.set_threshold(100_000)  # imports make many objects and little garbage
    if not arguments or arguments[0] not in COLLECTIVE:
        return _dispatch(arguments, speaks=True)
    with sentinel() as dismiss:
        return _collective(arguments, dismiss)
