"""The step condition of the paper's positivity theorems, for one batch of cells."""

from collections.abc import Sequence

import numpy as np

from tmpar.dg.basis import Basis
from tmpar.kernels.cell_average import face_weights
from tmpar.kernels.forcing import Forcing, largest
from tmpar.kernels.layout import Geometry
from tmpar.physics.hydrostatic import modified, side_factors, stretch_headroom
from tmpar.physics.state import Real, State, primitive
from tmpar.physics.waves import fastest_wave


def _eta(basis: Basis, modes: Sequence[State], axis: int, faces: Sequence[Sequence[Real]]) -> Real:
    """The largest eta* = 2 alpha / xi* on the two faces along `axis`.

    alpha is the fastest wave of the modified states on both sides of a face and of the cell's own on the other face.
    """
    traces, etas = [basis.trace(modes, axis, side) for side in (0, 1)], []
    for node in range(basis.face.size):
        notes = [face[6 * basis.face.size + 3 * node :][:3] for face in faces]
        own = [primitive(trace[node].facing(axis)) for trace in traces]
        factors = [side_factors(notes[side][1], notes[side][2], 1 - side) for side in (0, 1)]
        for side in (0, 1):
            alpha = np.maximum(notes[side][0], fastest_wave(modified(own[1 - side], *factors[1 - side]), 0))
            etas.append(2.0 * alpha / stretch_headroom(own[side], *factors[side]))
    return largest(etas)


def provable_rate(
    basis: Basis,
    geometry: Geometry,
    modes: Sequence[State],
    forcing: Forcing,
    faces: Sequence[Sequence[Sequence[Real]]],
) -> Real:
    """An Euler step keeps the cell's mean admissible if dt times this is at most 1.

    `faces[axis][side]` holds the slots of that face's flux record.
    """
    mean = primitive(modes[0])
    weights, widths = face_weights(basis, geometry, mean), (geometry.dx, geometry.dy)
    waves = largest([_eta(basis, modes, axis, faces[axis]) / (weights[axis] * widths[axis]) for axis in basis.axes])
    return waves + forcing.point_drain_rate(mean, [primitive(u) for u in basis.at_points(modes)])
