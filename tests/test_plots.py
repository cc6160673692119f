import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image
from support import BALANCED_SWIRL, SWIRL, WAVE, solve

import tmpar
from tmpar.analysis import figures, series
from tmpar.analysis.fields import Cut, Selection
from tmpar.cli.arguments import parser
from tmpar.cli.plot import main
from tmpar.results import snapshot

TITLE = r"$\nonsense{$ 100% <b> \u4e2d"


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    probes = {"_" + TITLE: [0.5, 1], "b": [0, 0]}
    solve(BALANCED_SWIRL, output=folder / "flat", title=TITLE, output__probes=probes, output__every=0.05)
    solve(WAVE, output=folder / "line", output__every=0.05)
    return folder


def plot(runs, line):
    main(
        parser().parse_args(
            ["plot", *(str(runs / word) if word[:4] in ("flat", "line") else word for word in line.split())]
        )
    )


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("flat", "flat/overview.png"),
        ("line", "line/overview.png"),
        ("flat --fields trace,det,anisotropy --departure", "flat/trace-det-anisotropy-departure.png"),
        ("flat --cut 0,0:1,2 --time 0.04", "flat/cut-0,0_1,2-snapshot-00001.png"),
        ("flat flat/snapshot-00000.h5", "flat/comparison.png"),
        ("flat line --history", "flat/comparison-history.png"),
        ("flat --probes", "flat/probes.png"),
        ("flat --animate --fields rho", "flat/animation-rho.gif"),
        ("line --animate --fields rho", "line/animation-rho.gif"),
    ],
)
def test_each_kind_of_plot(runs, line, name, capsys):
    plot(runs, line)
    assert capsys.readouterr().out == f"Picture: {runs / name}\n"
    with Image.open(runs / name) as image:
        assert getattr(image, "n_frames", 1) == (3 if name.endswith("gif") else 1)
        assert np.ptp(np.asarray(image.convert("RGB")), axis=2).max() > 100  # something is drawn in colour


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("flat --fields rh0", "Did you mean 'rho'"), ("line --departure", r"no \[equilibrium\]"),
        ("line --probes", "no probes"),
        ("flat --cut y=3", "outside the mesh"), ("flat --cut 1,2", "must read"), ("flat line", "cannot be overlaid"),
        ("flat --history --time 0", "does not apply"), ("flat --output a.doc", "must end in"), (".", "no snapshots"),
    ],
)  # fmt: skip
def test_refusals(runs, line, message):
    with pytest.raises(tmpar.InputError, match=message):
        plot(runs, line)


def test_curves_are_the_polynomials_and_text_stays_text(runs):
    first = tmpar.open_snapshot(runs / "flat/snapshot-00000.h5")
    figure = figures.profiles({"a": first}, Selection(["trace"], departure=True), Cut.parse("y=0.5", first))
    x, drawn = figure.axes[0].lines[0].get_data()
    assert_allclose(drawn, 1.7 + 0.3 * np.cos(2 * np.pi * x) - 2, atol=0.02)  # W is 0 along this line
    assert figure.get_suptitle().startswith(TITLE)
    legend = series.probes("", {"": series.read_history(runs / "flat")}, Selection()).legends[0]
    assert [text.get_text().strip() for text in legend.get_texts()] == [f"probe _{TITLE}", "probe b"]


def test_a_map_needs_far_less_memory_than_its_snapshot(monkeypatch):
    monkeypatch.setattr(figures, "_MAP_POINTS", 100)
    monkeypatch.setattr(snapshot, "_CELLS_AT_ONCE", 2**12)
    solve(SWIRL, output="out", mesh__cells=[400, 400], time__end=1e-6)
    tracemalloc.start()
    figures.maps(tmpar.open_snapshot("out"), Selection(["rho"]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < Path("out/snapshot-00001.h5").stat().st_size / 10
