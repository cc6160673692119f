"""The discrete right-hand side L(U) across ranks: halo of traces, stage kernel, limiters."""

from collections.abc import Sequence

import numpy as np

from tmpar.decomposition.collective import together
from tmpar.decomposition.halo import Halo
from tmpar.dg.mesh import Side
from tmpar.job.model import StateFormula
from tmpar.kernels.layout import allocate, layer_of, new_field, pack
from tmpar.kernels.seams import Ghost, collect_traces, new_collector
from tmpar.kernels.stage import Fields, sweep
from tmpar.kernels.tiles import Tiling
from tmpar.kernels.variant import Operands, Stage
from tmpar.preparation.balance import Balance
from tmpar.preparation.findings import Finding
from tmpar.preparation.potential import Potential
from tmpar.solver.boundaries import PrescribedSides
from tmpar.solver.domain import Domain
from tmpar.solver.limiters import Collisions, Positivity, ShockLimiter

_RATE_ALONE = Stage(keep=0.0, weight=0.0, dt=1.0, screen=False, measure=False, drain=True)


class Operator:
    """Collective throughout. `equilibrium` is the projected one, if the job has any; it is limited in place."""

    def __init__(self, domain: Domain, example: np.ndarray, equilibrium: np.ndarray | None) -> None:
        self.domain, job = domain, domain.job
        self._potential = Potential(job)
        self._tiling = Tiling(domain.patch, domain.remote)
        self._operands = self._new_operands()
        self._has_parameters = len(self._operands.parameters) > 0
        self._collector = new_collector(domain.element, self._tiling, domain.patch, self._ghost_kinds())
        self._halo = self._new_halo()
        with together(domain.comm):
            self._potential.store(domain.patch, self._operands.terms)
            self.sides = PrescribedSides(domain, self._tiling, self._operands.traces)

        self.positivity = Positivity(domain, example)
        self.stretch = Finding(1.0)  # the largest t1 of any face
        if job.equilibrium and equilibrium is not None:
            self._hold(job.equilibrium, equilibrium)
        self._shocks = None
        if job.shock_limiter and job.degree > 0:
            self._shocks = ShockLimiter(domain, self.positivity, example, equilibrium if job.well_balanced else None)
        self.collisions = None
        if job.relaxation_time:
            self.collisions = Collisions(domain, self.positivity, example, job.relaxation_time)
        self._load_kernels(example)

    def _new_operands(self) -> Operands:
        variant, tiling = self._potential.variant, self._tiling
        return Operands(
            terms=new_field(self.domain.patch, variant.term_slots),
            traces=allocate(2, tiling.seam_records, variant.trace_slots),
            seam_stretch=allocate(tiling.seam_records, variant.stretch_slots),
            fluxes=allocate(tiling.flux_records, variant.flux_slots),
            previous=allocate(1, variant.trace_slots),
            parameters=np.array(self._potential.parameters(0.0), float),
        )

    def _ghost_kinds(self) -> dict[Side, Ghost]:
        domain = self.domain
        kinds = {side: Ghost[kind.upper()] for side, kind in domain.boundaries.items() if isinstance(kind, str)}
        return kinds | {side: Ghost.PERIODIC for side in domain.neighbours if side not in domain.remote}

    def _new_halo(self) -> Halo:
        traces, edges = self._operands.traces, {side: self._tiling.edge(side).records for side in self.domain.remote}
        own = {side: traces[1 - side[1], records] for side, records in edges.items()}
        ghosts = {side: traces[side[1], records] for side, records in edges.items()}
        return self.domain.new_halo(own, ghosts)

    def _hold(self, rest: StateFormula, equilibrium: np.ndarray) -> None:
        """Make outflow sides follow the equilibrium, and the well-balanced scheme hold it."""
        domain = self.domain
        self.positivity.apply(equilibrium, measure=False, always=True)
        balance = Balance(self._potential.variant, domain.patch, equilibrium)
        with together(domain.comm):
            for side, kind in domain.boundaries.items():
                if kind == "outflow":
                    pack(self._tiling.edge(side).part_of(self._collector.carry), balance.outflow_factors(rest, side))
        if domain.job.well_balanced:
            self._store_balance(balance, self._equilibrium_ghosts(balance, rest))

    def _equilibrium_ghosts(self, balance: Balance, rest: StateFormula) -> dict[Side, np.ndarray]:
        domain = self.domain
        own = {side: np.ascontiguousarray(balance.own_trace(side)) for side in domain.job.boundaries}
        ghosts = {side: trace.copy() for side, trace in own.items()}  # right as it is for walls and outflow
        halo = domain.new_halo(own, ghosts)
        halo.start()
        halo.finish()
        with together(domain.comm):
            for side, kind in domain.boundaries.items():
                if isinstance(kind, StateFormula):
                    ghosts[side] = balance.exact_trace(rest, side)
        return ghosts

    def _store_balance(self, balance: Balance, ghosts: dict[Side, np.ndarray]) -> None:
        patch, variant, terms = self.domain.patch, self._potential.variant, self._operands.terms
        with together(self.domain.comm):
            stretches = balance.store(ghosts, terms)
        for seam in self._tiling.seams.values():
            slots = stretches.on_high_edges[seam.axis]
            if seam != self._tiling.edge((seam.axis, 1)):
                of_low_faces = terms[:, :, variant.stretch_slot(seam.axis) : variant.stretch_slot(seam.axis + 1)]
                slots = layer_of(of_low_faces, patch, seam.axis, seam.position)
            pack(seam.part_of(self._operands.seam_stretch), slots)
        self.stretch = self.domain.comm.allreduce(stretches.largest, max)

    def _load_kernels(self, example: np.ndarray) -> None:
        domain, operands, work = self.domain, self._operands, self._tiling.early or self._tiling.late
        self._collect = domain.kernel(collect_traces, domain.element, self._collector, example, operands.traces)
        fields, ledger = Fields(example, example, example), self.positivity.ledger
        self._sweep = domain.kernel(sweep, self._potential.variant, operands, ledger, _RATE_ALONE, fields, work, 0)

    def set_times(self, times: Sequence[float], runge_kutta: bool = False) -> None:
        """The times of the coming stages."""
        self._times = times
        if self.sides.moving:
            self.sides.prepare(times, runge_kutta)

    def evaluate(self, which: int, stage: Stage, fields: Fields) -> int:
        """Run the stage kernel at the time numbered `which`. Returns the number of suspect batches."""
        operands, ledger = self._operands, self.positivity.ledger
        self._collect(self._collector, fields.cells, operands.traces)
        self._halo.start()
        if self.sides.moving:
            self.sides.impose(which)
        if self._has_parameters:
            operands.parameters[:] = self._potential.parameters(self._times[which])
        early, late = self._tiling.early, self._tiling.late
        suspects = self._sweep(operands, ledger, stage, fields, early, 0) if early else 0
        self._halo.finish()
        return self._sweep(operands, ledger, stage, fields, late, suspects) if late else suspects

    def stage(self, which: int, fields: Fields, weight: float, dt: float, last: bool) -> None:
        """out = limit((1 - weight) base + weight (cells + dt L(cells))). The `last` stage also measures."""
        measure = last and self.collisions is None  # or else the collisions do, which follow
        stage = Stage(keep=1.0, weight=weight, dt=weight * dt, screen=self._shocks is None, measure=measure, drain=last)
        suspects = self.evaluate(which, stage, fields)
        if self._shocks:
            self._shocks.apply(fields.out, measure)
        else:
            self.positivity.visit(fields.out, suspects, measure)

    def rate(self, time: float, cells: np.ndarray, out: np.ndarray) -> None:
        """out = L(cells). Notes the drain rate and, under the provable rule, the theorems' rate."""
        self.set_times([time])
        self.evaluate(0, _RATE_ALONE, Fields(cells, cells, out))

    def limit(self, field: np.ndarray, measure: bool) -> None:
        (self._shocks or self.positivity).apply(field, measure)
