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
import pytest
import tomli_w

import tmpar
from tmpar.formulas.parser import tokens
from tmpar.physics.state import Primitive
from tmpar.physics.tensor import Symmetric

ROOT = Path(__file__).parents[1]
PLASMA = ROOT / "jobs" / "plasma.toml"
NAMES, TEN_NAMES = Primitive.names(2), Primitive.names(3)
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
# Ten unknowns that vary along three axes, on top of an equilibrium with a full pressure tensor.
SWIRL_3D = {
    "define": {"X": "2 * pi * x", "Y": "pi * y", "Z": "4 * pi * z"},
    "mesh": {"x": [0, 1], "y": [0, 2], "z": [0, 0.5], "cells": [9, 5, 4]},
    "potential": {"W": "0.5 * sin(X) * cos(Y) + 0.2 * sin(Z + X)"},
    "equilibrium": {
        "rho": "exp(-W / 2)",
        "p11": "rho",
        "p12": 0.2,
        "p13": -0.1,
        "p22": "rho + 0.3",
        "p23": 0.15,
        "p33": "rho + 0.1",
    },
    "initial": {
        "rho": "1 + 0.3 * sin(X) * cos(Y + 1) + 0.1 * cos(Z)",
        "u1": "0.3 + 0.2 * sin(Y - Z)",
        "u2": "0.3 * cos(X + Y) - 0.1 * sin(Z)",
        "u3": "0.2 * sin(X + Z) + 0.1 * cos(Y)",
        "p11": "1 + 0.3 * cos(X + Z)",
        "p12": "0.2 + 0.1 * sin(X - Y)",
        "p13": "0.1 * cos(Y + Z)",
        "p22": "0.8 + 0.2 * sin(Y)",
        "p23": "0.1 * sin(X - Z) - 0.1",
        "p33": "1.2 + 0.2 * sin(Z) * cos(X)",
    },
    "boundary": {"all": "periodic"},
    "time": {"end": 0.02},
}
# Two streams part along a slanted plane, between every kind of boundary. Both limiters have work.
RIFT_3D = {
    "mesh": {"x": [-1, 1], "y": [0, 1], "z": [0, 0.8], "cells": [11, 5, 4]},
    "potential": {"W": "x^2 / 2 + y - z"},
    "equilibrium": {"rho": "exp(-W / 4)", "p": "2 * rho", "p13": 0.3},
    "initial": {
        "rho": 1,
        "u1": "where(x < 0.2 * y - 0.3 * z + 0.013, -9, 7)",
        "u2": "0.5 * x",
        "u3": "y - x",
        "p": 2,
        "p12": 0.5,
        "p22": 1,
        "p23": -0.4,
    },
    "boundary": {
        "x_low": "outflow",
        "x_high": {"u1": "7 + sin(9 * t + y - z)"},
        "y_low": "slip",
        "y_high": "no_slip",
        "z_low": "equilibrium",
        "z_high": "outflow",
    },
    "time": {"end": 0.02},
}
WAVE = {
    "title": "wave",
    "mesh": {"x": [0, 1], "cells": 20},
    "exact": {"rho": "2 + sin(2 * pi * (x - t))", "u1": 1, "p11": 1, "p22": 1},
    "boundary": {"all": "periodic"},
    "time": {"end": 0.1},
}


def swept(names, cases, quick, **options):
    """`parametrize`, but all cases save the `quick` ones are left to `-m sweep`. Most need kernels of their own."""
    cases = list(cases)
    assert all(case in cases for case in quick)
    marked = [
        case if case in quick else pytest.param(*([case] if isinstance(names, str) else case), marks=pytest.mark.sweep)
        for case in cases
    ]
    return pytest.mark.parametrize(names, marked, **options)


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


def permuting(order):
    """The words that change when the axis numbered n becomes the axis order[n]."""
    words = {}
    for i, to in enumerate(order):
        old, new = "xyz"[i], "xyz"[to]
        words |= {old: new, f"d{old}": f"d{new}", f"{old}_low": f"{new}_low", f"{old}_high": f"{new}_high"}
        words[f"u{i + 1}"] = f"u{to + 1}"
        for j in range(i, len(order)):
            entry = "p{}{}".format(*sorted((to + 1, order[j] + 1)))
            words |= {f"p{i + 1}{j + 1}": entry, f"p{i + 1}{j + 1}_e": f"{entry}_e"}
    return words


def permuted(table, order):
    turned = renamed(table, permuting(order))
    turned["mesh"]["cells"] = [table["mesh"]["cells"][axis] for axis in np.argsort(order)]
    return turned


def permuted_back(means, order):
    """The means of a `permuted` job, as those of the job itself."""
    words, last = permuting(order), len(order) - 1
    return {name: means[words.get(name, name)].transpose([last - to for to in order[::-1]]) for name in means}


SWAP = permuting((1, 0))


def transposed(table):
    return permuted(table, (1, 0))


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


def random_states(random, count, decades=1, velocities=2):
    rho, *diagonal = 10.0 ** random.uniform(-decades, decades, (1 + velocities, count))
    u = random.normal(size=(velocities, count)) * np.sqrt(diagonal[0] / rho) * 2
    directions = random.normal(size=(velocities, velocities, count))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)

    def entry(i, j):
        correlation = 1 if i == j else 0.99 * (directions[i] * directions[j]).sum(axis=0)
        return correlation * np.sqrt(diagonal[i] * diagonal[j])

    return Primitive(rho, u, Symmetric.by_entry(velocities, entry))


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
