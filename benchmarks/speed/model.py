"""A model of scaling on a cluster, from the measured costs and an assumed network. It is not a measurement."""

import math

LATENCY = 2e-6  # seconds per message
BANDWIDTH = 200e6  # bytes per second and rank: 25 GB/s for a node of 128 ranks
HALO_BYTES = 3 * 6 * 8  # for each edge cell at P2


def step_seconds(side: float, ranks: int, cell_seconds: float, fixed_seconds: float) -> float:
    """For a square block of `side` cells. The halo is not credited with any overlap."""
    stage = side * side * cell_seconds + 4 * (LATENCY + side * HALO_BYTES / BANDWIDTH)
    return 3 * stage + fixed_seconds + 2 * math.log2(ranks) * LATENCY


def table(cell_seconds: float, fixed_seconds: float) -> str:
    rows = ["| ranks | weak, 256 x 256 each | strong, 8192 x 8192: block | step | efficiency |", "| --- " * 5 + "|"]
    for ranks in (100, 1_000, 10_000, 100_000):
        side = 8192 / math.sqrt(ranks)
        weak, strong = (step_seconds(each, ranks, cell_seconds, fixed_seconds) for each in (256, side))
        shares = 3 * 256**2 * cell_seconds / weak, 3 * side**2 * cell_seconds / strong
        rows.append(
            f"| {ranks:,} | {shares[0]:.0%} | {side:.0f} x {side:.0f} | {1e3 * strong:.3g} ms | {shares[1]:.0%} |"
        )
    return "\n".join(rows)
