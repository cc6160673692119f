"""The pointwise formulas of plasmas, against plain matrix algebra on random states."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.problems import random_states

from tmpar.physics import maxwell
from tmpar.physics.implicit import Direction, Gyrotropic, Push, Relaxed
from tmpar.physics.lorentz import lorentz, lorentz_drain_rate
from tmpar.physics.maxwell import Electromagnetic, Maxwell
from tmpar.physics.sources import collisions, relaxation_rate
from tmpar.physics.state import State, admissible, conserved, primitive

COUNT = 500


@pytest.fixture
def random():
    return np.random.default_rng(11)


def matrix(state):
    rows = [
        [state.rho + 0 * state.m[0], *state.m],
        *([m, *2 * np.array(state.e.row(i))] for i, m in enumerate(state.m)),
    ]
    return np.moveaxis(rows, -1, 0)


def test_the_lorentz_force_is_that_on_each_particle(random):
    state, field = (
        conserved(random_states(random, COUNT, velocities=3)),
        Electromagnetic.of(random.normal(size=(6, COUNT))),
    )
    generator = np.zeros((COUNT, 4, 4))
    generator[:, 1:, 0] = -1.7 * np.transpose(field.e)
    for j, unit in enumerate(np.eye(3), 1):
        generator[:, 1:, j] = -1.7 * np.cross(unit, np.transpose(field.b))
    half = generator @ matrix(state)
    assert_allclose(matrix(lorentz(state, field, -1.7)), half + half.swapaxes(1, 2), atol=1e-11)


def test_the_drain_rate_is_safe_and_not_wasteful(random):
    w, field = random_states(random, COUNT, 2, velocities=3), Electromagnetic.of(random.normal(size=(6, COUNT)))
    state, step = conserved(w), 1 / lorentz_drain_rate(w, field, 3.0)
    assert admissible(primitive(state + 0.999 * step * lorentz(state, field, 3.0))).all()
    assert not admissible(primitive(state + 3 * step * lorentz(state, field, 3.0))).any()


@pytest.mark.parametrize("axis", range(3))
def test_maxwells_flux_gives_the_curls(axis, random):
    field, normal = Electromagnetic.of(random.normal(size=7)), np.eye(3)[axis]
    flux = maxwell.flux(field, 2.0, axis)
    assert_allclose(flux.e, -4 * np.cross(normal, field.b))
    assert_allclose(flux.b, np.cross(normal, field.e) + field.psi * normal)
    assert flux.psi == 4 * field.b[axis]
    assert [sign * [*field][place] for place, sign in Maxwell().turning(axis)] == [*field.facing(axis)]


def test_the_upwind_flux_takes_each_wave_from_its_own_side(random):
    jacobian = np.transpose([[*maxwell.flux(Electromagnetic.of(unit), 3.0)] for unit in np.eye(7)])
    speeds, waves = np.linalg.eig(jacobian)
    left, right = random.normal(size=(2, 7))
    amounts = np.where(speeds > 0, np.linalg.solve(waves, left), np.linalg.solve(waves, right))
    upwind = maxwell.face_flux(Electromagnetic.of(left), Electromagnetic.of(right), 3.0, 3.0)
    assert_allclose([*upwind], waves @ (speeds * amounts), atol=1e-13)


@pytest.mark.parametrize("strength", [0.0, 1.0])
@pytest.mark.parametrize("tau", [0.01, 1.0, 100.0])
def test_the_implicit_solve_solves_its_equations(tau, strength, random):
    field = Electromagnetic(random.normal(size=(3, COUNT)), strength * random.normal(size=(3, COUNT)))
    pushes = [Push(r, tau, Direction.along(field.b)) for r in (-4.0, 0.7)]
    before, zero = [conserved(random_states(random, COUNT, velocities=3)) for _ in pushes], State.of([0.0] * 10)
    response, drive = np.array([[1.0], [1.0], [0.0]]), 0.0
    for push, state in zip(pushes, before, strict=True):
        response = response + np.array(push.susceptibility(state.rho, 2.0))
        drive = drive - 2.0 * tau * push.r * np.add(state.m, push.momentum_change(state, field, zero))
    change = Gyrotropic.of(response).inverse().times(drive, pushes[0].axis.n)
    final, current = field + Electromagnetic(change, [0.0] * 3), 0.0

    def relaxing(state):
        rate = relaxation_rate(primitive(state), 0.8, 0.3)
        return rate, collisions(state, rate).e

    for push, state in zip(pushes, before, strict=True):
        moved = state + State(0.0, push.momentum_change(state, final, zero), zero.e)
        relaxed = Relaxed.solved(moved, tau, lorentz(moved, final, push.r).e, relaxing)
        new = moved + State(0.0, zero.m, relaxed.energy_change(push))
        sources = lorentz(new, final, push.r) + collisions(new, relaxation_rate(primitive(new), 0.8, 0.3))
        assert (abs(matrix(new - state - tau * sources)).max(axis=(1, 2)) < 1e-9 * new.e.trace).all()
        assert admissible(primitive(new)).all()
        current = current + push.r * np.array(new.m)
    assert_allclose(change, -2.0 * tau * current, atol=1e-11 * (1 + tau) ** 3)  # tau^2 r^2 rho magnifies the rounding
