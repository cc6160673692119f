"""Names a rank that dies without a word, as under the out-of-memory killer.

srun and Open MPI name it themselves, but MPICH's launcher gives only a process id. So there each rank has a sleeping
shell beside it. The shell keeps the rank's connection to the launcher open until it has spoken, and the launcher's
clean-up ends the other ranks' shells with their ranks.
"""

import contextlib
import os
import socket
import subprocess
from collections.abc import Callable, Iterator

_SCRIPT = 'trap "" INT TERM USR1; read -r goodbye || echo "$MESSAGE" >&2'


def _start() -> subprocess.Popen[bytes] | None:
    if "HYDI_CONTROL_FD" in os.environ:
        with contextlib.suppress(OSError, KeyError, ValueError):
            who = f"rank {os.environ['PMI_RANK']} (process {os.getpid()} on {socket.gethostname()})"
            message = f"tmpar: error: {who} died. The launcher names the signal; 9 often means that memory ran out."
            line, kept = ["/bin/sh", "-c", _SCRIPT], [int(os.environ["PMI_FD"])]
            return subprocess.Popen(line, stdin=subprocess.PIPE, env={"MESSAGE": message}, pass_fds=kept)
    return None


@contextlib.contextmanager
def sentinel() -> Iterator[Callable[[], None]]:
    """Yields a function that dismisses it early."""
    shell = _start()

    def dismiss() -> None:
        if shell and shell.returncode is None:
            shell.communicate(b"\n")

    try:
        yield dismiss
    finally:
        dismiss()
