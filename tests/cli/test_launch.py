"""Starting ranks, and what `tmpar doctor` says of the installation."""

import os
import re
import sys
from pathlib import Path

import pytest
from support.problems import WAVE
from support.processes import command
from support.runs import job_file, summary

from tmpar.cli.arguments import asks_for_launch, without_launch
from tmpar.decomposition import installation


@pytest.fixture
def foreign_launcher():
    """A PATH that has only another MPI's launcher, as after `uv tool install`."""
    Path("other").mkdir()
    for name in ("mpirun", "mpiexec"):
        Path("other", name).write_text("#!/bin/sh\necho 'mpirun (Open MPI) 5.0.7'\n")
        Path("other", name).chmod(0o755)
    return {"PATH": str(Path("other").absolute())}


def test_n_finds_the_librarys_own_launcher(foreign_launcher):
    done = command("run", "-n", 3, job_file(WAVE, "a job.toml"), "--set", "title=-n 4", env=foreign_launcher)
    assert (done.returncode, done.stderr) == (0, "")
    assert [summary("out/a job")[key] for key in ("ranks", "title")] == [3, "-n 4"]


@pytest.mark.parametrize(
    ("version", "is_known"), [("mpiexec version 1.8.0 revision 1a2b3c", True), ("a site's own wrapper", False)]
)
def test_a_launcher_on_the_path_is_never_said_to_be_missing(version, is_known, monkeypatch):
    launcher = Path("mpiexec").absolute()
    launcher.write_text(f'#!/bin/sh\necho "{version}"\n')
    launcher.chmod(0o755)
    monkeypatch.setenv("PATH", str(launcher.parent))
    monkeypatch.setattr(installation, "library_file", lambda: None)
    found = installation.matching_launcher(), installation.unknown_launcher()
    assert found == ((str(launcher), None) if is_known else (None, str(launcher)))


def test_doctor_names_a_launcher_that_does_not_match(foreign_launcher):
    done = command("doctor", "-n2", env=foreign_launcher)
    assert (done.returncode, "ranks: 2" in done.stdout) == (0, True)
    assert f"its launcher   {Path(sys.executable).parent}/mpiexec" in done.stdout
    assert re.search(
        r"warning: clash: \S+/other/mpirun is a launcher of Open MPI, but the library is MPICH", done.stdout
    )


@pytest.mark.parametrize(
    ("words", "rest"),
    [
        ("run -n 2 job", "run job"),
        ("run job -n2 --resume", "run job --resume"),
        ("converge -n=2 job --cells 4,8", "converge job --cells 4,8"),
        ("run -n 2 -- -n.toml", "run -- -n.toml"),
    ],
)
def test_the_ranks_get_the_command_without_n(words, rest):
    assert (asks_for_launch(words.split()), asks_for_launch(rest.split())) == (True, False)
    assert without_launch(words.split()) == rest.split()


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (["-n", "0"], {}, "not a positive whole number"),
        (["-n", "2"], {"ranks": 2}, "a launcher has started 2 already"),
        ([], {"env": {"NUMBA_DISABLE_JIT": "1"}}, "NUMBA_DISABLE_JIT"),
        (["--check"], {"env": {"NUMBA_DISABLE_JIT": "1"}}, "NUMBA_DISABLE_JIT"),
        ([], {"env": {"TMPAR_STALL_SECONDS": "long"}}, "TMPAR_STALL_SECONDS"),
    ],
    ids=["no ranks", "two launchers", "no compiler", "no compiler to check", "stall time"],
)
def test_a_launch_that_cannot_work_is_refused(arguments, options, message):
    done = command("run", job_file(WAVE), *arguments, **options)
    assert (done.returncode, message in done.stderr, "Traceback" in done.stderr) == (2, True, False), done.stderr
    assert os.listdir() == ["job.toml"]


def test_only_hints_that_act_are_said_to_be_in_force():
    hints = {"TMPAR_MPI_IO_HINTS": "striping_factor=8,cb_buffer_size=65536,colour=blue"}
    said = command("doctor", env=hints).stdout
    assert "in force: romio_ds_write=disable, cb_buffer_size=65536; driver: UFS" in said
    unheeded = "MPI-IO does not take striping_factor=8, colour=blue"
    assert unheeded in said
    assert unheeded in command("run", job_file(WAVE), env=hints).stderr
