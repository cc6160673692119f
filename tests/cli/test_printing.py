"""What the commands print can be pasted into a shell, and nothing depends on its being read."""

import os
import shlex
from pathlib import Path

import pytest
from support.problems import WAVE
from support.processes import command
from support.runs import job_file, solve, summary
from support.true_errors import SOUND, estimated

from tmpar.cli import info
from tmpar.cli.arguments import parser


@pytest.fixture
def unread():
    """A pipe that `head` has left."""
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


@pytest.mark.parametrize("arguments", [["--help"], ["examples"], ["run", "job.toml", "--check"], ["doctor"]], ids=str)
def test_a_closed_pipe_is_no_error(arguments, unread):
    job_file(WAVE)
    done = command(*arguments, stdout=unread)
    assert (done.returncode, done.stderr) == (0, "")


def test_nor_does_it_change_the_status_of_one(unread):
    assert command("info", "nowhere", stdout=unread, stderr=unread).returncode == 2


def test_nor_does_it_give_a_traceback_under_mpirun(unread):
    assert "Traceback" not in command("run", job_file(WAVE), "--check", ranks=2, stdout=unread).stderr


@pytest.mark.parametrize("launch", [[], ["-n", 2]], ids=str)
def test_a_run_that_nobody_reads_finishes(launch, unread):
    done = command("run", job_file(WAVE), "--output", "out", *launch, stdout=unread, stderr=unread)
    assert (done.returncode, summary("out")["status"]) == (0, "finished")


def test_so_does_one_without_any_output():
    done = command("run", job_file(WAVE), "--output", "out", preexec_fn=lambda: os.close(1))
    assert (done.returncode, done.stderr, summary("out")["status"]) == (0, "", "finished")


@pytest.mark.parametrize("name", ["my run's $HOME; *", "-n"])
def test_printed_commands_name_the_folder_whatever_it_is_called(name, capsys):
    estimated(SOUND)
    solve(SOUND, "out", resume=True, time__end=0.5)
    Path("out").rename(name)
    info.main(parser().parse_args(["info", f"./{name}"]))
    lines = (line.partition(" tmpar ")[2] for line in capsys.readouterr().out.splitlines() if "versions" not in line)
    repeat, renew = (vars(parser().parse_args(shlex.split(line))) for line in lines if line)
    assert repeat["job"].parent == Path(name)
    assert Path(name) in renew.values()
