"""Measurements that need a launch of their own. `worker NAME ARGUMENTS...` prints its result as JSON."""

import json
import sys

from mpi4py import MPI

import tmpar
from benchmarks.speed.problems import MODELS
from benchmarks.speed.timing import in_turns, started, timer
from tmpar.decomposition.collective import sleep_until_all_arrive

WORLD = MPI.COMM_WORLD


def efficiency(name: str) -> tuple[float, float]:
    """Of two ranks on one job, and of two separate jobs, which shows what the cores take from each other."""
    job = tmpar.load_job(*MODELS[name])

    def alone() -> float:
        """Each rank in turn, while the other sleeps."""
        own = 0.0
        for rank in range(WORLD.size):
            own += timer(single, 1)() if rank == WORLD.rank else 0.0
            sleep_until_all_arrive(WORLD)
        return WORLD.allreduce(own) / WORLD.size

    def apart() -> float:
        return WORLD.allreduce(timer(single, 1)(), max)

    with started(job) as single, started(job, WORLD) as shared:
        rounds = 21 if name == "3D" else 201
        times = in_turns({"alone": alone, "shared": timer(shared, 1), "apart": apart}, rounds)
    # The fastest of each. Noise on either core delays both ranks, so a median would count it twice.
    fastest = {case: float(each.min()) for case, each in times.items()}
    return fastest["alone"] / (WORLD.size * fastest["shared"]), fastest["alone"] / fastest["apart"]


if __name__ == "__main__":
    result = globals()[sys.argv[1]](*sys.argv[2:])
    if WORLD.rank == 0:
        print(json.dumps(result))
