"""What the monitors say and store is the same on any number of ranks."""

from pathlib import Path

import pytest
from support.cases import case
from support.runs import solve
from support.watched import FLASH, GYRATION

pytestmark = pytest.mark.mpi(min_size=4)
UNEVEN = {"n": "1 + 0.3 * sin(2 * pi * x)", "u1": "1 + 0.1 * cos(2 * pi * x)", "p": 0.1}


@pytest.mark.parametrize(
    ("table", "settings"),
    [
        (GYRATION, {"species__electron__initial": UNEVEN}),
        (FLASH, {}),
        (
            case("oblique-light"),
            {"mesh__cells": [16, 6], "time__end": 40, "output__probes": [[0, 0], [12.5, 3.6], [25, 7]]},
        ),
        (case("laser"), {"mesh": {"x": [0, 10e-6], "cells": 100}, "time": {"end": 50e-15}}),
        (case("runaway"), {"mesh__cells": 32, "time__end": 4}),
    ],
    ids=["heating", "features", "reflection", "limiter's heat", "light speed"],
)
def test_parts_on_other_ranks_give_the_warnings_and_the_bytes_of_the_whole(table, settings, on_ranks):
    def launch(ranks, output, last_step=None):
        options = {"resume": True, "callback": lambda block: block.step == last_step, **settings}
        return on_ranks(ranks, lambda comm: solve(table, output, comm=comm, **options).summary)

    whole = launch(1, "whole")
    assert whole["warnings"]
    assert [launch(3, "parts", 1)["ranks"], launch(2, "parts", 17)["ranks"]] == [3, 2]
    assert launch(4, "parts")["warnings"] == whole["warnings"]
    assert Path("parts/snapshot-00001.h5").read_bytes() == Path("whole/snapshot-00001.h5").read_bytes()
