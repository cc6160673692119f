"""The commands as users run them, in processes of their own."""

import contextlib
import os
import pty
import re
import subprocess
from pathlib import Path

import pytest
from support.problems import PLASMA, ROOT, SWIRL, SWIRL_3D, WAVE
from support.processes import command, started
from support.runs import RK3, job_file, solve, summary, swept

import tmpar
from benchmarks.speed import foresight
from tmpar.cli.arguments import parser
from tmpar.cli.examples import bundled


def test_the_run_script_ends_by_pointing_at_a_picture():
    line = [ROOT / "run", PLASMA, "--set", "mesh.cells=[16,12]"]
    done = subprocess.run(line, capture_output=True, text=True, timeout=500)
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines()[-2:] == ["Results: out/plasma", "Picture: out/plasma/overview.png"]
    assert "\r" not in done.stdout
    assert Path("out/plasma/overview.png").read_bytes().startswith(b"\x89PNG")
    assert summary("out/plasma")["ranks"] == len(os.sched_getaffinity(0))


def test_the_run_script_names_a_python_for_which_there_are_no_wheels():
    Path("python").write_text(
        """#!/bin/sh
        case "$*" in
        *print*) echo 3.15 ;;
        "-m venv"*) mkdir -p "$3/bin" && cp "$0" "$3/bin/python" ;;
        *install*) exit 1 ;;
        esac"""
    )
    Path("python").chmod(0o755)
    variables = os.environ | {"PYTHON": "./python", "TMPAR_VENV": "venv"}
    done = subprocess.run([ROOT / "run", PLASMA], env=variables, capture_output=True, text=True, timeout=60)
    assert (done.returncode, "for Python 3.11 to 3.14, not 3.15" in done.stderr) == (1, True)
    assert not Path("venv/bin").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "time.ned=1"], "Did you mean 'end'"),
        (["--set", "initial.rho=0.9 - y"], "not admissible at x ="),  # not on the first rank
        (["--set", "mesh.cells=[2,1]"], "3 ranks are too many for this mesh: each needs a cell, so the limit is 2"),
        (["--resume", "--overwrite"], "not allowed with"),
    ],
)
def test_bad_input_ends_every_rank_with_one_message(arguments, message):
    done = command("run", job_file(SWIRL), *arguments, ranks=3)
    assert (done.returncode, done.stderr.count(message), done.stderr.count("\n")) == (2, 1, 1), done.stderr
    assert not Path("out").exists()


def test_a_failed_run_exits_with_1():
    done = command(
        "run", job_file(WAVE), "--set", "boundary={x_low='outflow',x_high={rho='1-20*t',p11=1,p22=1}}", ranks=2
    )
    assert (done.returncode, done.stderr.count("cannot go on"), "Traceback" in done.stderr) == (1, 1, False)


def test_a_launcher_of_another_mpi_is_refused():
    done = command("run", job_file(WAVE), env={"OMPI_COMM_WORLD_SIZE": "4", "OMPI_COMM_WORLD_RANK": "0"})
    assert (done.returncode, "started 4 processes" in done.stderr, Path("out").exists()) == (2, True, False)
    assert command("run", "job.toml", "--check", env={"SLURM_NTASKS": "4"}).returncode == 0


@pytest.mark.parametrize("ranks", [None, 2])
def test_a_terminal_gets_a_bar_with_the_time_left(ranks):
    screen, terminal = pty.openpty()
    shown = b""
    with started("run", job_file(WAVE), ranks=ranks, stdout=terminal, env={"TERM": "xterm"}):
        os.close(terminal)
        with contextlib.suppress(OSError):  # the end of a terminal's output
            while piece := os.read(screen, 4096):
                shown += piece
    os.close(screen)
    assert re.search(rb"\r\[#*\.*\] +\d+%.* left", shown)
    assert b"Results: out/job" in shown


