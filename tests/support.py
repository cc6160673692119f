"""Problems and helpers that several test files use."""

import contextlib
import csv
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import tomli_w

import tmpar
from tmpar.formulas.parser import tokens
from tmpar.physics.state import Primitive

ROOT = Path(__file__).parents[1]
PLASMA = ROOT / "jobs" / "plasma.toml"
NAMES = Primitive._fields
ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}

# Periodic and smooth, with nothing symmetric about it.
SWIRL = {
    "define": {"X": "2 * pi * x", "Y": "pi * y"},
    "mesh": {"x": [0, 1], "y": [0, 2], "cells": [11, 7]},
    "initial": {
        "rho": "1 + 0.4 * sin(X) * cos(Y + 1)",
        "u1": "0.3 + 0.2 * sin(Y)",
        "u2": "0.4 * cos(X + Y) - 0.1",
        "p11": "1 + 0.3 * cos(X)",
        "p12": "0.2 + 0.1 * sin(X - Y)",
        "p22": "0.8 + 0.2 * sin(Y)",
    },
    "boundary": {"all": "periodic"},
    "time": {"end": 0.1},
}
# The same flow on top of an equilibrium.
BALANCED_SWIRL = SWIRL | {
    "potential": {"W": "0.5 * sin(X) * cos(Y)"},
    "equilibrium": {"rho": "exp(-W / 2)", "p11": "rho_e", "p12": 0.2, "p22": "rho_e + 0.3"},
}
# Two streams part along a slanted line, between four kinds of boundary. Both limiters have work.
RIFT = {
    "mesh": {"x": [-1, 1], "y": [0, 1], "cells": [21, 9]},
    "potential": {"W": "x^2 / 2 + y"},
    "equilibrium": {"rho": "exp(-W / 4)", "p11": "2 * rho_e", "p22": "2 * rho_e"},
    "initial": {"rho": 1, "u1": "where(x < 0.2 * y, -9, 7)", "u2": "0.5 * x", "p11": 2, "p12": 0.5, "p22": 1},
    "boundary": {"x_low": "outflow", "x_high": {"u1": "7 + sin(9 * t + y)"}, "y_low": "slip", "y_high": "no_slip"},
    "time": {"end": 0.03},
}
WAVE = {
    "title": "wave",
    "mesh": {"x": [0, 1], "cells": 20},
    "exact": {"rho": "2 + sin(2 * pi * (x - t))", "u1": 1, "p11": 1, "p22": 1},
    "boundary": {"all": "periodic"},
    "time": {"end": 0.1},
}


def load(source, **settings):
    """Keys are written with __ for the dot."""
    return tmpar.load_job(source, {key.replace("__", "."): value for key, value in settings.items()})


def solve(source, output=False, **settings):
    options = {key: settings.pop(key) for key in ("resume", "overwrite", "callback", "comm") if key in settings}
    return tmpar.solve(load(source, **settings), output=output, **options)


def renamed(value, words):
    """A job's table with words swapped in its keys and formulas."""
    if isinstance(value, dict):
        return {words.get(key, key): renamed(item, words) for key, item in value.items()}
    return " ".join(words.get(word, word) for word in tokens(value)) if isinstance(value, str) else value


SWAP = {
    a: b
    for pair in (("x", "y"), ("u1", "u2"), ("p11", "p22"), ("x_low", "y_low"), ("x_high", "y_high"), ("dx", "dy"))
    for a, b in (pair, pair[::-1])
}


def transposed(table):
    turned = renamed(table, SWAP)
    turned["mesh"]["cells"] = table["mesh"]["cells"][::-1]
    return turned


def laid_along(axis, table):
    """A 1D job as it is, or along x or y of a periodic strip that is two cells wide."""
    if axis is None:
        return table
    mesh = table["mesh"] | {"y": [0, 100 * np.ptp(table["mesh"]["x"]).item()], "cells": [table["mesh"]["cells"], 2]}
    strip = table | {"mesh": mesh, "boundary": table["boundary"] | {"y": "periodic"}}
    return transposed(strip) if axis == "y" else strip


def line(axis, result):
    """The means of a job that was `laid_along` an axis, as those of the 1D job."""
    means = result.block.means
    if axis == "y":
        return {name: means[SWAP.get(name, name)][:, 0] for name in NAMES}
    return {name: values[0] if axis else values for name, values in means.items()}


def job_file(table, name="job.toml"):
    Path(name).write_text(tomli_w.dumps(table), encoding="utf-8")
    return name


def history(directory):
    with Path(directory, "history.csv").open(newline="", encoding="utf-8") as file:
        names, *rows = csv.reader(file)
    return dict(zip(names, np.array([[float(cell or "nan") for cell in row] for row in rows]).T, strict=True))


def summary(directory):
    return json.loads(Path(directory, "summary.json").read_text())


def orders(errors):
    """Of a series in which the resolution doubles."""
    return np.log2(np.divide(errors[:-1], errors[1:]))


def random_states(random, count, decades=1):
    rho, p11, p22 = 10.0 ** random.uniform(-decades, decades, (3, count))
    u1, u2 = random.normal(size=(2, count)) * np.sqrt(p11 / rho) * 2
    return Primitive(rho, u1, u2, p11, random.uniform(-0.99, 0.99, count) * np.sqrt(p11 * p22), p22)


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
