"""Brings a freshly computed field back to an admissible one, across ranks, and notes what it finds."""

import math
from typing import NamedTuple

import numpy as np

from tmpar.kernels.cell_average import limiter_point_count
from tmpar.kernels.cellwise import collide
from tmpar.kernels.layout import allocate, batches
from tmpar.kernels.ledger import new_ledger
from tmpar.kernels.positivity import limit_suspects
from tmpar.kernels.screen import screen_block
from tmpar.kernels.shock import ShockVariant, Surroundings, limit_shocks, store_means
from tmpar.physics.state import State
from tmpar.simd.lanes import WIDTH
from tmpar.solver.domain import Domain


class LostCell(NamedTuple):
    """A cell whose mean is inadmissible, or whose polynomial is not finite. The earliest one compares least."""

    stage: int  # how many fields had been limited before, in this attempt at a step
    cell: tuple[int, ...]  # its index in the whole mesh, x last
    mean: State


class Positivity:
    """Visits the batches that a kernel's screen has listed in `ledger`."""

    def __init__(self, domain: Domain, example: np.ndarray) -> None:
        self._domain, self._is_on = domain, domain.job.positivity
        self.ledger = new_ledger(domain.patch, domain.job.system)
        self._points = allocate(limiter_point_count(domain.basis), domain.job.system.size)
        self._screen = domain.kernel(screen_block, domain.element, self.ledger, example, True)
        self._limit = domain.kernel(limit_suspects, domain.element, self.ledger, example, self._points, 0, True, True)
        self.reset()

    def reset(self) -> None:
        self.ledger.peaks.fill(-np.inf)
        self.ledger.tallies.fill(0.0)
        self.forget_losses()

    def forget_losses(self) -> None:
        self.lost: LostCell | None = None
        self._stage = 0

    def visit(self, field: np.ndarray, suspects: int, measure: bool, always: bool = False) -> None:
        self._stage += 1
        if suspects and self.lost is None:
            place = self._limit(self.ledger, field, self._points, suspects, self._is_on or always, measure)
            if place >= 0:
                (row, batch), lane = self.ledger.suspects[place], int(self.ledger.unsure.argmax())
                patch, system = self._domain.patch, self._domain.job.system
                index = patch.global_index(row * patch.columns + batch * WIDTH + lane)
                self.lost = LostCell(self._stage, index, system.state(field[row, batch, : system.size, lane]))

    def apply(self, field: np.ndarray, measure: bool, always: bool = False) -> None:
        """Screen and visit. With `always`, limit even if the job has the limiter off."""
        self.visit(field, self._screen(self.ledger, field, measure), measure, always)


class ShockLimiter:
    def __init__(self, domain: Domain, positivity: Positivity, example: np.ndarray, rest: np.ndarray | None) -> None:
        patch, mesh, self._positivity = domain.patch, domain.job.mesh, positivity
        shell = [count + 2 for count in patch.shape[:-1]]
        means = allocate(*shell, batches(patch.columns) + 2, domain.job.system.size)
        inside = [slice(1, -1)] * len(shell)
        rows = np.arange(math.prod(shell)).reshape(shell)[*inside].flatten()
        strides = np.cumprod([1, *shell[::-1]])
        least = tuple(width / max(high - low for low, high in mesh.bounds) for width in mesh.spacing)
        flat = means.reshape(-1, *means.shape[-3:])
        self._around = Surroundings(flat, rows, strides, example if rest is None else rest, least)

        def layer(axis: int, position: int) -> np.ndarray:
            if axis == 0:
                return means[tuple(inside)][..., 1 + position // WIDTH, :, position % WIDTH]
            return np.moveaxis(means, len(shell) - axis, 0)[1 + position][tuple(inside[1:])]

        size = patch.shape[::-1]
        own = {(axis, high): layer(axis, high * (size[axis] - 1)) for axis, high in domain.neighbours}
        ghosts = {(axis, high): layer(axis, size[axis] if high else -1) for axis, high in domain.job.boundaries}
        outgoing = {side: np.empty(view.shape) for side, view in own.items()}
        incoming = {side: np.full(view.shape, np.nan) for side, view in ghosts.items()}
        self._to_send = [(outgoing[side], view) for side, view in own.items()]
        self._received = [(view, incoming[side]) for side, view in ghosts.items()]
        self._halo = domain.new_halo(outgoing, incoming)
        variant = ShockVariant(domain.basis, domain.job.system, rest is not None)
        self._store_means = domain.kernel(store_means, variant, self._around, example)
        self._limit = domain.kernel(limit_shocks, variant, self._around, positivity.ledger, example, True)

    def apply(self, field: np.ndarray, measure: bool) -> None:
        """Collective. The positivity limiter follows."""
        self._store_means(self._around, field)
        for buffer, view in self._to_send:
            buffer[...] = view
        self._halo.start()
        self._halo.finish()
        for view, buffer in self._received:
            view[...] = buffer
        self._positivity.visit(field, self._limit(self._around, self._positivity.ledger, field, measure), measure)


class Collisions:
    def __init__(self, domain: Domain, positivity: Positivity, example: np.ndarray, relaxation_time: float) -> None:
        self._positivity, self._relaxation_time = positivity, relaxation_time
        self._collide = domain.kernel(collide, domain.element, positivity.ledger, example, example, 0.0, True)

    def apply(self, field: np.ndarray, out: np.ndarray, duration: float, measure: bool) -> None:
        """Relax the pressure exactly over `duration`. The positivity limiter follows."""
        share = -math.expm1(-duration / self._relaxation_time)
        self._positivity.visit(out, self._collide(self._positivity.ledger, field, out, share, measure), measure)
