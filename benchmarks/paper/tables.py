"""Every table of the paper beside our values."""

import itertools
from collections.abc import Mapping

from benchmarks.paper.cases import Case, Entries
from tmpar.analysis.convergence import order

Results = Mapping[Case, Entries]


def _series(cases: Results) -> list[tuple[str, list[Case]]]:
    groups = itertools.groupby(sorted(cases), key=lambda case: case[:4])
    return [("Example {}, {}, P{}, {}".format(*key), list(group)) for key, group in groups]


def _is_rounding(case: Case) -> bool:
    return case.example > 1 and case.scheme == "wb"


def full(ours: Results, paper: Results) -> str:
    """Each entry reads: ours (the paper's). Orders are those of the first column."""
    lines = []
    for title, cases in _series(paper):
        entries = list(paper[cases[0]])
        lines += [f"## {title}", "", "| N | " + " | ".join(map(" ".join, entries)) + " | order |"]
        lines.append("| --- " * (len(entries) + 2) + "|")
        for before, case in zip((None, *cases), cases, strict=False):
            cells = [f"{ours[case][entry]:.4e} ({paper[case][entry]:.4e})" for entry in entries]
            rates = ""
            if before and not _is_rounding(case):
                both = [
                    order(*((each.cells, side[each][entries[0]]) for each in (before, case))) for side in (ours, paper)
                ]
                rates = f"{both[0]:.2f} ({both[1]:.2f})"
            lines.append(f"| {case.cells} | {' | '.join(cells)} | {rates} |")
        lines.append("")
    return "\n".join(lines)


def compact(ours: Results, paper: Results) -> str:
    """For each mesh, the relative difference of largest size: among the l1 and l2 entries, then among the others."""
    lines = ["| table | N: difference in l1 and l2 / in l-infinity, % |", "| --- | --- |"]
    for title, cases in _series(paper):
        cells = []
        for case in cases:
            groups = [[entry for entry in paper[case] if (entry[1] == "linf") == last] for last in (False, True)]
            shares = [max((ours[case][e] / paper[case][e] - 1 for e in group), key=abs) for group in groups if group]
            text = " / ".join(f"{100 * share:+.2f}" for share in shares)
            if _is_rounding(case):
                text = "{:.0e} (paper {:.0e})".format(
                    *(max(side[case][e] for e in paper[case]) for side in (ours, paper))
                )
            cells.append(f"{case.cells}: {text}")
        lines.append(f"| {title} | {'; '.join(cells)} |")
    return "\n".join(lines)
