"""Small jobs that are easy to get wrong, and the means to follow a warning's advice."""

import re
import tomllib

from support.problems import ROOT


def case(name):
    return tomllib.loads((ROOT / f"tests/data/jobs/{name}.toml").read_text())


def only(result, phrase):
    [warning] = [each for each in result.summary["warnings"] if phrase in each]
    return warning


def percent(warning):
    return float(re.search(r"(\d+)%", warning)[1])


def advised(warning, cells):
    """The settings that a warning asks for, on a mesh that has these cells."""
    settings = {}
    if "without time.integrator" in warning:
        settings["time__integrator"] = None
    if found := re.search(r"take (\S+) times the cells|(double) mesh.cells", warning):
        settings["mesh__cells"] = [round(count * float(found[1] or 2)) for count in cells]
    assert settings, warning
    return settings
