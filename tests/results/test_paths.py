"""A folder with a job, its tables and its results can be moved, and no stored file names it."""

import json
import shutil
import tomllib
from pathlib import Path

import h5py
import pytest
from numpy.testing import assert_allclose
from support.problems import ROOT
from support.runs import job_file, load, solve

import tmpar
from tmpar.results.paths import stored_path, without_folders
from tmpar.results.stored import with_checksum

JOB = {
    "data": {"m": {"file": "tables/m.csv"}},
    "mesh": {"x": [0, 1], "cells": 8},
    "potential": {"W": "m(x)"},
    "initial": {"rho": "1 + x", "p": 1},
    "boundary": {"all": "slip"},
    "time": {"end": 0.02, "dt": 0.005},
    "output": {"frames": {"every": 0.01, "fields": ["W"]}},
}


@pytest.fixture
def study(tmp_path, monkeypatch):
    """The working directory, with the job and its table."""
    (folder := tmp_path / "secret").joinpath("tables").mkdir(parents=True)
    monkeypatch.chdir(folder)
    Path("tables/m.csv").write_text("x,m\n0,1\n0.5,2\n1,3\n")
    job_file(JOB)
    return folder


def _w(snapshot):
    return snapshot.sample(0.25)["W"]


def _naming(directory, word="secret"):
    return [path.name for path in Path(directory).iterdir() if word.encode() in path.read_bytes()]


@pytest.mark.parametrize("table", ["tables/m.csv", "{}/tables/m.csv", "~/secret/tables/m.csv"])
def test_a_moved_folder_is_resumed_repeated_and_estimated(study, table, monkeypatch):
    monkeypatch.setenv("HOME", str(study.parent))
    solve("job.toml", "out/first", data__m__file=table.format(study))
    later = {"initial": {"from": "out/first"}, "time": {"end": 0.04, "dt": 0.005}}
    job = load(
        job_file(JOB | later, "later.toml"), data__m__file=table.format(study), output__directory=study / "out/b"
    )
    tmpar.solve(job, callback=lambda block: block.step == 2)
    tmpar.solve(job, output="out/whole")
    tmpar.estimate_error("out/b")
    tmpar.plot(study / "out/b", output="out/b/overview.png")
    assert not _naming("out/first") + _naming("out/b")

    monkeypatch.chdir(study.parent)
    Path("deep").mkdir()
    study.rename("deep/moved")
    solve("deep/moved/later.toml", "deep/moved/out/b", resume=True)
    for name in ("snapshot-00001.h5", "frame-00002.h5", "resolved-job.toml"):
        assert Path("deep/moved/out/b", name).read_bytes() == Path("deep/moved/out/whole", name).read_bytes()
    assert 0 < tmpar.estimate_error("deep/moved/out/b")["rho"] < 0.01
    snapshot = tmpar.open_snapshot("deep/moved/out/b")
    assert (solve("deep/moved/out/b/resolved-job.toml").block.coefficients == snapshot.coefficients).all()
    monkeypatch.chdir("deep")
    assert (solve(snapshot.job).block.coefficients == snapshot.coefficients).all()
    assert _w(snapshot) == pytest.approx(1.5)


def test_results_behind_a_link_find_their_table(study, monkeypatch):
    (scratch := study.parent / "scratch/me/runs").mkdir(parents=True)
    Path("out").symlink_to(scratch)
    solve("job.toml", "out/job")
    assert not _naming("out/job")
    assert _w(tmpar.open_snapshot(scratch / "job")) == pytest.approx(1.5)
    monkeypatch.chdir(study.parent)
    moved = study.rename("moved").absolute()
    assert _w(tmpar.open_snapshot("moved/out/job")) == pytest.approx(1.5)
    monkeypatch.chdir("moved/out/job")
    monkeypatch.setenv("PWD", str(moved / "out/job"))
    assert load("resolved-job.toml").resolved["data"]["m"]["file"] == str(moved / "tables/m.csv")


