"""Wave speeds and characteristic fields along x."""

from collections.abc import Sequence

import numpy as np

from tmpar.physics.state import Primitive, Real, State, co_moving


def sound_speed(w: Primitive) -> Real:
    return np.sqrt(3.0 * w.p11 * (1.0 / w.rho))  # shares its division with `primitive`


def fastest_wave(w: Primitive, axis: int) -> Real:
    """alpha = |u| + sqrt(3 p / rho) along `axis`."""
    w = w.facing(axis)
    return abs(w.u1) + sound_speed(w)


class Characteristics:
    """Splits a small change of the conserved variables into the six waves of the state `w`, and joins it again.

    The order is: sound waves to the left and right, shear waves to the left and right, then the jumps of rho and of
    p22 that travel with the flow.
    """

    def __init__(self, w: Primitive) -> None:
        self._w = w
        self._sound = w.rho * sound_speed(w)  # impedances
        self._shear = self._sound * 3**-0.5
        self._per_sound, self._per_p11 = 1.0 / self._sound, 1.0 / w.p11
        self._tilt = w.p12 * self._per_p11
        self._sound_p22 = w.p22 + 2.0 * self._tilt * w.p12

    def split(self, change: State) -> list[Real]:
        w, d = self._w, co_moving(change, self._w.u1, self._w.u2)
        sound_sum, sound_difference = (2 / 3) * d.e11 * self._per_p11, d.m1 * self._per_sound
        shear_sum = 2.0 * (d.e12 - self._tilt * d.e11) * self._per_p11
        shear_difference = (d.m2 - self._tilt * d.m1) * (3**0.5 * self._per_sound)
        return [
            0.5 * (sound_sum - sound_difference),
            0.5 * (sound_sum + sound_difference),
            0.5 * (shear_sum - shear_difference),
            0.5 * (shear_sum + shear_difference),
            d.rho - w.rho * sound_sum,
            2.0 * (d.e22 - w.p12 * shear_sum) - self._sound_p22 * sound_sum,
        ]

    def join(self, waves: Sequence[Real]) -> State:
        w = self._w
        sound_sum, shear_sum = waves[0] + waves[1], waves[2] + waves[3]
        m1, e11 = self._sound * (waves[1] - waves[0]), 1.5 * w.p11 * sound_sum
        m2 = self._tilt * m1 + self._shear * (waves[3] - waves[2])
        e12 = self._tilt * e11 + 0.5 * w.p11 * shear_sum
        e22 = 0.5 * (waves[5] + self._sound_p22 * sound_sum) + w.p12 * shear_sum
        return co_moving(State(waves[4] + w.rho * sound_sum, m1, m2, e11, e12, e22), -w.u1, -w.u2)
