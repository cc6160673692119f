"""How states are carried between two hydrostatic pressures, along x."""

from typing import NamedTuple

import numpy as np

from tmpar.physics.state import Primitive, Real, State, conserved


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


class Carry(NamedTuple):
    """What takes a cell's average along x to an outflow face: rho -> ratio rho, p -> T p T^T, and then a pull."""

    ratio: Real = 1.0
    t11: Real = 1.0
    t21: Real = 0.0
    t22: Real = 1.0
    pull: Real = 0.0  # the share of the way to the equilibrium at the face, which follows
    rho: Real = 0.0
    p11: Real = 0.0
    p12: Real = 0.0
    p22: Real = 0.0


def outflow_pull(average: Primitive, face: Primitive) -> Real:
    """The share by which the equilibrium's pressure rises, or its temperature falls, from a cell to its face.

    A ghost that only followed the cell would let the whole atmosphere rise or sink for free, and the scheme would
    make that mode grow.
    """
    rise = face.p11 / average.p11
    return np.fmax(1.0 - np.minimum(1.0 / rise, rise * average.rho / face.rho), 0.0)


def carry_between(average: Primitive, face: Primitive, pull: Real) -> Carry:
    """From the equilibrium's two values. T = chol(face p) chol(average p)^-1 maps one to the other."""
    t11 = np.sqrt(face.p11 / average.p11)
    t22 = np.sqrt(face.det / average.det) / t11
    t21 = (face.p12 / t11 - t22 * average.p12) / average.p11
    return Carry(face.rho / average.rho, t11, t21, t22, pull, face.rho, face.p11, face.p12, face.p22)


def carried(w: Primitive, by: Carry) -> State:
    """The ghost for a cell whose average is `w`. It is admissible, and keeps the equilibrium."""
    mixed = by.t21 * w.p11 + by.t22 * w.p12
    p22 = by.t21 * mixed + by.t22 * (by.t21 * w.p12 + by.t22 * w.p22)
    free = conserved(Primitive(by.ratio * w.rho, w.u1, w.u2, by.t11 * by.t11 * w.p11, by.t11 * mixed, p22))
    rest = conserved(Primitive(by.rho, 0.0, 0.0, by.p11, by.p12, by.p22))
    return free + by.pull * (rest - free)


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