def test_a_link_to_a_run_finds_its_table(study, monkeypatch):
    solve("job.toml", "out/job")
    monkeypatch.chdir(study.parent)
    Path("latest").symlink_to(study / "out/job")
    assert _w(tmpar.open_snapshot("latest")) == pytest.approx(1.5)
    assert load("latest/resolved-job.toml").resolved["data"]["m"]["file"] == str(study / "tables/m.csv")


@pytest.mark.parametrize(
    ("file", "directory", "stored"),
    [
        ("home/me/a/m.csv", "home/me/a/out/job", "../../m.csv"),
        ("home/me/a/~m.csv", "home/me/a", "./~m.csv"),
        ("link/a/m.csv", "home/me/a/out", "../m.csv"),
        ("home/me/a/m.csv", "link/a/out", "../m.csv"),
        ("home/me/a/m.csv", "link/../me/a/out", "../m.csv"),
        ("home/me/a/m.csv", "scratch/job", "~/a/m.csv"),
        ("/elsewhere/m.csv", "home/me/a/out", "/elsewhere/m.csv"),
    ],
)
def test_a_stored_path_names_the_fewest_folders(file, directory, stored, tmp_path, monkeypatch):
    Path("home/me/a").mkdir(parents=True)
    Path("link").symlink_to("home/me")
    monkeypatch.setenv("HOME", str(tmp_path / "home/me"))
    assert stored_path(str(tmp_path / file), Path(directory)) == stored


def test_a_stored_message_names_no_folder(study):
    job, run = load("job.toml").resolved, study / "out/job"
    message = f"cannot use {study}/tables/m.csv, {run}/history.csv or out/job/a.h5. See about/job/b."
    expected = "cannot use ../../tables/m.csv, history.csv or a.h5. See about/job/b."
    assert without_folders(message, job, Path("out/job")) == expected


def test_a_run_opens_without_its_table(study, monkeypatch):
    solve("job.toml", "out/job")
    monkeypatch.chdir(study.parent)
    snapshot = tmpar.open_snapshot(shutil.copy(study / "out/job/snapshot-00000.h5", "."))
    assert snapshot.sample(0.25)["rho"] == pytest.approx(1.25)
    assert tmpar.plot(snapshot).axes
    with pytest.raises(tmpar.InputError, match="data.m.*m.csv"):
        _w(snapshot)


def test_an_absolute_path_of_an_earlier_format_holds(study, monkeypatch):
    solve("job.toml", "out")
    with h5py.File("out/snapshot-00001.h5", "r+") as file:
        file.attrs.update(with_checksum("job", json.dumps(load("job.toml").resolved)), format_version=6)
    monkeypatch.chdir(study.parent)
    assert _w(tmpar.open_snapshot(shutil.copy(study / "out/snapshot-00001.h5", "."))) == pytest.approx(1.5)
    assert solve(study / "job.toml", study / "out", resume=True, time__end=0.03).summary["launches"][-1]["first_step"]


def test_snapshot_format_7_and_frame_format_3_open_and_resume(study, monkeypatch):
    """These files stand for what users have stored, and must never be regenerated. Their frames are single."""
    monkeypatch.chdir(study.parent)
    (run := study / "out").mkdir()
    old = tmpar.open_snapshot(shutil.copy(ROOT / "tests/data/format-7-table.h5", run / "snapshot-00001.h5"))
    frame = tmpar.Frame(Path(shutil.copy(ROOT / "tests/data/frame-format-3.h5", run / "frame-00002.h5")))
    assert frame.job == old.job
    assert_allclose(frame.means["W"], old.means["W"], rtol=1e-7)
    settings = {"time__end": 0.04, "output__frames__precision": "double"}
    resumed = solve(old.job, run, resume=True, **settings)
    assert resumed.summary["launches"][0]["first_step"] == old.step
    assert_allclose(resumed.block.coefficients, solve(old.job, **settings).block.coefficients, atol=1e-12)
    assert tomllib.loads((run / "resolved-job.toml").read_text())["data"]["m"]["file"] == "../tables/m.csv"
