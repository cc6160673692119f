"""What a plasma job may say, and the errors and warnings that it gets."""

import numpy as np
import pytest
from support.plasmas import ELECTRONS, HARRIS, STORM_3D, VACUUM
from support.problems import WAVE
from support.runs import load, solve, swept

import tmpar

PLANE = VACUUM | {
    "mesh": {"x": [0, 1], "y": [0, 1], "cells": [8, 8]},
    "boundary": {"all": "outflow"},
    "time": {"end": 1e-3},
}
ION = {"charge": 1, "mass": 2, "initial": {"n": 1, "p": 0.01}}


@pytest.mark.parametrize(
    "source", [STORM_3D, HARRIS, VACUUM, ELECTRONS | {"field": None}, VACUUM | {"field": {"units": "si"}}]
)
def test_a_resolved_job_resolves_to_itself(source):
    job = load(source)
    assert tmpar.load_job(job.resolved).resolved == job.resolved


def test_a_state_may_use_either_density():
    def state(initial, **settings):
        return load(ELECTRONS, species__electron=ION | {"initial": initial}, **settings).species[0].initial.at([0.0])

    assert state({"n": 3, "p": "n + 10 * rho"}).p[2, 2] == state({"rho": 6, "p": "n + 10 * rho"}).p[2, 2] == 63
    assert state({"n": "n", "p": "n + rho"}, define={"n": 5, "B1": 2}).p[2, 2] == 15
    own = ION | {"equilibrium": {"n": 3, "p": "2 * n"}, "initial": {"rho": "2 * rho_e", "p11": "p11_e + n"}}
    assert load(ELECTRONS, species__electron=own).species[0].initial.at([0.0]).p.diagonal == [12, 6, 6]


def test_a_species_can_be_removed():
    assert list(load(HARRIS, species__ion=None).resolved["species"]) == [
        "electron",
        "background_electron",
        "background_ion",
    ]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"species__electron__mass": None}, "species.electron.mass is required"),
        ({"species__electron__mass": 0}, "species.electron.mass must be positive"),
        ({"species__electron__charge": "x"}, "species.electron.charge must be a number"),
        ({"species__electron__k0": -1}, "k0 must not be negative"),
        ({"species__electron__initial__rho": 1}, "species.electron.initial has both n and rho"),
        ({"species__electron__initial": {"p": 1}}, "initial.n or .rho is required"),
        ({"species__electron__initial": {"n": 1, "p11": 1, "p22": 1}}, "p33 is required.*as it has species"),
        ({"species__electron__initial": None}, r"species.electron needs an \[species.electron.initial\]"),
        ({"species__electron__initial__n": -1}, r"\[species.electron.initial\] is not admissible"),
        ({"species__electron__initial__B1": 1}, r"unknown key 'B1'.*\[field.initial\]"),
        ({"species__electron__carge": 1}, "Did you mean 'charge'"),
        ({"species__electron__boundary": {"x": "slip"}}, "only one of species.electron and field is periodic along x"),
        ({"species__electron__boundary": {"y": "slip"}}, "species.electron.boundary.y is given, but the mesh has no y"),
        ({"species__electron__boundary": {"x": "conductor"}}, "belongs in field.boundary"),
        ({"species": {"a.b": ION}}, "the name 'a.b' must start"),
        ({"species": {f"s{n}": ION for n in range(33)}}, "33 species, and the limit is 32"),
        ({"species": [ION]}, "species must be a table"),
        ({"initial": WAVE["exact"]}, r"has no \[initial\]. Move it"),
        ({"field__units": "SI", "field__mu0": 1}, "field.units sets mu0"),
        ({"field__background_charge": "1 + t"}, "cannot depend on t"),
        ({"field__units": "cgs"}, "expected one of SI"),
        ({"field__epsilon0": 0}, "field.epsilon0 must be positive"),
        ({"field": {"evolve": False, "initial": {"B1": 1}}}, "field.initial needs field.evolve = true"),
        ({"field": {"evolve": False}, "species": None}, "nothing to solve"),
        ({"field__initial": {"E2": 1e300}}, r"overflow or underflow, with E2 = 1e\+300. Check the exponents"),
        ({"species__-e": {"initial": {"n": 1, "p": 1}}}, "'-e' must start with a letter, a digit or _"),
        ({"field__initial": {"E2": "1 / (x - x)"}}, r"\[field.initial\] is not admissible.*finite"),
        ({"field__applied": {"B2": "log(x - 0.5)"}}, "field.applied.B2 is not finite at x ="),
        ({"field__equilibrium": {"B2": lambda x: x}}, "field.equilibrium.B2 must be a formula"),
        ({"boundary__all": {"rho": 1, "p": 1}}, "boundary.all is a fluid's state, so the field needs its own"),
        ({"boundary__all": "exact"}, r"no \[species.electron.exact\] table"),
        ({"time": {"end": 1, "integrator": "imex", "step_rule": "provable"}}, "needs an SSP integrator"),
        (
            {"field": None, "species": {"gas": {"equilibrium": {"n": 1, "u1": 1, "p": 1}}}},
            "gas.equilibrium.u1 must be 0",
        ),
    ],
)
def test_mistakes(settings, message):
    with pytest.raises(tmpar.InputError, match=message):
        solve(ELECTRONS, **settings)


