"""Kills a plasma run again and again, at random moments, and compares its files with those of an unbroken run.

Each launch resumes on another number of ranks. Half of the kills wait until a file is being written, since that is
where a fault would lie. The victim is one rank, all ranks, or the launcher.
"""

import argparse
import contextlib
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np

import tmpar

JOB = Path(__file__).parents[1] / "jobs/plasmas/reconnection.toml"
SETTINGS = "mesh.cells=[32,16]", "output.every=4", "output.frames={every=0.5}"
RANKS = 1, 2, 3, 4, 6
TIME_PER_KILL = 8  # simulated, and far more than a launch gets through
MOST_SECONDS = 600  # for any wait


def start(folder: Path, end: float, ranks: int, *options: str) -> subprocess.Popen[bytes]:
    settings = [word for each in (*SETTINGS, f"time.end={end}") for word in ("--set", each)]
    line = [sys.executable, "-m", "tmpar.run", "-n", str(ranks), str(JOB), "--output", str(folder), *settings, *options]
    with folder.with_suffix(".log").open("ab") as log:
        return subprocess.Popen(line, stdin=subprocess.DEVNULL, stdout=log, stderr=log)


def descendants(process: int) -> list[int]:
    family = [process]
    for member in family:
        with contextlib.suppress(OSError):
            family += map(int, Path(f"/proc/{member}/task/{member}/children").read_text().split())
    return family[1:]


def _proc(process: int, name: str) -> bytes:
    with contextlib.suppress(OSError):
        return Path(f"/proc/{process}/{name}").read_bytes()
    return b""


def wait_until(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + MOST_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            sys.exit(f"FAILED: a launch has hung for {MOST_SECONDS} s.")
        time.sleep(0.001)


def kill_once(folder: Path, end: float, chance: random.Random) -> str:
    """Returns what the run was doing."""

    def launches_begun() -> int:
        return folder.with_suffix(".log").read_bytes().count(b" cells, P")

    def half_written() -> list[Path]:
        return list(folder.glob(".*.h5.*"))

    launcher = start(folder, end, chance.choice(RANKS), "--resume", "--checkpoint-every", "0.1s")
    earlier = launches_begun()
    if chance.random() < 0.2:
        time.sleep(chance.uniform(0.3, 3))
    else:
        wait_until(lambda: launches_begun() > earlier or launcher.poll() is not None)
        time.sleep(chance.uniform(0, 0.6))
        if chance.random() < 0.6:
            wait_until(lambda: half_written() or launcher.poll() is not None)
    if launcher.poll() is not None:
        sys.exit(f"FAILED: a launch ended by itself.\n{folder.with_suffix('.log').read_text()[-2000:]}")
    family = descendants(launcher.pid)
    ranks = [each for each in family if b"-m\0tmpar\0" in _proc(each, "cmdline")] or [launcher.pid]
    for victim in chance.choice([[chance.choice(ranks)], ranks, [launcher.pid]]):
        with contextlib.suppress(ProcessLookupError):
            os.kill(victim, signal.SIGKILL)
    wait_until(lambda: launcher.poll() is not None and not any(_proc(each, "cmdline") for each in family))
    return "starting" if launches_begun() == earlier else "writing" if half_written() else "stepping"


def differences(whole: Path, broken: Path) -> list[str]:
    names = {path.name for folder in (whole, broken) for path in folder.iterdir()}
    # The history's sums, and the summary, depend on the rank count. Checkpoints depend on the clock.
    compared = {name for name in names if not name.startswith(("checkpoint-", "history.csv", "summary.json"))}
    found = [
        name
        for name in sorted(compared)
        if not ((whole / name).exists() and (broken / name).exists())
        or (whole / name).read_bytes() != (broken / name).read_bytes()
    ]
    first, second = (tmpar.open_run(folder).history for folder in (whole, broken))
    found += [
        f"history.csv: {name}" for name in ("step", "time", "dt") if not np.array_equal(first[name], second[name])
    ]
    print(f"Compared {len(compared)} files byte for byte, and {len(first['step'])} rows of the history.")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    chance, end = random.Random(options.seed), TIME_PER_KILL * (options.kills + 2)
    with tempfile.TemporaryDirectory() as name:
        whole, broken = Path(name, "whole"), Path(name, "broken")
        start(whole, end, 1).wait(MOST_SECONDS)
        moments = Counter(kill_once(broken, end, chance) for _ in range(options.kills))
        print(f"{options.kills} kills: " + ", ".join(f"{count} while {doing}" for doing, count in moments.items()))
        if start(broken, end, 2, "--resume").wait(MOST_SECONDS):
            sys.exit(f"FAILED: the last launch.\n{broken.with_suffix('.log').read_text()[-2000:]}")
        if found := differences(whole, broken):
            sys.exit(f"FAILED: these differ: {', '.join(found)}")
        print("All are the same.")


if __name__ == "__main__":
    main()
