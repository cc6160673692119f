"""Standard streams that no text, and no reader's leaving, can make fail."""

import io
import os
import stat
import subprocess
import sys
from typing import Any, TextIO

# It outlives the signals that stop a run, whose last lines are still to come. -p needs no PATH.
_RELAY = "trap '' HUP INT TERM USR1 USR2; command -p cat; command -p cat >/dev/null"


class _Outlet(io.FileIO):
    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except ConnectionError:  # as when `head` has read enough. The work goes on, unheard.
            return len(data)


def _tolerant(stream: TextIO | None, is_standard: bool) -> TextIO:
    if stream is None:  # closed from the start, so the next file to be opened would take its number
        os.set_inheritable(number := os.open(os.devnull, os.O_WRONLY), True)
        return open(number, "w", errors="backslashreplace")
    if not is_standard:  # a caller's own
        return stream
    stream.flush()
    outlet = io.BufferedWriter(_Outlet(stream.fileno(), "w", closefd=False))
    return io.TextIOWrapper(outlet, stream.encoding, "backslashreplace", line_buffering=True)


def make_tolerant() -> None:
    sys.stdout = _tolerant(sys.stdout, sys.stdout is sys.__stdout__)
    sys.stderr = _tolerant(sys.stderr, sys.stderr is sys.__stderr__)


def relay_pipes() -> None:
    """The same for a program that will take this one's place. A launcher kills its ranks if its own pipe breaks."""
    relays: dict[int, Any] = {}  # by the pipe, so that two streams that share one stay in order
    for number in (1, 2):
        if stat.S_ISFIFO((target := os.fstat(number)).st_mode):
            if target.st_ino not in relays:
                relays[target.st_ino] = subprocess.Popen(
                    _RELAY, shell=True, stdin=subprocess.PIPE, stdout=number, stderr=subprocess.DEVNULL
                ).stdin
            os.dup2(relays[target.st_ino].fileno(), number)
