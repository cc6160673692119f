"""The reasons to stop early or to save a checkpoint: signals and the wall clock."""

import signal
import time
from types import FrameType

_LAUNCHED = time.monotonic()
_received: list[str] = []


def _note(number: int, _: FrameType | None) -> None:
    _received.append(signal.Signals(number).name)


def listen() -> None:
    """From now on these signals only ask for a stop, which the ranks agree on at the end of a step."""
    for number in (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT):
        signal.signal(number, _note)
        signal.siginterrupt(number, False)  # or a write inside MPI or HDF5 could fail half done


class Deadlines:
    def __init__(self, wall_time: float | None, checkpoint_every: float | None) -> None:
        self._wall_time, self._checkpoint_every = wall_time, checkpoint_every
        self._asked = self._saved = time.monotonic()
        self._saved_step = -1
        self.reason = "another rank's request"

    def restart_clock(self) -> None:
        self._asked = time.monotonic()

    def wishes(self, saved_step: int, save_seconds: float) -> tuple[bool, bool]:
        """Whether to stop after the coming step, and whether to save a checkpoint then."""
        now = time.monotonic()
        step_seconds, self._asked = now - self._asked, now
        if saved_step != self._saved_step:
            self._saved_step, self._saved = saved_step, now
        # Room for this step, the one that going on would add, and a restart point.
        reserve = 2 * step_seconds + 2 * save_seconds
        is_late = self._wall_time is not None and now - _LAUNCHED + reserve > 0.99 * self._wall_time
        if _received or is_late:
            self.reason = _received[0] if _received else "--wall-time"
        is_due = self._checkpoint_every is not None and now - self._saved >= self._checkpoint_every
        return bool(_received) or is_late, is_due