def test_check_estimates_without_running():
    text = command("run", PLASMA, "--check", "--ranks", "16", "--set", "mesh.cells=[32,32]").stdout
    assert not Path("out").exists()
    result = solve(PLASMA, output="out", mesh__cells=[32, 32], **RK3)
    assert re.search(r"decomposition +(\d+) x (\d+) ranks", text) and "per rank" in text
    assert float(re.search(r"about (\S+) steps", text)[1]) == pytest.approx(result.steps, rel=0.1)
    size = Path("out/snapshot-00000.h5").stat().st_size
    assert float(re.search(r"6 snapshots of (\S+) kB", text)[1]) == pytest.approx(size / 1e3, rel=0.03)
    assert "mesh.cells was" in command("run", PLASMA, "--check", "--resume", "--output", "out").stderr
    assert "does not balance" in command("run", PLASMA, "--check", "--set", "equilibrium.rho=1").stderr


@swept("case", ["a small job", "1000 frames", "32 species, 1000 probes", "a text table of 31 MB"], ["a small job"])
def test_check_is_near_the_true_memory_and_disk(case, tmp_path):
    for ratio in foresight.foreseen_over_true(tmp_path, foresight.CASES[case](tmp_path)):
        assert 1 / 1.5 < ratio < 1.5


def test_doctor():
    done = command("doctor", ranks=2)
    assert done.returncode == 0
    assert re.search(
        r"MPI .*ranks: 2.*route: .*vector width.*kernel cache.*collective write.*ok", done.stdout, re.DOTALL
    )
    assert not list(Path().iterdir())


@pytest.mark.parametrize(("table", "cells"), [(WAVE, "10,20,40"), (SWIRL, "11,22,66")], ids=["exact", "finest"])
def test_converge(table, cells):
    done = command("converge", job_file(table), "--cells", cells, "--fields", "rho", ranks=2)
    assert float(done.stdout.splitlines()[-1].split()[2]) == pytest.approx(3, abs=0.25)
    assert [path.name for path in Path().iterdir()] == ["job.toml"]


def test_info():
    solve(WAVE, output="out")
    run, single = (command("info", path).stdout for path in ("out", "out/snapshot-00000.h5"))
    assert re.search(r"20 cells on \[0, 1\].*finished at t = 0.1.*error rho.*resolved-job.toml", run, re.DOTALL)
    assert "t = 0, step 0" in single
    assert "not a tmpar snapshot" in command("info", "out/history.csv").stderr


def test_examples_lists_and_copies_without_overwriting():
    assert len(command("examples").stdout.splitlines()) == len(bundled()) + 2
    assert command("examples", "plasma").returncode == 0
    assert Path("plasma.toml").read_bytes() == PLASMA.read_bytes()
    assert command("examples", "plasma").returncode == 2


@pytest.mark.parametrize(("text", "seconds"), [("01:30:00", 5400), ("1-00:00:05", 86405), ("90m", 5400), ("0:0:2", 2)])
def test_wall_times(text, seconds):
    assert parser().parse_args(["run", "job", "--wall-time", text]).wall_time == seconds


@pytest.mark.parametrize("text", ["10:00", "10", "00:00:00", "1:99:00", "soon"])
def test_ambiguous_wall_times_are_refused(text):
    with pytest.raises(tmpar.InputError, match="--wall-time"):
        parser().parse_args(["run", "job", "--wall-time", text])


@pytest.mark.sweep
def test_the_commands_serve_3d():
    job = job_file(SWIRL_3D)
    checked = command("run", job, "--check", "--ranks", "4").stdout
    assert "9 x 5 x 4 cells, P2, ten moments" in checked
    assert "2 x 1 x 2 ranks, up to 5 x 5 x 2 cells each" in checked
    assert command("run", job, "--plot").returncode == 0
    assert Path("out/job/overview.png").exists()
    size = Path("out/job/snapshot-00001.h5").stat().st_size
    assert float(re.search(r"snapshots of (\S+) kB", checked)[1]) == pytest.approx(size / 1e3, rel=0.01)
    assert Path("out/job/snapshot-00001.h5").stat().st_size == pytest.approx(8 * 180 * 180, rel=0.1)
    info = command("info", "out/job").stdout
    assert "9 x 5 x 4 cells on [0, 1] x [0, 2] x [0, 0.5]" in info
    assert "  p33 " in info
    table = command("converge", job, "--cells", "9,18,36", "--fields", "p13", "--set", "time.end=1e-3").stdout
    assert float(table.splitlines()[-1].split()[2]) > 2.6
