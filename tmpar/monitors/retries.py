"""Warns of a run that had to take many steps again."""

from collections.abc import Iterator

from tmpar.monitors.monitor import Monitor, Notice


class Retries(Monitor):
    NAME = "retries"

    def finish(self) -> Iterator[Notice]:
        clock = self.stepper.clock
        if clock.retries > 10 + clock.step / 4:
            text = f"{clock.retries} retries suggest a step that is too long. Distrust the result, or lower time.cfl."
            yield Notice("retries", text)
