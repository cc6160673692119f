"""A run that may be wrong says why, where, and what to do."""

import warnings

import pytest
from support.alarming import SHOCK, STILL
from support.problems import WAVE
from support.processes import command
from support.runs import history, job_file, load, solve, summary
from support.watched import GYRATION

import tmpar


def test_python_gets_each_warning_through_the_warnings_module():
    job = load(SHOCK, output__times=[9], time__cfl=0.21)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        results = [tmpar.solve(job) for _ in range(2)]
    assert [str(each.message) for each in caught] == 2 * results[0].summary["warnings"]
    assert {(each.category, each.filename) for each in caught} == {(tmpar.TmparWarning, __file__)}
    assert len(caught) == 4


def test_a_warning_that_is_an_error_saves_the_run():
    with warnings.catch_warnings(action="error", category=tmpar.TmparWarning), pytest.raises(tmpar.TmparWarning):
        solve(GYRATION, output="out")
    assert summary("out")["status"] == "failed"
    assert tmpar.open_snapshot("out").step == history("out")["step"][-1] > 0
    assert solve(GYRATION, output="out", resume=True).status == "finished"


def test_messages_name_arguments_in_python_and_flags_in_a_shell():
    solve(WAVE, output="out")
    for settings, message in (({}, "resume=True .* overwrite=True"), ({"resume": True, "mesh__cells": 5}, "output=")):
        with pytest.raises(tmpar.InputError, match=message) as caught:
            solve(WAVE, output="out", **settings)
        assert "--" not in str(caught.value)
    assert "Use --resume" in command("run", job_file(WAVE), "--output", "out").stderr


def test_check_gives_the_warnings_that_need_no_run():
    table = STILL | {
        "potential": {"W": "exp(-((t - 0.07) / 1e-5)^2) * tanh(1e4 * x - 5070)"},
        "time": {"end": 1, "dt": 1e-3},
    }
    printed = command("run", job_file(table), "--check").stdout
    assert "warning: potential.W is not resolved" in printed
    assert "warning: potential.W changes too fast near t = 0.06" in printed
