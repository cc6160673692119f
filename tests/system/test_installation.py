"""tmpar installed outside the checkout, with no system MPI in reach."""

import subprocess
import sys

import pytest
from support import ROOT, summary

import tmpar


@pytest.fixture(scope="module")
def venv(tmp_path_factory):
    folder = tmp_path_factory.mktemp("venv")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    return folder


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_it_runs_the_plasma_job_on_several_ranks(origin, venv, tmp_path):
    def pip(*arguments):
        subprocess.run([sys.executable, "-m", "pip", "--quiet", *arguments], check=True)

    def run(*line):
        return subprocess.check_output(
            line, env={"PATH": str(venv / "bin"), "HOME": str(ROOT.home())}, text=True, timeout=400
        )

    source = f"git+{ROOT.as_uri()}"
    if origin == "wheel":
        pip("wheel", "--no-deps", "--no-build-isolation", ROOT)
        [source] = tmp_path.glob("tmpar-*.whl")
    pip("--python", venv / "bin/python", "uninstall", "--yes", "tmpar")
    pip(
        "--python",
        venv / "bin/python",
        "install",
        "--no-compile",
        "--constraint",
        ROOT / "requirements/run.txt",
        source,
    )
    assert run("python", "-c", "import tmpar; print(tmpar.__file__)").startswith(str(venv))
    run("tmpar", "examples", "plasma")
    run("mpirun", "-n", "3", "python", "-m", "tmpar.run", "plasma.toml", "--plot")
    assert summary("out/plasma")["ranks"] == 3
    assert summary("out/plasma")["versions"]["mpi"].startswith("MPICH")
    assert tmpar.open_snapshot("out/plasma").means["rho"].min() == pytest.approx(0.093261, abs=1e-6)
