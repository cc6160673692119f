"""Maps, profiles and animations of snapshots, drawn from the polynomials."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, ScalarFormatter
from PIL import Image

from tmpar.analysis.canvas import Range, legend, panels, render, value_range
from tmpar.analysis.fields import Cut, Selection, positions
from tmpar.results.snapshot import Snapshot

_MAP_POINTS, _PROFILE_POINTS, _CUT_POINTS = 600, 40_000, 2_000
_CONTOURS = 20
_MOST_FRAMES = 120
_LINE_STYLES = ("-", "--", "-.", ":")


def _title(snapshot: Snapshot, *more: object) -> str:
    return ", ".join(str(part) for part in (snapshot.job["title"], f"t = {snapshot.time:.6g}", *more) if part)


def _grid(snapshot: Snapshot) -> list[np.ndarray]:
    return [positions(snapshot, 0, _MAP_POINTS)[None, :], positions(snapshot, 1, _MAP_POINTS)[:, None]]


def _line(snapshot: Snapshot, cut: Cut | None) -> tuple[str, np.ndarray, list[np.ndarray]]:
    return cut.points(_CUT_POINTS) if cut else ("x", x := positions(snapshot, 0, _PROFILE_POINTS), [x])


def draw_map(axes: Axes, snapshot: Snapshot, values: np.ndarray, limits: Range | None = None) -> None:
    low, high = limits or value_range([values])
    is_signed = min(-low, high) > 1e-3 * max(-low, high)
    if is_signed:
        high = max(-low, high)
        low = -high
    # An odd number of bands puts zero inside one, so rounding noise around it draws no contours.
    levels, x, y = np.linspace(low, high, _CONTOURS + 2), *(each.ravel() for each in _grid(snapshot))
    shown = np.ma.masked_invalid(np.clip(values, low, high))
    bands = axes.contourf(x, y, shown, levels, cmap="RdBu_r" if is_signed else "viridis")
    if shown.count() and np.ptp(shown) > levels[1] - levels[0]:
        axes.contour(x, y, shown, levels[1:-1], colors="black", linewidths=0.25, alpha=0.5, linestyles="solid")
    numbers = ScalarFormatter()
    numbers.set_powerlimits((-3, 4))
    bar = axes.inset_axes((1.04, 0, 0.05, 1))
    axes.figure.colorbar(bands, cax=bar, ticks=MaxNLocator(6), format=numbers)
    bar.yaxis.set_offset_position("left")
    axes.set(xlabel="x", ylabel="y", xlim=snapshot.bounds[0], ylim=snapshot.bounds[1])
    axes.set_box_aspect(_aspect(snapshot))


def _aspect(snapshot: Snapshot) -> float:
    """True to shape, except for slivers."""
    width, height = (high - low for low, high in snapshot.bounds)
    return min(max(height / width, 0.25), 2.0)


def maps(snapshot: Snapshot, selection: Selection, limits: Sequence[Range] | None = None) -> Figure:
    figure, axes = panels(len(selection.names), _title(snapshot), height=0.9 + 2.6 * _aspect(snapshot))
    for n, values in enumerate(sample_map(snapshot, selection)):
        draw_map(axes[n], snapshot, values, limits[n] if limits else None)
        axes[n].set_title(selection.labels[n])
    return figure


def sample_map(snapshot: Snapshot, selection: Selection) -> list[np.ndarray]:
    return selection.sample(snapshot, *_grid(snapshot))


def draw_profiles(axes: Sequence[Axes], runs: Sequence[Snapshot], selection: Selection, cut: Cut | None = None) -> None:
    curves = []
    for n, snapshot in enumerate(runs):
        name, along, points = _line(snapshot, cut)
        curves.append(selection.sample(snapshot, *points))
        for each, values, label in zip(axes, curves[-1], selection.labels, strict=True):
            each.plot(along, values, _LINE_STYLES[n % len(_LINE_STYLES)], linewidth=1.3)
            each.set(xlabel=name, ylabel=label)
    for each, values in zip(axes, zip(*curves, strict=True), strict=True):
        _frame(each, value_range(values))


def _frame(axes: Axes, limits: Range) -> None:
    margin = 0.05 * (limits[1] - limits[0])
    axes.set_ylim(limits[0] - margin, limits[1] + margin)
    axes.margins(x=0)


def profiles(runs: Mapping[str, Snapshot], selection: Selection, cut: Cut | None = None) -> Figure:
    """One line for each labelled run. 2D runs need a cut."""
    first, *others = runs.values()
    is_one_time = all(other.time == first.time for other in others)
    title = _title(first, cut) if is_one_time else ", ".join(str(part) for part in (first.job["title"], cut) if part)
    figure, axes = panels(len(selection.names), title)
    draw_profiles(axes, list(runs.values()), selection, cut)
    if others:
        legend(figure, axes[0], [label + f" (t = {run.time:.6g})" * (not is_one_time) for label, run in runs.items()])
    return figure


def overview(snapshot: Snapshot) -> Figure:
    return maps(snapshot, Selection()) if len(snapshot.cells) == 2 else profiles({"": snapshot}, Selection())


def animation(paths: Sequence[Path], selection: Selection, cut: Cut | None = None) -> bytes:
    """A GIF with fixed scales. Snapshots are sampled twice, so that only one is in memory at a time."""
    picks = np.unique(np.linspace(0, len(paths) - 1, _MOST_FRAMES).round().astype(int))
    snapshots = [Snapshot(paths[pick]) for pick in picks]
    is_map = len(snapshots[0].cells) == 2 and cut is None
    points = _grid(snapshots[0]) if is_map else _line(snapshots[0], cut)[2]
    extremes = [[np.array([np.nanmin(v), np.nanmax(v)]) for v in selection.sample(s, *points)] for s in snapshots]
    limits, frames = [value_range(each) for each in zip(*extremes, strict=True)], []
    for snapshot in snapshots:
        figure = maps(snapshot, selection, limits) if is_map else profiles({"": snapshot}, selection, cut)
        for axes, each in zip(figure.axes, () if is_map else limits, strict=False):
            _frame(axes, each)
        frames.append(Image.open(io.BytesIO(render(figure, dpi=80))).convert("RGB").quantize())
    movie, milliseconds = io.BytesIO(), int(np.clip(5000 / len(frames), 60, 500))
    frames[0].save(movie, "GIF", save_all=True, append_images=frames[1:], duration=milliseconds, loop=0)
    return movie.getvalue()
