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
def test_the_bundled_jobs_have_no_warning_but_the_papers_shocks(path):
    has_shock = path.stem in ("05-shock-tube", "09-thin-gas")
    found = solve(path, callback=lambda block: has_shock and block.step > 200).summary["warnings"]
    assert ["shock limiter is off" in warning for warning in found] == [True] * has_shock
