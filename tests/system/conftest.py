"""These tests need root, Debian's Slurm and ParaView, and the environment of `./run --site-mpi`. See `.ci/run`."""

import os
import sys
from pathlib import Path

import pytest
from support.problems import ROOT


@pytest.fixture(scope="session")
def environments():
    """The variables that activate each of the two installations."""
    folders = {"wheel": Path(sys.executable).parent, "site": ROOT / ".venv-site/bin"}
    assert (folders["site"] / "python").exists(), "run ./run --site-mpi first"
    return {name: os.environ | {"PATH": f"{folder}:/usr/sbin:/usr/bin:/bin"} for name, folder in folders.items()}