@pytest.mark.parametrize(
    ("initial", "settings"),
    [
        ({"B1": "x"}, {}),
        ({"B1": "1 + 1e-6 * sin(x)", "B3": 100}, {}),
        ({"B1": "x", "B2": "-1.001 * y"}, {}),
        ({"B2": "where(y < 0.5, 1, 2)"}, {}),
        ({"B1": "where(x + y < 0.9, 1, 0)"}, {}),
        ({"B1": lambda x, y: x * y}, {}),
        ({"B1": "x", "B2": "-y"}, {"boundary__x": "periodic"}),
    ],
)
def test_a_b_with_a_divergence_is_refused(initial, settings):
    with pytest.raises(tmpar.InputError, match=r"B of \[field.initial\] is not free of divergence: near x = "):
        solve(PLANE, field__initial=initial, **settings)


@pytest.mark.parametrize(
    "initial",
    [
        {"B1": "x", "B2": "-y", "B3": "x * y"},
        {"B1": "where(y < 0.5, 1, 2)"},
        {"B1": "where(x + y < 0.9, 1, 0)", "B2": "where(x + y < 0.9, -1, 0)"},
        {"B1": "where(hypot(x, y) < 0.7, -y, 0)", "B2": "where(hypot(x, y) < 0.7, x, 0)"},
        {"B1": "abs(x - 0.4)", "B2": "-y * sign(x - 0.4)"},
        {"B1": lambda x, y: np.sin(x) * np.cos(y), "B2": lambda x, y: -np.cos(x) * np.sin(y)},
    ],
)
def test_a_b_without_one_is_not(initial):
    assert solve(PLANE, field__initial=initial).summary["warnings"] == []


