"""Imports flow one way, and the tests mirror the package."""

import ast
import re

import pytest
from support.problems import ROOT

LAYERS = [
    {"errors", "version"},
    {"dg", "physics", "simd", "guard"},
    {"formulas", "decomposition", "control"},
    {"tables"},
    {"language"},
    {"results"},
    {"kernels", "job", "analysis"},
    {"preparation", "plots"},
    {"domain"},
    {"sides", "terms"},
    {"checks"},
    {"solver"},
    {"stepping"},
    {"monitors"},
    {"output"},
    {"memory"},
    {"simulation", "loading", "block"},
    {"estimation"},
    {"cli", "api"},
    {"run", "__main__", "__init__"},
]
WITHOUT_MPI_OR_FILES = {"dg", "physics", "simd", "guard", "formulas", "kernels", "job", "preparation"}
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}


@pytest.mark.parametrize("place", sorted(HEIGHT))
def test_a_place_imports_only_from_below(place):
    paths = [*(ROOT / "tmpar").glob(f"{place}/**/*.py"), *(ROOT / "tmpar").glob(f"{place}.py")]
    assert paths
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                package, other, *_ = (getattr(node, "module", None) or node.names[0].name).split(".") + ["__init__"]
                assert package != "tmpar" or other == place or HEIGHT[other] < HEIGHT[place], path
                assert place not in WITHOUT_MPI_OR_FILES or package not in ("mpi4py", "h5py"), path


def test_each_folder_of_tests_is_named_after_a_place():
    folders = {path.parent.name for path in (ROOT / "tests").glob("*/test_*.py")}
    assert folders - set(HEIGHT) == {"jobs", "mpi", "system"}


def test_tests_share_only_the_support_modules():
    for path in (ROOT / "tests").rglob("*.py"):
        assert not re.search(r"^(from|import) [\w.]*test_", path.read_text(encoding="utf-8"), re.MULTILINE), path


def test_the_layers_name_every_place():
    places = {path.relative_to(ROOT / "tmpar").parts[0].removesuffix(".py") for path in (ROOT / "tmpar").rglob("*.py")}
    assert places == set(HEIGHT)
