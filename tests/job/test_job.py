"""What a job's keys mean, and what is refused."""

import pytest
from support.problems import BALANCED_SWIRL, PLASMA, RIFT, RIFT_3D, SWIRL, SWIRL_3D, WAVE
from support.runs import load, solve

from tmpar import InputError, load_job
from tmpar.job.text import parse_setting


def test_defaults():
    job = load_job(PLASMA)
    assert (
        job.degree,
        job.cfl,
        job.species[0].well_balanced,
        job.species[0].positivity,
        job.species[0].shock_limiter,
    ) == (2, 0.2, True, True, True)
    assert (job.integrator, job.tolerance, job.step_rule) == ("auto", 2e-3, "diagonal")
    assert str(job.directory) == "out/plasma"
    assert [load(WAVE, scheme__degree=k).cfl for k in range(4)] == [0.4, 0.3, 0.2, 0.125]
    assert load_job(job.resolved).resolved == job.resolved


def test_a_state_table_falls_back_on_the_equilibrium():
    job = load(PLASMA, initial={"rho": "2 * rho_e", "u2": "dx"})
    assert list(job.species[0].initial.at([0.0, 0.0])) == [0.2, 0, 0.04, 9, 7, 9]


def test_the_narrower_boundary_key_wins():
    job = load(SWIRL, boundary={"all": "outflow", "y": "slip", "y_high": "No-Slip"})
    assert job.species[0].boundaries == {(0, 0): "outflow", (0, 1): "outflow", (1, 0): "slip", (1, 1): "no_slip"}


def test_numbers_may_be_formulas_of_defined_numbers():
    job = load(WAVE, define={"N": "2 * M", "M": 8}, mesh__cells="N", time__dt="dx / 4", time__end="1 / 8")
    assert (job.mesh.cells, job.fixed_step, job.end) == ((16,), 1 / 64, 0.125)


def test_output_times_are_neither_skipped_nor_doubled():
    job = load(WAVE, time__end=0.7, output__every=0.1, output__times=[0.3, 0.7 - 0.4, 0.25, 0, 0.7, 9])
    assert job.output_times == (0.1, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.7)
    assert "from 9 on" in job.warnings[0]


def test_overrides_leave_the_callers_dict_alone():
    load(WAVE, mesh__cells=5)
    assert WAVE["mesh"]["cells"] == 20


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("mesh.cells=[64,64]", [64, 64]), ("define.eps=1e-5", 1e-5), ("boundary.all=periodic", "periodic"),
        ("potential.W=x^2 / 2", "x^2 / 2"), ("scheme.positivity=False", False), ("title=2024 # b", "2024 # b"),
        ("boundary.x={ rho = 2 }", {"rho": 2}), ('title="a=b"', "a=b"),
    ],
)  # fmt: skip
def test_settings(setting, expected):
    assert parse_setting(setting) == (setting.partition("=")[0], expected)


DOUBLING = {f"a{n + 1}": f"sin(a{n}) + cos(a{n})" for n in range(2000)} | {"a0": "x"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scheme__degre": 1}, "scheme: unknown key 'degre'. Did you mean 'degree'"),
        ({"scheme__cfl": 1}, r"belongs under \[time\]"),
        ({"boundary__x": {"rh0": 1}}, "boundary.x: unknown key 'rh0'. Did you mean 'rho'"),
        ({"boundary__all": "outfow"}, "Did you mean 'outflow'"),
        ({"boundary": {"x": "slip"}}, "y_low has no boundary"),
        ({"boundary__x_low": "periodic"}, "only one side along x"),
        ({"boundary__all": "exact"}, r"no \[exact\]"),
        ({"define__r3": 1}, "nothing in the job uses it. It defines: r2"),
        ({"define__r2": "W"}, "defined by itself: .*r2 -> W|defined by itself: W -> r2"),
        ({"define__x": 1}, "already has a meaning"),
        ({"define": DOUBLING, "potential__W": "a2000"}, "more than 5000 operations"),
        ({"initial__rho": "x.real"}, "unknown name 'x.real'"),
        ({"initial__rho": "rho_f"}, "initial.rho.*unknown name 'rho_f'. Did you mean 'rho_e'"),
        ({"equilibrium": None, "initial__rho": None}, "initial.rho is required"),
        ({"equilibrium": None, "scheme__well_balanced": True}, r"no \[equilibrium\]"),
        ({"equilibrium__u1": 1}, "must be 0"),
        ({"mesh__cells": 10}, "two numbers"),
        ({"mesh__cells": [10.5, 3]}, "whole number"),
        ({"mesh__x": [1, 1]}, "low < high"),
        ({"mesh__y": None, "mesh__cells": 10}, "'y' needs a 2D mesh"),
        ({"scheme__degree": 4}, "from 0 to 3"),
        ({"scheme__degree": True}, "expected a finite number"),
        ({"time": None}, "time is required"),
        ({"time__end": "x"}, "must be a number"),
        ({"time__end": float("inf")}, "finite"),
        ({"time__cfl": 0}, "must be positive"),
        ({"time__dt": 0.1, "time__step_rule": "provable"}, "cannot go with"),
        ({"output__every": 1e-300}, "more than 100000 snapshots"),
        ({"output__probes": [[5, 1]]}, "outside the mesh"),
        ({"output__probes": [1, 1]}, "does not fit"),
        ({"title__x": 1}, "not a table"),
    ],
)
def test_bad_keys_and_values(settings, message):
    with pytest.raises(InputError, match=message):
        load(PLASMA, **settings)


