"""Maps, profiles and animations of snapshots, drawn from the polynomials."""

import io
import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, ScalarFormatter
from PIL import Image

from tmpar.analysis.canvas import Range, legend, panels, render, value_range
from tmpar.analysis.field_lines import draw_field_lines, vector_potential
from tmpar.analysis.fields import Selection, with_derived
from tmpar.analysis.views import Cut, Plane, positions
from tmpar.dg.mesh import AXES
from tmpar.physics.maxwell import COMPONENTS
from tmpar.results.snapshot import Snapshot

_ON_SEVERAL_PLANES = ("rho", "trace", "anisotropy")
_PROFILE_POINTS, _CUT_POINTS = 40_000, 2_000
_CONTOURS = 20
_MOST_SPECIES = 4
_MOST_FRAMES = 120
_LINE_STYLES = ("-", "--", "-.", ":")


def _title(snapshot: Snapshot, *more: object) -> str:
    return ", ".join(str(part) for part in (snapshot.job["title"], f"t = {snapshot.time:.6g}", *more) if part)


def _line(snapshot: Snapshot, cut: Cut | None) -> tuple[str, np.ndarray, list[np.ndarray]]:
    return cut.points(_CUT_POINTS) if cut else ("x", x := positions(snapshot, 0, _PROFILE_POINTS), [x])


def draw_map(
    axes: Axes, snapshot: Snapshot, plane: Plane, values: np.ndarray, limits: Range, lines: np.ndarray | None = None
) -> None:
    """Contours of `lines`, a vector potential, take the place of the values' own."""
    low, high = limits
    is_signed = min(-low, high) > 1e-3 * max(-low, high)
    if is_signed:
        high = max(-low, high)
        low = -high
    # An odd number of bands puts zero inside one, so rounding noise around it draws no contours.
    levels, (x, y) = np.linspace(low, high, _CONTOURS + 2), plane.sides(snapshot)
    shown = np.ma.masked_invalid(np.clip(values, low, high))
    bands = axes.contourf(x, y, shown, levels, cmap="RdBu_r" if is_signed else "viridis")
    if lines is not None:
        draw_field_lines(axes, x, y, lines, "black" if is_signed else "white")
    elif shown.count() and np.ptp(shown) > levels[1] - levels[0]:
        axes.contour(x, y, shown, levels[1:-1], colors="black", linewidths=0.25, alpha=0.5, linestyles="solid")
    numbers = ScalarFormatter()
    numbers.set_powerlimits((-3, 4))
    bar = axes.inset_axes((1.04, 0, 0.05, 1))
    axes.figure.colorbar(bands, cax=bar, ticks=MaxNLocator(6), format=numbers)
    bar.yaxis.set_offset_position("left")
    across, up = plane.axes
    axes.set(xlabel=AXES[across], ylabel=AXES[up], xlim=snapshot.bounds[across], ylim=snapshot.bounds[up])
    axes.set_box_aspect(_aspect(snapshot, plane))


def _aspect(snapshot: Snapshot, plane: Plane) -> float:
    """True to shape, except for slivers."""
    width, height = (snapshot.bounds[axis][1] - snapshot.bounds[axis][0] for axis in plane.axes)
    return min(max(height / width, 0.25), 2.0)


def usual_fields(snapshot: Snapshot, planes: Sequence[Plane]) -> list[str]:
    """One fluid's primitives, or a plasma's main results that are not 0. Fewer if planes share the picture."""
    model = snapshot._model
    if not model.is_plasma:
        return list(_ON_SEVERAL_PLANES if len(planes) > 1 else snapshot.means)
    fluids = [member.prefix for member in model.fluids[:_MOST_SPECIES]]
    if len(planes) > 1:
        names = [*(prefix + "n" for prefix in fluids[:1]), "J2", "E2", "B3"]
    elif model.has_field:
        names = [*COMPONENTS, *(prefix + name for name in ("n", "anisotropy") for prefix in fluids[:2]), "J2", "J3"]
    else:
        names = [prefix + name for prefix in fluids for name in ("n", "u1", "anisotropy")]
    names = [name for name in names if name in with_derived(snapshot.means)]
    shown = [plane.points(snapshot) for plane in planes] or [Cut.usual(snapshot).points(_CUT_POINTS)[2]]
    is_seen = np.any([[each.any() for each in Selection(names).sample(snapshot, *points)] for points in shown], axis=0)
    return list(itertools.compress(names, is_seen)) or names


