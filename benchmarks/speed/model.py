"""A model of scaling on a cluster, from the measured costs and an assumed network. It is not a measurement."""

import math

LATENCY = 2e-6  # seconds per message
BANDWIDTH = 200e6  # bytes per second and rank: 25 GB/s for a node of 128 ranks
HALO_BYTES = {2: 3 * 6 * 8, 3: 9 * 10 * 8}  # for each cell on a block's side at P2, by dimension
WEAK_SIDE, STRONG_SIDE = {2: 256, 3: 48}, {2: 8192, 3: 1024}

# What the benchmark has measured so far.
cell_seconds: dict[int, float] = {}
fixed_seconds = 0.0


def _step(dimension: int, side: float, ranks: int) -> tuple[float, float]:
    """Its seconds and its efficiency, for blocks of `side` cells along each axis. The halo gets no overlap."""
    work = 3 * side**dimension * cell_seconds[dimension]
    halos = 3 * 2 * dimension * (LATENCY + side ** (dimension - 1) * HALO_BYTES[dimension] / BANDWIDTH)
    seconds = work + halos + fixed_seconds + 2 * math.log2(ranks) * LATENCY
    return seconds, work / seconds


def table(dimension: int) -> str:
    weak, strong = WEAK_SIDE[dimension], STRONG_SIDE[dimension]
    rows = [f"| ranks | weak, side {weak} | strong, side {strong}: block | step | efficiency |", "| --- " * 5 + "|"]
    for ranks in (100, 1_000, 10_000, 100_000):
        side = strong / ranks ** (1 / dimension)
        seconds, share = _step(dimension, side, ranks)
        rows.append(
            f"| {ranks:,} | {_step(dimension, weak, ranks)[1]:.0%} | {side:.0f} | {seconds:.2g} s | {share:.0%} |"
        )
    return "\n".join(rows)
