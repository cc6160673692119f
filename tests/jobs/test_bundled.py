"""The bundled jobs are good examples."""

import pytest
from support.problems import ROOT
from support.runs import solve

# Other tests run these whole, and look at their warnings.
ELSEWHERE = (
    "riemann",
    "reconnection",
    "reconnection-heat-flux",
    "islands",
    "magnetosphere",
    "magnetosphere-3d",
    "oblique-laser",
    "orszag-tang",
)
BUNDLED = sorted({*(ROOT / "jobs").rglob("*.toml")} - {ROOT / f"jobs/plasmas/{name}.toml" for name in ELSEWHERE})


@pytest.mark.sweep
@pytest.mark.parametrize("path", BUNDLED, ids=lambda path: path.stem)
def test_the_bundled_jobs_have_no_warning(path):
    is_long = path.stem in ("05-shock-tube", "09-thin-gas")
    assert solve(path, callback=lambda block: is_long and block.step > 200).summary["warnings"] == []
