"""An estimate is the same on any number of ranks, even on more than a coarse mesh has cells."""

import pytest
from support.plasmas import SMOOTH
from support.problems import HOT_SIDE, RIFT, SWIRL, SWIRL_3D
from support.runs import solve, swept
from support.true_errors import SOUND

import tmpar

pytestmark = pytest.mark.mpi(min_size=4)
CASES = {
    "few cells": (SOUND, {"mesh__cells": 5, "exact__u2": "sin(2 * pi * x)", "time__dt": 0.01}),
    "fewer cells than ranks can share": (SWIRL, {"mesh__cells": [5, 3], "derived": {"curl": "vorticity"}}),
    "near vacuum": (RIFT, {}),
    "noise": (SWIRL, {"initial__u1": "0.1 * noise(1)"}),
    "a heat flux apart": (HOT_SIDE, {"mesh__cells": 6, "time__end": 0.05}),
    "3d": (SWIRL_3D, {}),
    "plasma": (SMOOTH, {"mesh__cells": [9, 6], "time__end": 0.1}),
}


@swept("name", CASES, ["few cells", "fewer cells than ranks can share"])
def test_the_rank_count_changes_only_the_rounding(name, on_ranks):
    table, settings = CASES[name]
    on_ranks(2, lambda comm: solve(table, "out", comm=comm, **settings).status)
    alone = on_ranks(1, lambda comm: tmpar.estimate_error("out", comm=comm))
    assert max(alone.values()) > 1e-6
    for ranks in (3, 4):
        for each in on_ranks(ranks, lambda comm: comm.allgather(tmpar.estimate_error("out", comm=comm))):
            assert each == pytest.approx(alone, rel=1e-10)


def test_a_failure_reaches_the_ranks_that_had_no_cells():
    solve(SOUND, "out", mesh__cells=4, initial={"rho": "where(abs(x - 0.75) < 1e-9, -1, 1)", "p": 1})
    with pytest.raises(tmpar.InputError, match=r"with mesh.cells = \[2\] the job fails"):
        tmpar.estimate_error("out")
