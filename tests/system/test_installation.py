"""tmpar installed outside the checkout, with no system MPI in reach."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from support.problems import ROOT, WAVE
from support.runs import job_file, summary

import tmpar


class Environment:
    def __init__(self, folder):
        subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
        self.folder = folder

    def pip(self, *arguments):
        pins = {"PIP_CONSTRAINT": str(ROOT / "requirements/run.txt")}
        line = [sys.executable, "-m", "pip", "--quiet", "--python", self.folder / "bin/python", *arguments]
        subprocess.run(line, env=os.environ | pins, check=True)

    def __call__(self, *line):
        variables = {name: value for name, value in os.environ.items() if name.startswith(("OMPI_ALLOW", "PRTE_"))}
        variables |= {"PATH": str(self.folder / "bin"), "HOME": str(Path.home())}
        return subprocess.check_output(line, env=variables, text=True, timeout=400)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return Environment(tmp_path_factory.mktemp("venv"))


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_it_runs_the_plasma_job_on_several_ranks(origin, plain, tmp_path):
    source = f"git+{ROOT.as_uri()}"
    if origin == "wheel":
        subprocess.run(
            [sys.executable, "-m", "pip", "-q", "wheel", "--no-deps", "--no-build-isolation", ROOT], check=True
        )
        [source] = tmp_path.glob("tmpar-*.whl")
    plain.pip("uninstall", "--yes", "tmpar")
    plain.pip("install", "--no-compile", source)
    assert plain("python", "-c", "import tmpar; print(tmpar.__file__)").startswith(str(plain.folder))
    assert "warning" not in plain("tmpar", "doctor")
    plain("tmpar", "examples", "plasma")
    plain("mpirun", "-n", "3", "python", "-m", "tmpar.run", "plasma.toml", "--plot")
    assert summary("out/plasma")["ranks"] == 3
    assert summary("out/plasma")["versions"]["mpi"].startswith("MPICH")
    assert tmpar.open_snapshot("out/plasma").means["rho"].min() == pytest.approx(0.093261, abs=1e-6)


def test_the_manuals_install_leaves_another_mpi_working_and_doctor_names_a_clash(tmp_path):
    beside = Environment(tmp_path / "venv")
    beside.pip("install", "--requirement", ROOT / "requirements/other-mpi.txt")
    launcher = (beside.folder / "bin/mpiexec").read_bytes()
    recipe = re.search(r"```sh\n(pip install.*?)```", (ROOT / "docs/commands.md").read_text(), re.DOTALL)[1]
    *installs, doctor = map(shlex.split, recipe.replace("/path/to/checkout", shlex.quote(str(ROOT))).splitlines())
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert installs[0][2:] == [each for each in needed if not each.startswith("mpich")]
    for line in installs:
        beside.pip(*line[1:], "--no-compile")
    assert (beside.folder / "bin/mpiexec").read_bytes() == launcher
    said = beside(*doctor)
    assert re.search(r"Open MPI.*ranks: 2", said) and "warning" not in said
    beside("tmpar", "run", "-n", "3", job_file(WAVE))
    beside("mpiexec", "-n", "2", "tmpar", "run", "job.toml", "--resume", "--set", "time.end=0.2")
    assert [each["ranks"] for each in summary("out/job")["launches"]] == [3, 2]

    beside.pip("install", "--no-compile", ROOT)
    assert re.search(
        r"clash: \S+ has both the mpich wheel and another MPI \(lib/libmpi.so.40", beside("tmpar", "doctor")
    )
