"""Whole launches of `python -m tmpar.run`, timed from outside."""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

_ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


class Launch(NamedTuple):
    until_first_step: float  # seconds, with the first snapshot
    step_seconds: float
    peak_bytes: float


def _python(ranks: int) -> list[str]:
    return [*(["mpirun", "-n", str(ranks)] if ranks > 1 else []), sys.executable, "-m"]


def launch(job: Path, folder: Path, *settings: str, ranks: int = 1, **variables: Any) -> Launch:
    options = [word for setting in settings for word in ("--set", setting)]
    line = [*_python(ranks), "tmpar.run", str(job), "--output", str(folder / "out"), "--overwrite", *options]
    began = time.perf_counter()
    process = subprocess.Popen(line, env=_ENVIRONMENT | variables, stdout=subprocess.PIPE, text=True)
    assert process.stdout is not None
    ready, peaks = 0.0, []
    for text in process.stdout:
        if " cells, P" in text:
            ready = time.perf_counter() - began
        peaks += re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
    if process.wait():
        raise subprocess.CalledProcessError(process.returncode, line)
    summary = json.loads((folder / "out/summary.json").read_text())
    for path in (folder / "out").glob("*.h5"):  # or the next launch would pay for removing them
        path.unlink()
    return Launch(ready, summary["stepping_seconds"] / summary["steps"], 1024 * int(peaks[-1]))


def worker(*arguments: str, ranks: int = 1, **variables: Any) -> Any:
    line = [*_python(ranks), "benchmarks.speed.worker", *arguments]
    return json.loads(subprocess.check_output(line, env=_ENVIRONMENT | variables))
