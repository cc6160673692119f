"""The batch scripts and .ci/run, with stand-ins for the programs that they start."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from support.problems import ROOT


def stand_in(name, script="true"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(f"#!/bin/sh\n{script}\n")
    Path(name).chmod(0o755)


def bash(script, **variables):
    variables = {"PATH": f"{Path.cwd()}/bin:/usr/bin:/bin"} | variables
    return subprocess.run(["bash", script], env=variables, capture_output=True, text=True, timeout=60)


@pytest.mark.parametrize("name", sorted(os.listdir(ROOT / "jobs/slurm")))
def test_a_batch_script_leaves_the_size_of_the_job_to_its_user(name):
    """Its own --ntasks would beat a user's --nodes with --ntasks-per-node."""
    assert not re.search(r"^#SBATCH +(--ntasks|--nodes|-[nN])", (ROOT / "jobs/slurm" / name).read_text(), re.MULTILINE)


@pytest.mark.parametrize(
    ("tasks", "nodes"),
    [("4(x4)", [1, 1, 1, 2, 4]), ("3(x2),2", [1, 1, 2, 3]), ("2", [1, 1]), ("12,11(x2)", [1] * 4 + [2, 3])],
)
def test_the_scaling_study_packs_each_step_on_the_nodes_that_it_needs(tasks, nodes):
    stand_in("bin/python")
    stand_in("bin/srun", 'echo "$1 $2 $3 $4" >>steps')
    done = bash(ROOT / "jobs/slurm/scaling.sbatch", SLURM_JOB_ID="7", SLURM_TASKS_PER_NODE=tasks)
    assert done.returncode == 0, done.stderr
    expected = [f"--nodes {count} --ntasks {2**n}" for n, count in enumerate(nodes) for _ in ("strong", "weak")]
    assert Path("steps").read_text().splitlines() == expected


@pytest.mark.parametrize(
    ("said", "is_requeued"), [("7 RUNNING 0", True), ("7 RUNNING 50", False), ("7 COMPLETING 0", False)]
)
def test_a_chain_counts_its_own_requeues_and_not_inherited_ones(said, is_requeued):
    stand_in("bin/python")
    stand_in("bin/srun", "exit 75")
    stand_in("bin/squeue", f"echo {said}")
    stand_in("bin/scontrol", 'touch "$1"')
    done = bash(ROOT / "jobs/slurm/chain.sbatch", SLURM_JOB_ID="7", SLURM_RESTART_COUNT="50")
    assert (done.returncode, Path("requeue").exists()) == (75, is_requeued)


def test_ci_leaves_an_active_environment(tmp_path):
    """Or the wheel's launcher would start the tests of the site's MPI."""
    for name in ("bin/apt-get", "bin/mpirun", *(f".venv/bin/{each}" for each in ("mpirun", "ruff", "mypy", "python"))):
        stand_in(name)
    stand_in("run", 'echo "$(command -v mpirun)$VIRTUAL_ENV" >>found')
    Path(".venv/pyvenv.cfg").touch()
    Path(".ci").mkdir()
    path = f"{tmp_path}/.venv/bin:{tmp_path}/bin:/usr/bin:/bin"
    done = bash(shutil.copy(ROOT / ".ci/run", ".ci"), PATH=path, VIRTUAL_ENV=str(tmp_path / ".venv"))
    assert done.returncode == 0, done.stderr
    assert set(Path("found").read_text().splitlines()) == {f"{tmp_path}/bin/mpirun"}