@pytest.mark.parametrize(
    ("source", "settings", "message"),
    [
        (ELECTRONS, {"field": None}, "charge does not match div E: near x = .* reaches 1 in size.*fixed background"),
        (ELECTRONS, {"species__electron__initial__n": "1 + 1e-7 * sin(2 * pi * x)"}, r"reaches 9.9\de-08"),
        (PLANE, {"field__initial": {"E1": "where(x < 0.5, 1, 0)"}}, "does not match div E.*jumps"),
        (ELECTRONS, {"field__applied": {"B1": "1 + 0.1 * sin(2 * pi * x)"}}, "applied B is not free of divergence"),
        (PLANE, {"field__initial": {"B3": 1}, "field__boundary": {"x_low": {"E2": "t"}}}, "leaves out B3.*x_low"),
        (ELECTRONS, {"field__initial": {"E2": "exp(-((x - 0.41) / 1e-4)^2)"}}, "field.initial.E2 is not resolved"),
        (ELECTRONS, {"field__applied": {"E2": "exp(-((x - 0.41) / 1e-4)^2)"}}, "field.applied.E2 is not resolved"),
        (
            ELECTRONS,
            {"species__electron__charge": -1.6e-19, "field": {"background_charge": 1.6e-19}},
            "look like coulombs",
        ),
        (
            ELECTRONS,
            {"species__electron__mass": 1e-5, "species__electron__initial__p": 1e-7, "time__dt": 0.01},
            "probably unstable",
        ),
        (ELECTRONS, {"field__applied": {"B1": "sin(2 * pi * x) * t"}}, "applied B is not free of divergence"),
        (PLANE, {"field__initial": {"B2": "tanh(x)"}, "time__end": 0.1}, "varies across the outflow side x_low"),
        (
            VACUUM,
            {"boundary__all": "outflow", "field__boundary": {"x_high": {"E3": "sin(150 * t)"}}},
            "x_high launches has about 1.7 cells",
        ),
        (ELECTRONS, {"time__integrator": "imex", "time__cfl": 0.3}, "probably unstable"),
        (VACUUM, {"field__initial": {"E2": "sin(40 * pi * x)"}}, r"energy has changed by -\d\d"),
    ],
)
def test_warnings(source, settings, message):
    with pytest.warns(tmpar.TmparWarning, match=message):
        solve(source, **settings)


def test_a_drift_from_gausss_law_gets_a_warning():
    """A jump of the density is carried across cells that are far too wide, and its current is not its flux."""
    density = "where(0.25 < x < 0.5, 1, 0.01)"
    initial, field = {"n": density, "u1": 0.5, "p": 0.01}, {"background_charge": density, "epsilon0": 1e4, "mu0": 1e-4}
    with pytest.warns(tmpar.TmparWarning, match="div E has drifted from the charge"):
        solve(ELECTRONS, species__electron__initial=initial, field=field, time__end=2)


def test_a_field_that_blows_up_ends_the_run():
    with pytest.raises(tmpar.RunError, match=r"not finite.*\n.* in field, E1 ="):
        solve(VACUUM, field__initial={"E2": "sin(2 * pi * x)"}, time={"end": 1e9, "dt": 1e6})


def test_a_longest_step_that_varies_silences_the_advice_on_the_step():
    dense = {"species__electron__initial__n": 900, "field__background_charge": 900}
    assert solve(ELECTRONS, time__max_dt="0.005 + 1e-9 * t", **dense).summary["warnings"] == []


@swept("degree", [1, 2], quick=[2])
def test_noise_in_very_cold_ions_gets_a_warning(degree):
    """A period of an ion-acoustic wave, whose ions have no pressure to damp their slopes."""
    define = {"k": "2 * pi / 100", "cs": "sqrt(3e-2 / 1.01)", "s": "1e-3 * cos(k * (x - cs * t))"}
    flow = {"n": "1 + s", "u1": "cs * s"}
    species = {
        "e": {"charge": -10, "mass": 0.01, "exact": flow | {"p": "0.01 * n", "p11": "0.01 * (1 + 3 * s)"}},
        "i": {"charge": 10, "mass": 1, "exact": flow | {"p": 1e-8}},
    }
    settings = {"mesh": {"x": [0, 100], "cells": 32}, "time": {"end": "100 / cs", "integrator": "imex"}}
    field = {"initial": {"E1": "3e-6 * k * sin(k * x) / 1.01"}}
    result = solve(ELECTRONS | settings, define=define, species=species, field=field, scheme__degree=degree)
    is_noisy = any("density of i varies more within" in warning for warning in result.summary["warnings"])
    assert is_noisy == (result.errors["i.n"]["linf"] > 1e-3) == (degree == 1)
