"""What a resume reads, and what it makes of a file that it cannot read."""

import errno
import io
import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from support.problems import SWIRL, WAVE
from support.runs import solve

import tmpar
from tmpar.results import stored

SERIES = {"output__every": 0.05, "output__frames": {"every": 0.05}}
LOCKS = pytest.mark.parametrize("locking", [None, True, False, "best-effort"])


def bytes_read():
    return int(re.search(r"rchar: (\d+)", Path("/proc/thread-self/io").read_text())[1])


def assert_resumes_from_the_end(first):
    result = solve(WAVE, output="out", resume=True, time__end=0.2, **SERIES)
    assert (result.summary["launches"][-1]["first_step"], result.summary["warnings"]) == (first.steps, [])
    assert len(tmpar.open_run("out")) == 5


@LOCKS
def test_files_that_the_user_holds_open_are_not_damaged(locking):
    first = solve(WAVE, output="out", **SERIES)
    with h5py.File("out/snapshot-00002.h5", locking=locking) as held, h5py.File("out/frame-00002.h5", locking=locking):
        assert_resumes_from_the_end(first)
        assert np.array_equal(tmpar.open_snapshot(held.filename).means["rho"], held["means/rho"])
        assert solve(WAVE, initial={"from": held.filename}, time__end=0.2).status == "finished"


@LOCKS
def test_a_table_that_the_user_holds_open_is_read(locking):
    with h5py.File("table.h5", "w") as file:
        file["f"] = np.full(5, 3.0)
    with h5py.File("table.h5", locking=locking):
        table = {"file": "table.h5", "dataset": "f", "x": [0, 1]}
        assert solve(WAVE, data={"f": table}, exact__rho="f(x)").block.means["rho"] == pytest.approx(3)


@pytest.mark.parametrize("name", ["snapshot-00002.h5", "snapshot-00000.h5", "frame-00001.h5"])
@pytest.mark.parametrize("number", [errno.EIO, errno.ESTALE])
def test_a_read_that_the_system_fails_is_no_damage(name, number, monkeypatch):
    """Each of the file's reads fails in turn."""

    class Failing(io.FileIO):
        def readinto(self, buffer):
            reads.append(str(self.name).endswith(name))
            if reads[-1] and sum(reads) == failing:
                raise OSError(number, "the server is away")
            return super().readinto(buffer)

    first = solve(WAVE, output="out", **SERIES)
    before = sorted(Path("out").iterdir())
    with monkeypatch.context() as patch:
        patch.setattr(stored, "_Stream", type("Stream", (stored._Stream, Failing), {}))
        reads, failing = [], 0
        solve(WAVE, output="out", resume=True, **SERIES)
        assert sum(reads) > 1
        for failing in np.unique(np.linspace(1, sum(reads), 8, dtype=int)):  # noqa: B007
            reads.clear()
            with pytest.raises(tmpar.InputError, match=f"cannot read .*{name}: the server is away"):
                solve(WAVE, output="out", resume=True, **SERIES)
            assert sorted(Path("out").iterdir()) == before
    assert_resumes_from_the_end(first)


def test_a_link_to_a_missing_disk_is_no_damage():
    solve(WAVE, output="out")
    Path("out/snapshot-00001.h5").unlink()
    Path("out/snapshot-00001.h5").symlink_to("unmounted/snapshot-00001.h5")
    with pytest.raises(tmpar.InputError, match="cannot read out/snapshot-00001.h5: No such file"):
        solve(WAVE, output="out", resume=True)
    assert Path("out/snapshot-00001.h5").is_symlink()


def test_a_whole_file_of_another_job_is_no_damage():
    solve(WAVE, output="out")
    solve(WAVE, output="other", mesh__cells=10)
    shutil.copy("other/snapshot-00000.h5", "out")
    with h5py.File("out/snapshot-00001.h5", "r+") as file:
        file["coefficients"][0, 0, 0] = 7
    with pytest.raises(tmpar.InputError, match="mesh.cells was"):
        solve(WAVE, output="out", resume=True)
    assert not list(Path("out").glob("*.damaged"))


def test_a_damaged_frame_is_reported_even_if_no_more_are_written():
    solve(WAVE, output="out", **SERIES)
    Path("out/frame-00001.h5").write_bytes(b"")
    [warning] = solve(WAVE, output="out", resume=True).summary["warnings"]
    assert warning.endswith("It is now frame-00001.h5.damaged.")


def test_a_narrow_block_is_read_without_its_neighbours():
    path = solve(SWIRL, output="out", mesh__cells=[2048, 16], time__end=1e-6).directory / "snapshot-00001.h5"
    with stored.reading(path) as file:
        before = bytes_read()
        block = file["coefficients"][..., 64:128]
        assert block.nbytes <= bytes_read() - before < 1.05 * block.nbytes


def test_a_resume_reads_each_header_once_and_one_solution():
    def resumed(count):
        settings = {"output": str(count), "mesh__cells": 2000, "output__every": 1e-6, "time__end": 1e-6 * count}
        solve(WAVE, **settings)
        before = bytes_read()
        solve(WAVE, resume=True, **settings)
        return bytes_read() - before

    _, few, many = map(resumed, (1, 2, 42))  # the first loads the modules
    size = Path("1/snapshot-00001.h5").stat().st_size
    assert few < 1.5 * size
    assert (many - few) / 40 < 0.03 * size
