"""The physical flux and the HLLC flux along x. `facing` makes them serve y."""

from collections.abc import Sequence

import numpy as np

from tmpar.physics.state import Primitive, Real, State, choose, conserved, primitive
from tmpar.physics.waves import sound_speed


def pressure_flux(u1: Real, u2: Real, p11: Real, p12: Real) -> State:
    """The part P of the flux F = u1 U + P that the pressure carries."""
    return State(0.0, p11, p12, p11 * u1, 0.5 * (p11 * u2 + p12 * u1), p12 * u2)


def energy_fluxes(u: State) -> tuple[Real, Real, Real, Real]:
    """The four distinct entries q111, q112, q122, q222 of the flux of E, a symmetric tensor of third order."""
    w = primitive(u)
    return w.u1 * (u.e11 + w.p11), w.u2 * u.e11 + w.u1 * w.p12, w.u1 * u.e22 + w.u2 * w.p12, w.u2 * (u.e22 + w.p22)


def flux(u: State, q: Sequence[Real], axis: int) -> State:
    """The flux along `axis`, given the `energy_fluxes` q. It is linear in u and q, so it applies to coefficients."""
    u, q = u.facing(axis), q[::-1] if axis else q
    return State(u.m1, 2.0 * u.e11, 2.0 * u.e12, q[0], q[1], q[2]).facing(axis)


def hllc(left: Primitive, right: Primitive) -> State:
    """F* = u1* U* + P*, with U* = ((S - u1) U + P* - P) / (S - u1*) taken on the upwind side of the contact.

    Where the flow is supersonic, the jumps across the outer wave are set to zero, which leaves the upwind flux.
    """
    c_left, c_right = sound_speed(left), sound_speed(right)
    # Opposite argument orders, so that a NaN sound speed on either side reaches the flux.
    s_left = np.minimum(right.u1 - c_right, left.u1 - c_left)
    s_right = np.maximum(left.u1 + c_left, right.u1 + c_right)
    a_left, a_right = left.rho * (s_left - left.u1), right.rho * (s_right - right.u1)
    scale = 1.0 / (a_left - a_right)
    u1_star = (right.p11 - left.p11 + a_left * left.u1 - a_right * right.u1) * scale
    u2_star = (right.p12 - left.p12 + a_left * left.u2 - a_right * right.u2) * scale

    from_right = u1_star < 0.0
    w = choose(from_right, right, left)
    s, a = np.where(from_right, s_right, s_left), np.where(from_right, a_right, a_left)
    supersonic = (s_left >= 0.0) | (s_right <= 0.0)
    u1_star, u2_star = np.where(supersonic, w.u1, u1_star), np.where(supersonic, w.u2, u2_star)
    star = pressure_flux(u1_star, u2_star, w.p11 + a * (u1_star - w.u1), w.p12 + a * (u2_star - w.u2))
    swept = star - pressure_flux(w.u1, w.u2, w.p11, w.p12) + (s - w.u1) * conserved(w)
    return star + (u1_star / (s - u1_star)) * swept
