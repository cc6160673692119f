"""The force of the potential, absorption and collisions."""

import numpy as np

from tmpar.physics.state import Primitive, Real, State, primitive


def force(u: State, g1: Real, g2: Real) -> State:
    """The source g1 S1(U) + g2 S2(U) of an acceleration g, which is -grad(W) / 2 in the equations."""
    return State(0.0, g1 * u.rho, g2 * u.rho, g1 * u.m1, 0.5 * (g1 * u.m2 + g2 * u.m1), g2 * u.m2)


def absorption(u: State, heating: Real) -> State:
    """The source v_T rho W of E11, for heating = v_T W."""
    return State(0.0, 0.0, 0.0, heating * u.rho, 0.0, 0.0)


def inverse_thermal_speed(w: Primitive, axis: int) -> Real:
    """The paper's delta = sqrt(rho p22 / det p) along `axis`; of its two candidates this is always the larger."""
    return np.sqrt(w.rho * w.facing(axis).p22 / w.det)


def drain_rate(w: Primitive, g1: Real, g2: Real, heating: Real) -> Real:
    """beta: an Euler step of the sources alone keeps `w` admissible while dt beta < 1."""
    delta1, delta2 = inverse_thermal_speed(w, 0), inverse_thermal_speed(w, 1)
    return abs(g1) * delta1 + abs(g2) * delta2 + 2.0 * np.maximum(-heating, 0.0) * delta1 * delta1


def collisions(u: State, share: Real) -> State:
    """The change of `u` when collisions remove `share` = 1 - exp(-dt / tau) of the pressure's anisotropy."""
    w = primitive(u)
    transfer = (0.25 * share) * (w.p22 - w.p11)
    return State(0.0, 0.0, 0.0, transfer, (-0.5 * share) * w.p12, -transfer)
