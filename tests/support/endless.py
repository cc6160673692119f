"""A run that only an interruption ends, and ways to bring one about."""

import contextlib
import textwrap
from pathlib import Path

import numpy as np

from support.problems import WAVE
from support.runs import history, solve

ENDLESS = WAVE | {"time": {"end": 1e5, "dt": 2**-9}, "output": {"directory": "out"}}


def is_stepping():
    return Path("out/snapshot-00000.h5").exists()


def ranks_among(processes):
    """Those that are MPI ranks, by their rank."""
    found = {}
    for process in processes:
        with contextlib.suppress(OSError):
            for entry in Path(f"/proc/{process}/environ").read_bytes().split(b"\0"):
                if entry.startswith((b"PMI_RANK=", b"OMPI_COMM_WORLD_RANK=")):
                    found[int(entry.partition(b"=")[2])] = process
    return found


def children(process):
    return [*map(int, Path(f"/proc/{process}/task/{process}/children").read_text().split())]


def rank_processes(launcher):
    """The launcher's own descendants that are ranks, in the order of their ranks."""
    family = [launcher.pid]
    for process in family:
        family += children(process)
    return [process for _, process in sorted(ranks_among(family).items())]


def with_fault(code):
    """The variables that make `tmpar run` execute this code on every rank, once MPI has started."""
    Path("fault").mkdir(exist_ok=True)
    Path("fault/sitecustomize.py").write_text(_HOOK.format(code=textwrap.dedent(code)))
    return {"PYTHONPATH": str(Path("fault").absolute())}


_HOOK = """
import sys
class Hook:
    def find_spec(self, name, *_):
        if name == "tmpar.cli.run":
            sys.meta_path.remove(self)
            exec("import os, time; from mpi4py import MPI; rank = MPI.COMM_WORLD.rank\\n" + {code!r}, {{}})
sys.meta_path.insert(0, Hook())
"""


def assert_continues_to_the_uninterrupted_result(from_a_later_step=True):
    end = np.ceil(max(history("out")["time"], default=0) * 8 + 1) / 8
    resumed = solve(ENDLESS, output="out", resume=True, time__end=end)
    assert resumed.summary["launches"][-1]["first_step"] > 0 or not from_a_later_step
    assert not resumed.summary["warnings"]
    assert (resumed.block.coefficients == solve(ENDLESS, time__end=end).block.coefficients).all()
    assert (history("out")["step"] == np.arange(resumed.steps + 1)).all()
