"""Interval arithmetic, and the terms of a formula."""

import numpy as np
import pytest

from tmpar.formulas.bounds import Bounds, enclose
from tmpar.formulas.formula import FUNCTIONS
from tmpar.formulas.parser import parse
from tmpar.formulas.program import Program
from tmpar.formulas.terms import shape, terms

TEXTS = [f"{name}({', '.join(['x', 'y', '2 * x'][:count])})" for name, (count, _) in FUNCTIONS.items()]
TEXTS += [
    "x + y",
    "x - y",
    "x * y",
    "x / y",
    "-x",
    "x^2",
    "x^5",
    "x^-2",
    "x^-3",
    "x^1.5",
    "2^x",
    "x < y",
    "x >= y",
    "floor(x) == 1",
]


@pytest.mark.parametrize("text", TEXTS)
def test_bounds_hold_every_value_and_close_in_on_a_point(text):
    random, program = np.random.default_rng(0), Program.of(parse(text)[0])
    low, width = random.uniform(-4, 4, (2, 500)), 10 ** random.uniform(-3, 1, (2, 500))
    points = low[:, None] + random.random((2, 100, 500)) * width[:, None]
    [values] = program.run(dict(zip("xy", points, strict=True)))
    bounds = enclose(program, {name: Bounds(a, a + w) for name, a, w in zip("xy", low, width, strict=True)})
    assert (np.isnan(values) | ((bounds.low <= values) & (values <= bounds.high))).all()
    for end in enclose(program, {name: Bounds(a, a) for name, a in zip("xy", points[:, 0], strict=True)}):
        np.testing.assert_allclose(end, values[0], rtol=1e-15)


def test_terms_keep_their_factors():
    def formulas(*texts):
        return [parse(text)[0] for text in texts]

    [whole] = formulas("sin(t) * (2 + (x + 1) * (exp(x) - cos(t)))")
    assert terms(whole)[1:] == formulas("sin(t) * 2", "sin(t) * ((x + 1) * exp(x))", "sin(t) * ((x + 1) * cos(t))")
    assert [shape(*formulas("-3 * sin(t) * (1 + 2 * exp(x)) / 7"), lambda each: "x" in each.names)] == formulas(
        "exp(x)"
    )