def maps(
    snapshot: Snapshot, selection: Selection, planes: Sequence[Plane], limits: Sequence[Range] | None = None
) -> Figure:
    """With several planes, each field has a row of its own, and one scale."""
    is_one, fields = len(planes) == 1, len(selection.names)
    height = 0.9 + 2.6 * max(_aspect(snapshot, plane) for plane in planes)
    title = _title(snapshot, str(planes[0]) * is_one)
    figure, axes = panels(fields * len(planes), title, height, columns=None if is_one else len(planes))
    by_plane = [selection.sample(snapshot, *plane.points(snapshot)) for plane in planes]
    remaining, lines = iter(axes), vector_potential(snapshot, *planes[0].sides(snapshot))
    for n, by_field in enumerate(zip(*by_plane, strict=True)):
        scale = limits[n] if limits else value_range(by_field)
        for plane, values, each in zip(planes, by_field, remaining, strict=False):
            draw_map(each, snapshot, plane, values, scale, lines)
            each.set_title(selection.labels[n] + f", {plane}" * (not is_one))
    return figure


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
    """One line for each labelled run. 2D and 3D runs need a cut."""
    first, *others = runs.values()
    is_one_time = all(other.time == first.time for other in others)
    title = _title(first, cut) if is_one_time else ", ".join(str(part) for part in (first.job["title"], cut) if part)
    figure, axes = panels(len(selection.names), title)
    draw_profiles(axes, list(runs.values()), selection, cut)
    if others:
        legend(figure, axes[0], [label + f" (t = {run.time:.6g})" * (not is_one_time) for label, run in runs.items()])
    return figure


def overview(snapshot: Snapshot) -> Figure:
    planes = Plane.usual(snapshot)
    selection = Selection(usual_fields(snapshot, planes))
    return maps(snapshot, selection, planes) if len(snapshot.cells) > 1 else profiles({"": snapshot}, selection)


def animation(paths: Sequence[Path], selection: Selection, planes: Sequence[Plane], cut: Cut | None = None) -> bytes:
    """A GIF with fixed scales, of maps if there are planes. Only one snapshot is in memory at a time."""
    picks = np.unique(np.linspace(0, len(paths) - 1, _MOST_FRAMES).round().astype(int))
    snapshots, is_map = [Snapshot(paths[pick]) for pick in picks], bool(planes)
    views = [plane.points(snapshots[0]) for plane in planes] or [_line(snapshots[0], cut)[2]]
    sampled = (selection.sample(snapshot, *points) for snapshot in snapshots for points in views)
    extremes = [[np.array([np.nanmin(values), np.nanmax(values)]) for values in fields] for fields in sampled]
    limits, frames = [value_range(each) for each in zip(*extremes, strict=True)], []
    for snapshot in snapshots:
        figure = maps(snapshot, selection, planes, limits) if is_map else profiles({"": snapshot}, selection, cut)
        for axes, each in zip(figure.axes, () if is_map else limits, strict=False):
            _frame(axes, each)
        frames.append(Image.open(io.BytesIO(render(figure, dpi=80))).convert("RGB").quantize())
    movie, milliseconds = io.BytesIO(), int(np.clip(5000 / len(frames), 60, 500))
    frames[0].save(movie, "GIF", save_all=True, append_images=frames[1:], duration=milliseconds, loop=0)
    return movie.getvalue()
