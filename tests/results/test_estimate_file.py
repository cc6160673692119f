import json
import math
import shutil
from pathlib import Path

import pytest
from support.problems import ROOT

import tmpar
from tmpar.results.estimate import ResultError, read_estimate, write_estimate

FIXTURE, HERE = ROOT / "tests/data/estimate-format-1.json", Path()


def test_format_1_is_read_and_written_as_it_was():
    shutil.copy(FIXTURE, "estimate.json")
    estimate = read_estimate(HERE)
    assert (estimate.time, estimate.meshes) == (0.4, [[4], [2], [1]])
    assert estimate.results["u2"] == ResultError(0, 0, "uniform", 0)
    assert math.isnan(estimate.results["lost"].error)
    write_estimate(HERE, estimate)
    assert Path("estimate.json").read_bytes() == FIXTURE.read_bytes()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 2}, "it has format 2, but this tmpar reads up to 1"),
        ({"results": {"rho": {"kind": "varying"}}}, "it lacks 'error'"),
        ({"results": {"rho": {"kind": "odd"}}}, "it has the unknown kind 'odd'"),
        ({"time": "late"}, "could not convert"),
    ],
)
def test_another_content_is_refused(change, cause):
    Path("estimate.json").write_text(json.dumps(json.loads(FIXTURE.read_text()) | change))
    with pytest.raises(tmpar.InputError, match=f"cannot read estimate.json: {cause}"):
        read_estimate(HERE)
