"""`tmpar plot`."""

import argparse
import math
import re
from collections.abc import Sequence
from pathlib import Path

from tmpar.analysis import figures, series
from tmpar.analysis.canvas import save, store
from tmpar.analysis.fields import Selection, field_names, with_derived
from tmpar.analysis.views import Cut, Plane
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


def _default_name(options: argparse.Namespace, first: Snapshot, selection: Selection) -> str:
    """Different pictures of a run get different names."""
    flags = [flag for flag in ("history", "probes", "departure", "cut", "slice") if getattr(options, flag)]
    parts = [
        *(["comparison"] * (len(options.runs) > 1)),
        *(selection.names if options.fields else ()),
        *flags,
    ]
    parts += (re.sub(r"[^\w.=,-]+", "_", view) for view in (options.cut, *(options.slice or ())) if view)
    if options.animate:
        return "-".join(["animation", *parts]) + ".gif"
    if options.time is not None or not options.runs[0].is_dir():
        parts.append(first.path.stem)
    return "-".join(parts) + ".png" if parts else files.OVERVIEW


def _refuse_idle_flags(options: argparse.Namespace) -> None:
    unused = {
        "history": ("fields", "departure", "time", "cut", "slice"),
        "probes": ("departure", "time", "cut", "slice"),
        "animate": ("time",),
        "cut": ("slice",),
    }
    for kind, flags in unused.items():
        for flag in flags:
            if getattr(options, kind) and (value := getattr(options, flag)) is not None and value is not False:
                raise InputError(f"--{flag} does not apply to --{kind}.")
    if options.time is not None and not math.isfinite(options.time):
        raise InputError("--time must be a finite number.")
    if options.animate and (len(options.runs) > 1 or (options.output and options.output.suffix.lower() != ".gif")):
        raise InputError("--animate takes one run, and writes a .gif.")


def _view(options: argparse.Namespace, runs: Sequence[Snapshot]) -> tuple[list[Plane], Cut | None]:
    """The planes of maps, or else the line of profiles, which a 1D run does not need."""
    first = runs[0]
    if len({len(run.cells) for run in runs}) > 1:
        raise InputError(f"{' and '.join(sorted({f'{len(run.cells)}D' for run in runs}))} runs cannot be overlaid.")
    if options.slice:
        if len(runs) > 1:
            raise InputError("--slice draws one run. To overlay several, use --cut.")
        return [Plane.parse(text, first) for text in options.slice], None
    if options.cut:
        return [], Cut.parse(options.cut, first)
    if len(first.cells) == 1:
        return [], None
    return (Plane.usual(first), None) if len(runs) == 1 else ([], Cut.usual(first))


def _names(options: argparse.Namespace, runs: Sequence[Snapshot], planes: Sequence[Plane]) -> list[str]:
    """Of fields that all the runs have."""
    shared = with_derived(name for name in runs[0].means if all(name in run.means for run in runs))
    if options.fields:
        return field_names(options.fields, shared)
    if options.departure:
        at_rest = with_derived(runs[0].sample_equilibrium(*(low for low, _ in runs[0].bounds)))
        shared = [name for name in shared if name in at_rest]
    if (
        not (names := [name for name in figures.usual_fields(runs[0], planes) if name in shared])
        and not options.history
    ):
        raise InputError("these runs share none of the usual fields. Name some with --fields.")
    return names


def main(options: argparse.Namespace) -> int:
    _refuse_idle_flags(options)
    runs = {str(run): _snapshot(run, options.time) for run in options.runs}
    first, folder = next(iter(runs.values())), _folder(options.runs[0])
    is_series = options.history or options.probes
    planes, cut = ([], None) if is_series else _view(options, list(runs.values()))
    selection = Selection(_names(options, list(runs.values()), planes), options.departure)
    path = options.output or folder / _default_name(options, first, selection)
    if options.animate:
        store(path, figures.animation(snapshots_in(folder), selection, planes, cut))
    elif is_series:
        title, histories = first.job["title"], {str(run): series.read_history(_folder(run)) for run in options.runs}
        save(series.probes(title, histories, selection) if options.probes else series.history(title, histories), path)
    else:
        save(figures.maps(first, selection, planes) if planes else figures.profiles(runs, selection, cut), path)
    print(f"Picture: {path}")
    return 0
