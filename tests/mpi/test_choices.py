"""The methods, the steps and the shock limiter's gate are the same on any number of ranks, and across a resume."""

from pathlib import Path

import pytest
from support.alarming import STILL
from support.cases import case
from support.runs import history, solve

pytestmark = pytest.mark.mpi(min_size=4)


@pytest.mark.parametrize(
    ("name", "end", "methods"),
    [
        ("steps/plasma-oscillation", 30, {"ssp-rk54"}),
        ("steps/collisions-damp", 0.3, {"imex"}),
        ("steps/hot-side", 0.003, {"ssp-rk3"}),
        ("shocks/vacuum", 0.01, {"ssp-rk3"}),
        ("shocks/perpendicular", 8, {"ssp-rk3"}),
    ],
)
def test_parts_on_other_ranks_give_the_bytes_of_the_whole(name, end, methods, on_ranks):
    def launch(ranks, output, last_step=None):
        options = {"resume": True, "callback": lambda block: block.step == last_step, "time__end": end}
        return on_ranks(ranks, lambda comm: solve(case(name), output, comm=comm, **options).summary)

    whole = launch(1, "whole")
    assert methods <= set(whole["methods"])
    assert [launch(3, "parts", 1)["status"], launch(2, "parts", 21)["status"]] == ["stopped"] * 2
    last = launch(4, "parts")
    assert (last["methods"], last["step_limits"]) == (whole["methods"], whole["step_limits"])
    assert Path("parts/snapshot-00001.h5").read_bytes() == Path("whole/snapshot-00001.h5").read_bytes()


def test_a_shock_that_one_ranks_side_launches_late(on_ranks):
    settings = {"boundary__x_low": {"rho": 1, "u1": "min(max(50 * t - 4, 0), 1)", "p": 1}, "time__end": 0.2}
    for ranks in (1, 4):
        on_ranks(ranks, lambda comm: solve(STILL, str(comm.size), comm=comm, **settings).status)
    assert history("4")["troubled_cells"].any()
    assert Path("4/snapshot-00001.h5").read_bytes() == Path("1/snapshot-00001.h5").read_bytes()
