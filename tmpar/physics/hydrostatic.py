"""How states are carried between two hydrostatic pressures, along x."""

import numpy as np

from tmpar.physics.state import Primitive, Real


def face_stretch(lower: Primitive, upper: Primitive) -> tuple[Real, Real]:
    """Encode the paper's two matrices T = [[t1, t2], [0, 1]] at a face from the equilibrium's two traces.

    They raise p11 on both sides to the larger trace, so only one differs from the identity. The result is its
    t1 - 1, with the sign + on the lower side and - on the upper, and its side's p12 / p22.
    """
    rise = upper.p11 - lower.p11
    lower_is_raised = rise > 0
    p12, p22, det = (np.where(lower_is_raised, getattr(lower, n), getattr(upper, n)) for n in ("p12", "p22", "det"))
    growth = rise * p22 / det
    return growth / (1.0 + np.sqrt(1.0 + abs(growth))), p12 / p22


def side_factors(stretch: Real, tilt: Real, side: int) -> tuple[Real, Real]:
    """t1 and t2 on the lower (0) or upper (1) side of a face, from `face_stretch`."""
    excess = np.maximum(-stretch if side else stretch, 0.0)
    return 1.0 + excess, -(excess * tilt)


def modified(w: Primitive, t1: Real, t2: Real) -> Primitive:
    """u -> T u and p -> T p T^T, the same as the paper's m -> T m and E -> T E T^T."""
    p12 = t1 * w.p12 + t2 * w.p22
    return Primitive(w.rho, t1 * w.u1 + t2 * w.u2, w.u2, t1 * (t1 * w.p11 + t2 * w.p12) + t2 * p12, p12, w.p22)


def carry_factors(source: Primitive, target: Primitive) -> tuple[Real, Real, Real, Real]:
    """The density ratio and t11, t21, t22 of T = chol(target p) chol(source p)^-1, which map one to the other."""
    t11 = np.sqrt(target.p11 / source.p11)
    t22 = np.sqrt(target.det / source.det) / t11
    return target.rho / source.rho, t11, (target.p12 / t11 - t22 * source.p12) / source.p11, t22


def carried(w: Primitive, ratio: Real, t11: Real, t21: Real, t22: Real) -> Primitive:
    """The same velocity, rho -> ratio rho and p -> T p T^T."""
    mixed = t21 * w.p11 + t22 * w.p12
    p22 = t21 * mixed + t22 * (t21 * w.p12 + t22 * w.p22)
    return Primitive(ratio * w.rho, w.u1, w.u2, t11 * t11 * w.p11, t11 * mixed, p22)


def stretch_headroom(w: Primitive, t1: Real, t2: Real) -> Real:
    """The paper's xi*: U - xi (U modified by T) is admissible or on the set's edge for every xi up to it."""
    # f1 = |p^-1/2 T p^1/2|^2 is the larger eigenvalue of p^-1 T p T^T, whose determinant is t1^2.
    excess = t1 - 1.0
    skew = excess * w.p12 + t2 * w.p22
    spread = excess * excess + skew * skew / w.det
    f1 = t1 + 0.5 * (spread + np.sqrt(spread * (spread + 4.0 * t1)))
    slip = excess * w.u1 + t2 * w.u2
    f3 = w.rho * slip * slip * w.p22 / w.det  # never below the paper's f2
    # (1 - theta*) / f1, rearranged so that nothing cancels
    middle = f1 + f3 - 1.0
    return 2.0 / (middle + 2.0 + np.sqrt(middle * middle + 4.0 * f3))
