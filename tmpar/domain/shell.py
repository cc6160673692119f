"""Fills the ghosts of a `Shell` from the neighbouring blocks."""

import math

import numpy as np

from tmpar.domain.domain import Domain
from tmpar.kernels.block.layout import allocate, batches
from tmpar.kernels.block.shell import Shell
from tmpar.simd.processor import WIDTH


class ShellExchange:
    def __init__(self, domain: Domain, slots: int) -> None:
        patch = domain.patch
        outer = [count + 2 for count in patch.shape[:-1]]
        values = allocate(*outer, batches(patch.columns) + 2, slots)
        inside = [slice(1, -1)] * len(outer)
        rows = np.arange(math.prod(outer)).reshape(outer)[*inside].flatten()
        self.shell = Shell(values.reshape(-1, *values.shape[-3:]), rows, np.cumprod([1, *outer[::-1]]))

        def layer(axis: int, position: int) -> np.ndarray:
            if axis == 0:
                return values[tuple(inside)][..., 1 + position // WIDTH, :, position % WIDTH]
            return np.moveaxis(values, len(outer) - axis, 0)[1 + position][tuple(inside[1:])][..., 1:-1, :, :]

        size = patch.shape[::-1]
        own = {(axis, high): layer(axis, high * (size[axis] - 1)) for axis, high in domain.neighbours}
        ghosts = {(axis, high): layer(axis, size[axis] if high else -1) for axis, high in domain.sides}
        outgoing = {side: np.empty(view.shape) for side, view in own.items()}
        incoming = {side: np.full(view.shape, np.nan) for side, view in ghosts.items()}
        self._to_send = [(outgoing[side], view) for side, view in own.items()]
        self._received = [(view, incoming[side]) for side, view in ghosts.items()]
        self._halo = domain.new_halo(outgoing, incoming, {side: patch.columns for side in own if side[0]})

    def exchange(self) -> None:
        """Collective."""
        for buffer, view in self._to_send:
            buffer[...] = view
        self._halo.start()
        self._halo.finish()
        for view, buffer in self._received:
            view[...] = buffer
