"""Formulas that are not finite, though the equations do not hold them."""

import re

import pytest
from support.full_jobs import BOX, CONTINUED, GAS, PLASMA
from support.problems import WAVE
from support.runs import load, solve

from tmpar import InputError
from tmpar.cli.forecast import sampled


def about_them(source, **settings):
    return [each for each in sampled(load(source, **settings)).warnings if "not finite" in each]


@pytest.mark.parametrize(
    ("source", "key", "formula", "words"),
    [
        (GAS, "exact.u1", "sqrt(0.15 - t)", "nan at x = .*, t = 0.2"),
        (GAS, "derived.a", "rho / (u1 - u1)", "inf at x = .*, t = 0.1"),
        (GAS, "time.max_dt", "1/0", "inf"),
        (CONTINUED, "derived.a", "log(-rho)", "nan"),
        (WAVE, "potential.W", "log(x - 5)", "nan"),  # whose gradient is finite
        (BOX, "field.applied.B3", "1/0", "inf"),  # which no charge feels
        (BOX, "body.wall.inside", "sqrt(x - 0.5)", "nan"),
    ],
)
def test_they_are_named(source, key, formula, words):
    [warning] = about_them(source, **{key: formula})
    assert re.match(f"{key} is not finite: it is {words}", warning)


def test_a_run_names_them_too():
    [warning] = solve(WAVE, derived={"a": "1/0"}).summary["warnings"]
    assert warning.startswith("derived.a is not finite")


def test_a_body_and_a_pole_that_cancels_are_no_cause():
    assert not about_them(BOX, derived={"a": "sqrt(x - 0.25)", "b": "sin(y - 0.5) / (y - 0.5)"})


@pytest.mark.parametrize("formula", ["1/0", "sqrt(x - 0.5)"])
def test_such_a_background_charge_is_refused(formula):
    with pytest.raises(InputError, match="field.background_charge is not finite at x = "):
        solve(PLASMA, field__background_charge=formula)
