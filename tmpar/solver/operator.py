"""The discrete right-hand side L(U) across ranks: halo of traces, stage kernel, limiters."""

import functools
from collections.abc import Sequence

import numpy as np

from tmpar.decomposition.collective import together
from tmpar.job.model import StateFormula
from tmpar.kernels.layout import allocate, batches, line_of, pack
from tmpar.kernels.ledger import Peak
from tmpar.kernels.seams import Ghost, collect_traces, new_collector
from tmpar.kernels.stage import Fields, sweep
from tmpar.kernels.tiles import Tiling
from tmpar.kernels.variant import Operands, Stage
from tmpar.preparation.balance import Balance
from tmpar.preparation.findings import Finding
from tmpar.preparation.potential import Potential
from tmpar.preparation.prescribed import Prescribed
from tmpar.solver.domain import Domain
from tmpar.solver.limiters import Collisions, Positivity, ShockLimiter


class Operator:
    """Collective throughout. `equilibrium` is the projected one, if the job has any; it is limited in place."""

    def __init__(self, domain: Domain, example: np.ndarray, equilibrium: np.ndarray | None) -> None:
        self.domain, self._potential = domain, Potential(domain.job)
        job, basis, shape, variant = domain.job, domain.basis, domain.patch.shape, self._potential.variant
        remote = [side for side, rank in domain.neighbours.items() if rank != domain.comm.rank]
        self._tiling = tiling = Tiling(shape, basis.dimension, remote)
        self._operands = operands = Operands(
            terms=allocate(shape[0] + basis.dimension - 1, batches(shape[1] + 1), variant.term_slots),
            traces=allocate(2, tiling.seam_records, 6 * basis.face.size),
            seam_stretch=allocate(tiling.seam_records, variant.stretch_slots),
            fluxes=allocate(tiling.flux_records, variant.flux_slots),
            previous=allocate(1, 6 * basis.face.size),
            parameters=np.array(self._potential.parameters(0.0), float),
        )
        kinds = {side: Ghost[kind.upper()] for side, kind in domain.boundaries.items() if isinstance(kind, str)}
        kinds |= {side: Ghost.PERIODIC for side in domain.neighbours if side not in remote}
        self._collector = new_collector(basis, tiling, shape, kinds)
        own = {side: operands.traces[1 - side[1], tiling.edge(side).records] for side in job.boundaries}
        ghosts = {side: operands.traces[side[1], tiling.edge(side).records] for side in job.boundaries}
        self._halo = domain.new_halo({side: own[side] for side in remote}, ghosts)
        with together(domain.comm):
            self._potential.store(domain.patch, operands.terms)
            self._prescribed = [
                Prescribed(kind, basis, domain.patch, side, ghosts[side])
                for side, kind in domain.boundaries.items()
                if isinstance(kind, StateFormula)
            ]
        self._has_parameters = len(operands.parameters) > 0
        self._moving = [side for side in self._prescribed if side.moves]
        self.has_moving_sides = bool(self._moving)
        self.boundary_error: Exception | None = None
        self.boundary_peaks = np.full(len(Peak), -np.inf)
        self._note_boundary_speeds()

        self.positivity = Positivity(domain, example)
        rest = equilibrium if job.well_balanced else None
        self.stretch = Finding(1.0)  # the largest t1 of any face
        if job.equilibrium and equilibrium is not None:
            self.positivity.apply(equilibrium, measure=False, always=True)
            balance = Balance(variant, domain.patch, equilibrium)
            with together(domain.comm):
                for side in (side for side, kind in kinds.items() if kind == Ghost.OUTFLOW):
                    pack(
                        self._collector.carry[tiling.edge(side).records], balance.outflow_factors(job.equilibrium, side)
                    )
            if job.well_balanced:
                self._balance(balance)
        limits_shocks = job.shock_limiter and job.degree > 0
        self._shocks = ShockLimiter(domain, self.positivity, example, rest) if limits_shocks else None
        tau = job.relaxation_time
        self.collisions = Collisions(domain, self.positivity, example, tau) if tau else None
        self._collect = domain.kernel(collect_traces, basis, self._collector, example, operands.traces)
        stage, fields = Stage(1.0, 1.0, 0.0, True, True, True), Fields(example, example, example)
        work = tiling.early or tiling.late
        self._sweep = domain.kernel(sweep, variant, operands, self.positivity.ledger, stage, fields, work, 0)

    def _balance(self, balance: Balance) -> None:
        domain, variant, terms = self.domain, self._potential.variant, self._operands.terms
        own = {side: balance.own_trace(side) for side in domain.job.boundaries}
        ghosts = {side: trace.copy() for side, trace in own.items()}  # right as it is for walls and outflow
        halo = domain.new_halo({side: np.ascontiguousarray(trace) for side, trace in own.items()}, ghosts)
        halo.start()
        halo.finish()
        with together(domain.comm):
            for side, kind in domain.boundaries.items():
                if isinstance(kind, StateFormula) and domain.job.equilibrium:
                    ghosts[side] = balance.exact_trace(domain.job.equilibrium, side)
            largest = balance.store(ghosts, terms)
        for axis, position, records in self._tiling.seams.values():
            stretches = terms[:, :, variant.stretch_slot(axis) : variant.stretch_slot(axis + 1)]
            pack(self._operands.seam_stretch[records], line_of(stretches, axis, position, domain.patch.shape))
        self.stretch = domain.comm.allreduce(largest, max)

    def _note_boundary_speeds(self) -> None:
        """The step must heed a fast inflow too."""
        if self._prescribed:
            speeds = functools.reduce(np.maximum, (side.speeds for side in self._prescribed))
            for first in (Peak.POINT_SPEED_X, Peak.MEAN_SPEED_X):
                self.boundary_peaks[first : first + 2] = speeds

    def boundary_rate(self) -> float:
        """alpha1 / dx + alpha2 / dy of this rank's moving sides, at the times last set."""
        spacing = self.domain.job.mesh.spacing
        return max((sum(side.speeds[: len(spacing)] / spacing) for side in self._moving), default=0.0)

    def set_times(self, times: Sequence[float], runge_kutta: bool = False) -> None:
        """The times of the coming stages. A boundary's error is kept for later: the neighbours are waiting."""
        self._times = times
        for side in self._moving:
            try:
                side.prepare(times)
                if runge_kutta:
                    side.match_runge_kutta()
            except Exception as error:
                self.boundary_error = self.boundary_error or error
        if self._moving:
            self._note_boundary_speeds()

    def evaluate(self, which: int, stage: Stage, fields: Fields) -> int:
        """Run the stage kernel at the time numbered `which`. Returns the number of suspect batches."""
        operands, ledger = self._operands, self.positivity.ledger
        self._collect(self._collector, fields.cells, operands.traces)
        self._halo.start()
        if self._moving and self.boundary_error is None:
            for side in self._moving:
                side.impose(which)
        if self._has_parameters:
            operands.parameters[:] = self._potential.parameters(self._times[which])
        early, late = self._tiling.early, self._tiling.late
        suspects = self._sweep(operands, ledger, stage, fields, early, 0) if early else 0
        self._halo.finish()
        return self._sweep(operands, ledger, stage, fields, late, suspects) if late else suspects

    def stage(self, which: int, fields: Fields, weight: float, dt: float, last: bool) -> None:
        """out = limit((1 - weight) base + weight (cells + dt L(cells))). The `last` stage also measures."""
        measure, screen = last and self.collisions is None, self._shocks is None
        suspects = self.evaluate(which, Stage(1.0, weight, weight * dt, screen, measure, last), fields)
        if self._shocks:
            self._shocks.apply(fields.out, measure)
        else:
            self.positivity.visit(fields.out, suspects, measure)

    def rate(self, time: float, cells: np.ndarray, out: np.ndarray) -> None:
        """out = L(cells). Notes the drain rate and, under the provable rule, the theorems' rate."""
        self.set_times([time])
        self.evaluate(0, Stage(0.0, 0.0, 1.0, False, False, True), Fields(cells, cells, out))

    def limit(self, field: np.ndarray, measure: bool) -> None:
        (self._shocks or self.positivity).apply(field, measure)
