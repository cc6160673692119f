import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tmpar import InputError
from tmpar.formulas.derivative import derivative
from tmpar.formulas.formula import FUNCTIONS
from tmpar.formulas.parser import parse
from tmpar.formulas.program import Program, split_off_parameters


def value(formula, **variables):
    return Program.of(parse(formula)[0] if isinstance(formula, str) else formula).run(variables)[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -9), ("2*x^2", 18), ("2**x**2", 512), ("x^-1", 1 / 3), ("2^-x^2", 2**-9), ("2^-1*4", 2), ("1/2", 0.5),
        ("10 - x - 2", 5), ("12 / x / 2", 2), ("1d-5", 1e-5), ("1.5D+2", 150), (".5 + 5.", 5.5), ("\u2212x", -3),
        ("1e\u22122", 0.01), ("x\u00b2", 9), ("2\u00a0\u00d7\u00a0x", 6), ("pi", math.pi), ("1 < x < 2", 0),
        ("1 < x <= 3", 1), ("(1 < x) < 2", 1), ("x > 1 and x > 5 or x == 3", 1), ("not x > 5", 1), ("x != 3", 0),
        ("2 * (x >= 3)", 2), ("where(x > 0, 1, log(-x))", 1), ("max(1, x, 2)", 3), ("ln(x) - log(x)", 0),
        ("9^9^9^9", math.inf), ("007", 7), ("x^4 + x^3 + x^0", 109),
    ],
)  # fmt: skip
def test_meaning(text, expected):
    assert value(text, x=np.float64(3)) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2x", "Write products with"), ("1,5", "decimals with a point"), ("x = 1", "Compare with =="), ("", "the end"),
        ("(x", "expected '\\)'"), ("exq(x)", "Did you mean 'exp'"), ("sin(1, 2)", "takes 1 argument"),
        ("__import__('os')", "unknown function"), ("(x).real", "expected the end"), ("[x]", "expected a number"),
        ("(" * 65 + "x" + ")" * 65, "nested more than 64"), ("-" * 500 + "x", "nested"), ("x+" * 5001, "longer than"),
    ],
    ids=lambda text: text[:20],
)  # fmt: skip
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


def test_a_long_sum_needs_no_recursion():
    assert value(derivative(parse("+".join(["x"] * 4000))[0], "x"), x=1.0) == 4000


@pytest.mark.parametrize("name", [*FUNCTIONS, "+", "-", "*", "/"])
def test_derivatives_match_differences(name):
    arguments = [f"{1 + (name == 'acosh')} * (0.7 + x^2 / 9)", "exp(x) / 2", "x^3"]
    text = f"{name}({', '.join(arguments[: FUNCTIONS[name][0]])})" if name in FUNCTIONS else name.join(arguments)
    x, h = np.array([0.21, 0.63, 1.3]), 1e-6
    expected = (value(text, x=x + h) - value(text, x=x - h)) / (2 * h)
    assert_allclose(value(derivative(parse(text)[0], "x"), x=x), expected, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "exp(-sqrt(x^2 + y^2)^2)",
        "hypot(x, y)",
        "(x^2 + y^2)^0.75",
        "1 / (1 + exp(900 + x))",
        "1 / (1 + exp(705 + 1000 * x))",
        "1 / cosh(x - 900)^2",
    ],
)
def test_derivatives_are_finite_at_a_cusp_and_past_overflow(text):
    assert value(derivative(parse(text)[0], "x"), x=np.zeros(1), y=np.zeros(1)) == 0


def test_a_moving_potentials_kernel_holds_none_of_its_numbers():
    texts = "2 * exp(-(x - 3 * t)^2 / 5) * sin(t)", "7 * exp(-(x - 4 * t)^2 / 9) * cos(t)"
    (spatial, parameters), (other, _) = (split_off_parameters(parse(text)[0]) for text in texts)
    assert spatial == other
    assert spatial.run({"x": 0.4}, parameters.run({"t": 0.3})) == [value(texts[0], x=0.4, t=0.3)]
