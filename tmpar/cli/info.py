"""`tmpar info`."""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tmpar.cli.text import aligned, cells_in_words, counted, norm_lines, printable, quoted, step_lines, stretch_in_words
from tmpar.cli.verdict import estimate_lines
from tmpar.errors import InputError
from tmpar.results import files
from tmpar.results.estimate import fingerprint, read_estimate
from tmpar.results.snapshot import Snapshot, open_snapshot, snapshots_in
from tmpar.results.stored import reading

_VALUES_AT_ONCE = 2**22


def _ranges(snapshot: Snapshot) -> Iterator[tuple[str, str]]:
    with reading(snapshot.path) as file:
        for name in snapshot._model.result_names:
            dataset = file["means"][name]
            rows = max(1, _VALUES_AT_ONCE * len(dataset) // dataset.size)
            pieces = (dataset[first : first + rows] for first in range(0, len(dataset), rows))
            ends = np.array([(piece.min(), piece.max()) for piece in pieces])
            yield f"  {name}", f"{ends.min():.6g} to {ends.max():.6g}"


def _of_snapshot(snapshot: Snapshot) -> Iterator[tuple[str, str]]:
    job, domain = snapshot.job, " x ".join(f"[{low:g}, {high:g}]" for low, high in snapshot.bounds)
    switches = [key.replace("_", " ") for key, value in job["scheme"].items() if value is True]
    yield "title", job["title"]
    yield "mesh", ", ".join([f"{cells_in_words(snapshot.cells)} on {domain}", *stretch_in_words(snapshot._mesh)])
    yield "scheme", ", ".join([f"P{snapshot.degree}", *switches, job["time"]["integrator"]])
    yield "potential", f"W = {job['potential']['W']}"
    for member in snapshot._model.fluids if snapshot._model.is_plasma else ():
        yield "species", f"{member.name}: charge {member.charge:g}, mass {member.mass:g}"
    yield "snapshot", f"{snapshot.path}: t = {snapshot.time:.9g}, step {snapshot.step}; its cell means:"
    yield from _ranges(snapshot)


def _of_run(directory: Path) -> Iterator[tuple[str, str]]:
    counts = {"snapshot": len(snapshots_in(directory)), "checkpoint": len(files.numbered(directory, "checkpoint"))}
    if frames := len(files.numbered(directory, "frame")):
        counts["frame"] = frames
    yield "files", ", ".join(counted(count, kind) for kind, count in counts.items())
    try:
        summary = json.loads((directory / files.SUMMARY).read_bytes())
        if summary["status"] == "running":
            yield "status", "running, or killed before it could say otherwise"
        else:
            yield "status", "{status} at t = {time:.9g}: {steps} steps, {retries} retries".format(**summary)
        yield from step_lines(summary)
        yield "ranks", "{ranks}, for {stepping_seconds:.3g} s of stepping".format(**summary)
        yield from (("message", line.strip()) for line in summary.get("message", "").splitlines())
        yield from (("warning", line) for line in summary["warnings"])
        yield from norm_lines(summary)
        yield "versions", ", ".join(f"{name} {version}" for name, version in summary["versions"].items())
    except (OSError, ValueError, KeyError, TypeError):
        yield "status", f"unknown: {files.SUMMARY} is missing or damaged"
    if (directory / files.RESOLVED_JOB).exists():
        yield "to repeat", f"tmpar run {quoted(directory / files.RESOLVED_JOB)} --output NEW_DIRECTORY"


def _of_estimate(snapshot: Snapshot, is_latest: bool) -> Iterator[tuple[str, str]]:
    directory = snapshot.path.parent
    try:
        estimate = read_estimate(directory)
    except InputError as error:
        yield "estimate", f"unknown: {error}"
        return
    if estimate and estimate.snapshot == fingerprint(snapshot):
        heading, *lines = estimate_lines(estimate)
        yield "estimate", heading
        yield from (("", line) for line in lines)
    elif estimate and is_latest:
        renewal = f"tmpar estimate {quoted(directory)}"
        yield "estimate", f"out of date, from t = {estimate.time:.9g}. To renew it: {renewal}"


def main(options: argparse.Namespace) -> int:
    snapshot, is_run = open_snapshot(options.path), options.path.is_dir()
    lines = [*_of_snapshot(snapshot), *(_of_run(options.path) if is_run else ()), *_of_estimate(snapshot, is_run)]
    print("\n".join(map(printable, aligned(lines))))
    return 0
