"""Limits on cores and memory, and processors that round differently."""

import os
import platform
from pathlib import Path

import pytest
from support import SWIRL, WAVE, command, job_file, solve, summary

import tmpar
from tmpar.cli.default_ranks import default_ranks
from tmpar.decomposition import machine
from tmpar.output import processors


@pytest.fixture
def system(monkeypatch):
    """Makes a /proc and control groups of the given files."""

    def make(groups, files):
        monkeypatch.setattr(machine, "_PROC", Path("proc"))
        monkeypatch.setattr(machine, "_CONTROL_GROUPS", Path("groups"))
        usual = {"proc/self/cgroup": groups, "proc/meminfo": "MemTotal: 9000000 kB\nMemAvailable:    8000000 kB"}
        for name, text in (usual | files).items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(f"{text}\n")

    return make


@pytest.mark.parametrize(
    ("groups", "files", "ranks"),
    [
        ("0::/a/b", {"groups/a/b/cpu.max": "max 100000"}, 64),
        ("0::/a/b", {"groups/a/b/cpu.max": "max 100000", "groups/a/cpu.max": "350000 100000"}, 3),
        ("0::/", {"groups/cpu.max": "50000 100000"}, 1),
        ("3:cpu,cpuacct:/a", {f"groups/cpu,cpuacct/cpu.cfs_{k}_us": v for k, v in (("quota", 20), ("period", 5))}, 4),
        ("3:cpu:/", {"groups/cpu/cpu.cfs_quota_us": -1, "groups/cpu/cpu.cfs_period_us": 100000}, 64),
    ],
    ids=["none", "a parent's", "half a core", "version 1", "none in version 1"],
)
def test_the_default_rank_count_keeps_to_a_quota(groups, files, ranks, system, monkeypatch):
    system(groups, files)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)))
    assert default_ranks([job_file(SWIRL)]) == ranks


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/job", {"groups/job/memory.max": 10**9, "groups/job/memory.stat": "anon 900000000\nfile 99000000"}),
        ("0::/", {"proc/meminfo": "MemTotal: 9000000 kB\nMemAvailable: 97656 kB"}),
        (
            "5:memory:/job/step",
            {"groups/memory/job/memory.limit_in_bytes": 10**9, "groups/memory/job/memory.stat": "total_rss 900000000"},
        ),
    ],
    ids=["version 2", "node", "version 1"],
)
def test_the_memory_check_counts_the_processes_themselves(groups, files, system):
    system(groups, files)
    with pytest.raises(tmpar.InputError, match="needs 140 MB of memory on a node with 1 rank, which has 100 MB left"):
        solve(WAVE)
    system("0::/other", {})
    assert solve(WAVE).status == "finished"


def test_a_resume_on_a_processor_that_rounds_differently_says_so(monkeypatch):
    [own] = solve(WAVE, output="out").summary["processors"]
    assert own["ranks"] == 1
    assert not solve(WAVE, output="out", resume=True, time__end=0.2).summary["warnings"]
    monkeypatch.setattr(processors, "arithmetic", lambda: "an abacus")
    [warning] = solve(WAVE, output="out", resume=True, time__end=0.3).summary["warnings"]
    assert own["arithmetic"] in warning and "an abacus" in warning


@pytest.mark.sweep
@pytest.mark.skipif(platform.machine() != "x86_64", reason="all other processors have a fused multiply-add")
def test_ranks_without_a_fused_multiply_add_are_named():
    old = 'NUMBA_CPU_NAME="nehalem", NUMBA_CPU_FEATURES="+sse2"'
    Path("sitecustomize.py").write_text(f"import os\nif os.environ.get('PMI_RANK') == '2': os.environ.update({old})")
    done = command("run", job_file(WAVE), ranks=3, env={"PYTHONPATH": str(Path.cwd())})
    assert (done.returncode, done.stderr.count("processors round differently")) == (0, 1)
    kinds = {("without FMA" in each["arithmetic"], each["ranks"]) for each in summary("out/job")["processors"]}
    assert kinds == {(True, 1), (False, 2)}