STEP = "where(x < 0.3, 0, 1)"


@pytest.mark.parametrize(
    ("source", "settings", "message"),
    [
        (
            SWIRL,
            {"initial__p12": "2 * (x > 0.5) * (y > 1)"},
            r"\[initial\] is not admissible at x = 0.5.*, y = 1.\d+ .*p12 = 2 must be smaller in size",
        ),
        (SWIRL, {"initial__u1": "log(x - 0.5)"}, "u1 = nan"),
        (
            SWIRL,
            {"initial": {"rho": "max(x - 0.5, 0)", "p": "rho", "u1": "1 / rho"}},
            r"\(cell \[0, 0\]\): rho = 0, but the density must be positive\. [^=]*small positive floor[^=]*$",
        ),
        (SWIRL, {"initial__p22": 0}, "p22 = 0, but the pressure must be positive.*floor"),
        (SWIRL, {"initial": {"rho": 1, "p": 1e-200}}, "overflow or underflow, with rho = 1, p11 = 1e-200, p22 = "),
        (SWIRL, {"initial": {"rho": 1e-300, "p": 1e10}}, "overflow or underflow, with rho = 1e-300"),
        (SWIRL, {"initial": {"rho": 1, "p": 1, "p12": 0.9, "p13": 0.9}}, "together too large, so that det p = -0.62"),
        (SWIRL, {"initial__u1": 1e10}, "lost in rounding"),
        (SWIRL, {"potential__W": "sqrt(x - 0.5)"}, "gradient is not finite at x ="),
        (SWIRL, {"potential__W": STEP}, "W jumps at x = 0.3,"),
        (SWIRL, {"potential__W": "x >= 0.5", "mesh__cells": [4, 4]}, "W jumps at x = 0.5,"),
        (SWIRL, {"potential__W": f"1000 + {STEP}"}, "W jumps at x = 0.3,"),
        (SWIRL, {"potential__W": f"10 * x - {STEP} / 2"}, "W jumps at x = 0.3,"),
        (SWIRL, {"potential__W": f"t * {STEP}"}, "W jumps at x = 0.3,"),
        (SWIRL, {"potential__W": "abs(y - 0.53) / (y - 0.53)"}, "W jumps at x = .*, y = 0.53,"),
        (
            RIFT,
            {"potential__W": STEP, "equilibrium__rho": "exp(W / 4)"},
            "p11 jumps .*no jump of W balances",
        ),
        (RIFT, {"equilibrium__p11": f"2 * rho_e + 0.001 * {STEP}"}, "p11 jumps at x = 0.3,"),
        (SWIRL, {"mesh__cells": [10**6, 10**6]}, "needs .* of memory"),
        (RIFT, {"equilibrium__p22": "2.0001 * rho_e"}, "does not balance the potential at x = .*dp22/dy"),
        (RIFT, {"potential__acts_along": "x"}, "acts_along"),
        (RIFT, {"equilibrium__p11": f"2 * rho_e + {STEP}"}, "p11 jumps at x = 0.3,"),
        (RIFT, {"equilibrium__p12": "0.1 * x"}, "p12 must be constant"),
        (RIFT, {"equilibrium__p12": 3}, r"\[equilibrium\] is not admissible"),
        (RIFT, {"equilibrium__p12": 0.1}, "slip wall at y_low forces p12 = 0"),
        (RIFT, {"boundary__x_high": {"rho": "y - 0.5"}}, r"\[boundary.x_high\] is not admissible at x = 1,"),
        (BALANCED_SWIRL, {"potential__W": "x"}, "not periodic along x"),
    ],
)
def test_bad_physics_is_refused_and_leaves_nothing_behind(source, settings, message, tmp_path):
    with pytest.raises(InputError, match=message):
        solve(source, output="deep/out", **settings)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "potential",
    [
        "where(x > 0.3, x - 0.3, 0) + abs(x - 0.525)",  # kinks on a face and on a Gauss point
        "where(x > 0.3, 1 - cos(x - 0.3), 0)",
        "where(x <= 0.5, sin(2 * pi * x), 0)",
        "where(abs(x - 0.5) < 0.2, cos(pi * (x - 0.5) / 0.4)^2, 0)",
        "1 / (1 + exp((x - 0.2) / 0.001))",
        STEP,
    ],
)
def test_kinks_and_balanced_jumps_are_accepted(potential):
    rest = {"rho": "exp(-W / 2)", "p11": "rho_e", "p22": 1}
    result = solve(WAVE, potential__W=potential, equilibrium=rest, exact=None, boundary__all="no_slip")
    assert result.summary["drift"]["rho"]["linf"] < 1e-13
    assert potential == STEP or solve(WAVE, potential__W=potential, time__end=1e-5).status == "finished"


