"""Whole launches of `python -m tmpar.run`, timed from outside."""

import json
import os
import re
import subprocess
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

import tmpar

_ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


class Launch(NamedTuple):
    until_first_step: float  # seconds, with the first snapshot
    until_exit: float
    step_seconds: float
    peak_bytes: float


def _python(ranks: int) -> list[str]:
    return [*(["mpirun", "-n", str(ranks)] if ranks > 1 else []), sys.executable, "-m"]


def job_file(folder: Path, source: Any, settings: Mapping[str, Any] | None = None) -> Path:
    (folder / "job.toml").write_text(tomli_w.dumps(tmpar.load_job(source, settings).resolved))
    return folder / "job.toml"


def launch(job: Path, folder: Path, ranks: int = 1, cache: str | None = None) -> Launch:
    line = [*_python(ranks), "tmpar.run", str(job), "--output", str(folder / "out"), "--overwrite"]
    variables = {"TMPAR_CACHE_DIR": cache} if cache else {}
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
    ended = time.perf_counter() - began
    summary = json.loads((folder / "out/summary.json").read_text())
    for path in (folder / "out").glob("*.h5"):  # or the next launch would pay for removing them
        path.unlink()
    return Launch(ready, ended, summary["stepping_seconds"] / summary["steps"], 1024 * int(peaks[-1]))


def worker(*arguments: str, ranks: int = 1) -> Any:
    line = [*_python(ranks), "benchmarks.speed.worker", *arguments]
    return json.loads(subprocess.check_output(line, env=_ENVIRONMENT))
