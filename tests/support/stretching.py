"""Stretched meshes for the problems of the other modules."""

import numpy as np


def smoothly(table, axes="xyz"):
    """The widths vary threefold, are periodic, and differ from axis to axis."""
    mesh = table["mesh"]
    widths = {
        axis: f"2 + sin(2 * pi * {axis} / (({mesh[axis][1]}) - ({mesh[axis][0]})) + {n + 1})"
        for n, axis in enumerate("xyz")
        if axis in mesh and axis in axes
    }
    return table | {"mesh": mesh | {"widths": widths}}


def roughly(table, factor=5, seed=0):
    """Each cell is narrow or `factor` times as wide, at random."""
    mesh, random = dict(table["mesh"]), np.random.default_rng(seed)
    for axis, count in zip("xyz", np.atleast_1d(mesh["cells"]), strict=False):
        ends = np.cumsum([0, *random.permutation(np.resize([1, factor], count))])
        mesh[axis] = np.interp(ends, ends[[0, -1]], mesh[axis]).tolist()
    return table | {"mesh": mesh}


def volumes(stored):
    """Of a block's, a snapshot's or a frame's cells."""
    return np.prod(np.meshgrid(*map(np.diff, stored.faces[::-1]), indexing="ij"), axis=0)