def test_a_kink_on_a_gauss_point_is_no_imbalance():
    rest = {"rho": "exp(-W / 2)", "p11": "where(x < 0, exp(x / 2), exp(-x / 2))", "p22": 1}
    assert solve(WAVE, mesh={"x": [-1, 1], "cells": 5}, potential__W="abs(x)", equilibrium=rest).status == "finished"


@pytest.mark.parametrize(
    ("source", "settings", "velocities"),
    [
        (WAVE, {"exact__p": 1}, 2),
        (WAVE, {"exact__p33": 1}, 3),
        (WAVE, {"exact__p": 1, "boundary__all": {"rho": 1, "p": 1, "p23": 0.1}}, 3),
        (SWIRL, {"initial__u3": 0, "initial__p": 1}, 3),
        (RIFT_3D, {}, 3),
    ],
)
def test_a_job_has_three_velocities_if_it_has_z_or_names_the_third(source, settings, velocities):
    assert load(source, **settings).species[0].system.velocities == velocities


def test_p_fills_the_diagonal_and_entries_may_use_their_density():
    job = load(SWIRL_3D, potential__W=0, initial={"rho": "3 * rho_e", "p": "2 * rho", "p22": "p33_e * rho", "u3": "dz"})
    w = job.species[0].initial.at([0.1, 0.2, 0.3]).by_name()
    assert list(w.values()) == pytest.approx([3, 0, 0, 0.125, 6, 0.2, -0.1, 3.3, 0.15, 6])
    assert load(SWIRL_3D, potential__W=0, initial={"p": "5 * rho"}).species[0].initial.at(
        [0.1, 0.2, 0.3]
    ).p.diagonal == [5, 5, 5]


@pytest.mark.parametrize(
    ("source", "settings", "message"),
    [
        (SWIRL, {"initial__u3": 1}, "initial.p33 is required. The job has three velocities"),
        (SWIRL_3D, {"equilibrium__p33": None}, "equilibrium.p33 is required"),
        (SWIRL, {"boundary__z_low": "slip"}, "boundary.z_low is given, but the mesh has no z"),
        (SWIRL, {"potential__acts_along": ["z"]}, "acts_along has z, but the mesh has none"),
        (SWIRL, {"initial__rho": "1 + z"}, "'z' needs a 3D mesh"),
        (SWIRL, {"time__dt": "dz"}, "'dz' needs a 3D mesh"),
        (SWIRL, {"mesh__cells": [4, 4, 4]}, "the mesh has y and no z"),
        (SWIRL, {"output__probes": [[0, 0, 0]]}, r"Write \[\[x, y\], "),
        (SWIRL, {"initial__rho": "rho"}, "only in the other entries"),
        (PLASMA, {"initial__p11": "p33_e"}, "'p33_e' needs three velocities"),
        (WAVE, {"mesh__z": [0, 1]}, "mesh.z needs mesh.y"),
        (SWIRL_3D, {"mesh__cells": [4, 4]}, "three numbers"),
        (SWIRL_3D, {"boundary": {"x": "slip", "y": "slip"}}, "z_low has no boundary"),
        (SWIRL_3D, {"equilibrium__u3": 1}, "equilibrium.u3 must be 0"),
        (SWIRL_3D, {"equilibrium__p23": "0.1 * z"}, "equilibrium.p23 must be constant"),
        (SWIRL_3D, {"equilibrium__p33": 1}, "does not balance the potential at x = .*, z = .*dp33/dz"),
        (SWIRL_3D, {"boundary__z": "slip"}, "slip wall at z_low forces p13 = 0"),
        (SWIRL_3D, {"mesh__z": [0, 0.4]}, "not periodic along z"),
        (SWIRL_3D, {"equilibrium": None, "potential__W": "z > 0.2"}, "potential.W jumps at x = .*, z = 0.2,"),
        (
            SWIRL_3D,  # its eigenvalues are 5, -1 and -1
            {"initial": {"p": 1, "p12": 2, "p13": 2, "p23": 2}},
            r"not admissible at .*p is not positive definite: p12 = 2 must be smaller in size than sqrt\(p11 p22\) = 1",
        ),
    ],
)
def test_mistakes_with_the_third_axis_or_velocity(source, settings, message):
    with pytest.raises(InputError, match=message):
        solve(source, **settings)
