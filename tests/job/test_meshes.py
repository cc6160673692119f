"""The table [mesh], with its faces and widths."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.problems import WAVE
from support.runs import load, solve

import tmpar


def faces_of(width, ends, cells, **settings):
    axis = load(WAVE, mesh={"x": ends, "cells": cells, "widths": {"x": width}}, **settings).mesh.axes[0]
    return axis.faces(range(cells))


@pytest.mark.parametrize("cells", [1, 2, 7, 24, 1000])
@pytest.mark.parametrize("core", [0.64, 1e-6])
def test_each_cell_has_an_equal_share_of_the_integral(core, cells):
    expected = core * np.sinh(np.arcsinh(6.4 / core) * np.linspace(-1, 1, cells + 1))
    assert_allclose(faces_of(f"7 * hypot(x, {core})", [-6.4, 6.4], cells), expected, rtol=1e-9, atol=1e-13)


@pytest.mark.parametrize(
    ("width", "settings"),
    [("where(x < a, 1, 3)", {"define": {"a": 0.25}}), (lambda x: np.where(x < 0.25, 1, 3), {})],
    ids=["formula", "function"],
)
def test_a_width_that_jumps_gives_round_faces(width, settings):
    assert faces_of(width, [0, 1], 4, **settings).tolist() == [0, 0.125, 0.25, 0.625, 1]


def test_widths_from_a_table_and_in_any_units():
    data = {"w": {"values": [1, 2], "x": [0, 1e-9]}}
    assert_allclose(faces_of("w(x)", [0, 1e-9], 8, data=data), 1e-9 * (2 ** np.linspace(0, 1, 9) - 1), rtol=1e-11)


def test_dx_is_the_least_width():
    block = solve(WAVE, mesh={"x": [0, 0.3, "0.4", 0.7, 1], "cells": 4}, exact__u2="dx", time__end=1e-6).block
    assert block.faces[0].tolist() == [0, 0.3, 0.4, 0.7, 1]
    assert_allclose(block.centres[0], [0.15, 0.35, 0.55, 0.85])
    assert_allclose(block.means["u2"], 0.1)


@pytest.mark.parametrize(
    ("mesh", "message"),
    [
        ({"widths": {"x": "x - 0.5"}}, r"mesh.widths.x must be positive and finite, but is -0.5 at x = 0\."),
        ({"widths": {"x": 0}}, "must be positive"),
        ({"widths": {"x": "1 / x"}}, "must be positive and finite, but is inf"),
        ({"widths": {"x": "sqrt(x - 0.3)"}}, "must be positive and finite, but is nan"),
        ({"widths": {"x": "abs(x - 1 / pi)"}}, "must be positive.* x = 0.3183"),
        ({"widths": {"x": "(x - 1 / pi)^2"}}, "must be positive.* x = 0.3183"),
        ({"widths": {"x": "1 + t"}}, "may depend on x alone, not on t"),
        ({"widths": {"x": "dx"}}, "not on dx"),
        ({"widths": {"x": "2 + noise(1)"}}, "not on noise"),
        ({"widths": {"y": 1}}, "mesh.widths has y, but the mesh has none"),
        ({"widths": "x"}, "expected a table with the keys x, y, z"),
        ({"widths": {"x": "1 + x"}, "cells": 2**21}, "a stretched axis takes 1048576"),
        ({"x": [0, 0.5, 0.4, 1], "cells": 3}, "must rise, but 0.5 is followed by 0.4"),
        ({"x": [0, 0.5, 0.5, 1], "cells": 3}, "must rise"),
        ({"x": [0, 0.5, 1]}, "lists 3 faces, which make 2 cells, but mesh.cells has 20"),
        ({"x": [1, 1 + 1e-15, 2], "cells": 2}, "too narrow"),
        ({"x": [0, 0.5, 1], "cells": 2, "widths": {"x": 1}}, "Give one of them"),
    ],
)
def test_a_bad_mesh_is_refused(mesh, message):
    with pytest.raises(tmpar.InputError, match=message):
        load(WAVE, mesh=WAVE["mesh"] | mesh)


def test_a_steep_change_of_width_gets_a_warning():
    def warnings(faces, side):
        return load(WAVE, mesh={"x": faces, "cells": len(faces) - 1}, boundary__all=side).warnings

    [warning] = warnings([0, 1, 2, 10, 18], "outflow")
    assert "changes 8-fold at x = 2." in warning
    assert not warnings([0, 1, 3, 7, 15], "outflow")
    assert "changes 8-fold at x = 15." in warnings([0, 1, 3, 7, 15], "periodic")[0]


def test_half_upwind_needs_an_evolved_field():
    with pytest.raises(tmpar.InputError, match=r"field\.flux needs field\.evolve"):
        load(WAVE, exact=None, species={"a": {"initial": {"n": 1, "p": 1}}}, field={"evolve": False, "flux": "upwind"})
