"""The commands, in processes of their own."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def _command(arguments, ranks):
    return [*(["mpirun", "-n", str(ranks)] if ranks else []), sys.executable, "-m", "tmpar", *map(str, arguments)]


@contextlib.contextmanager
def started(*arguments, ranks=None, env=None, **options):
    """`tmpar ARGUMENTS` in a process group of its own, which is ended if the test leaves it running."""
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL, "text": True}
    process = subprocess.Popen(
        _command(arguments, ranks), env=ENVIRONMENT | (env or {}), start_new_session=True, **(streams | options)
    )
    with process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def command(*arguments, **options):
    with started(*arguments, **options) as process:
        out, err = process.communicate(timeout=300)
    return subprocess.CompletedProcess(arguments, process.returncode, out, err)


def wait_for(condition, seconds=200):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
