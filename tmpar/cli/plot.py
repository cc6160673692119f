"""`tmpar plot`."""

import argparse
import math
import re
from pathlib import Path

from tmpar.analysis import figures, series
from tmpar.analysis.canvas import save, store
from tmpar.analysis.fields import Cut, Selection, field_names
from tmpar.errors import InputError
from tmpar.results import files
from tmpar.results.snapshot import Snapshot, open_snapshot, snapshots_in


def _snapshot(run: Path, time: float | None) -> Snapshot:
    latest = open_snapshot(run)
    if time is None or not run.is_dir():
        return latest
    return min((*map(Snapshot, snapshots_in(run)), latest), key=lambda snapshot: abs(snapshot.time - time))


def _folder(run: Path) -> Path:
    return run if run.is_dir() else run.parent


def _default_name(options: argparse.Namespace, first: Snapshot) -> str:
    """Different pictures of a run get different names."""
    flags = [flag for flag in ("history", "probes", "departure", "cut") if getattr(options, flag)]
    parts = [
        *(["comparison"] * (len(options.runs) > 1)),
        *(field_names(options.fields) if options.fields else ()),
        *flags,
    ]
    if options.cut:
        parts.append(re.sub(r"[^\w.=,-]+", "_", options.cut))
    if options.animate:
        return "-".join(["animation", *parts]) + ".gif"
    if options.time is not None or not options.runs[0].is_dir():
        parts.append(first.path.stem)
    return "-".join(parts) + ".png" if parts else files.OVERVIEW


def _refuse_idle_flags(options: argparse.Namespace) -> None:
    unused = {
        "history": ("fields", "departure", "time", "cut"),
        "probes": ("departure", "time", "cut"),
        "animate": ("time",),
    }
    for kind, flags in unused.items():
        for flag in flags:
            if getattr(options, kind) and (value := getattr(options, flag)) is not None and value is not False:
                raise InputError(f"--{flag} does not apply to --{kind}.")
    if options.time is not None and not math.isfinite(options.time):
        raise InputError("--time must be a finite number.")
    if options.animate and (len(options.runs) > 1 or (options.output and options.output.suffix.lower() != ".gif")):
        raise InputError("--animate takes one run, and writes a .gif.")


def main(options: argparse.Namespace) -> int:
    _refuse_idle_flags(options)
    runs = {str(run): _snapshot(run, options.time) for run in options.runs}
    first, folder = next(iter(runs.values())), _folder(options.runs[0])
    path, selection = options.output or folder / _default_name(options, first), Selection(departure=options.departure)
    if options.fields:
        selection = selection._replace(names=field_names(options.fields))
    cut = Cut.parse(options.cut, first) if options.cut else None
    if options.animate:
        path = store(path, figures.animation(snapshots_in(folder), selection, cut))
    elif options.history or options.probes:
        title, histories = first.job["title"], {str(run): series.read_history(_folder(run)) for run in options.runs}
        path = save(
            series.probes(title, histories, selection) if options.probes else series.history(title, histories), path
        )
    elif len({len(snapshot.cells) for snapshot in runs.values()}) > 1:
        raise InputError("1D and 2D runs cannot be overlaid.")
    elif len(first.cells) == 2 and len(runs) == 1 and cut is None:
        path = save(figures.maps(first, selection), path)
    else:
        if len(first.cells) == 2 and cut is None:
            cut = Cut.parse(f"y={sum(first.bounds[1]) / 2}", first)
        path = save(figures.profiles(runs, selection, cut), path)
    print(f"Picture: {path}")
    return 0
