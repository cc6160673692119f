"""The integrator for sources that are far faster than the waves."""

import numpy as np
from mpi4py import MPI

from tmpar.domain.domain import Solution
from tmpar.domain.drive import Drive
from tmpar.kernels.block.element import Element
from tmpar.kernels.block.layout import Geometry, allocate
from tmpar.kernels.scheme.coupling import Systems, note_kick
from tmpar.kernels.scheme.stiff import LATER_STAGES, Fixtures, Stiff, Terms, Weights, new_sums, solve_stage
from tmpar.physics.fluid import Fluid
from tmpar.preparation.sampling import applied_sampler
from tmpar.solver.coupling import constants
from tmpar.solver.equations import Equations, Stages
from tmpar.stepping.integrators import Level, Multistep, RungeKutta

_OF_TRANSPORT = (1 / 2,), (11 / 18, 1 / 18), (5 / 6, -5 / 6, 1 / 2), (1 / 4, 7 / 4, 3 / 4, -7 / 4)
_OF_SOURCES = (1 / 2,), (1 / 6, 1 / 2), (-1 / 2, 1 / 2, 1 / 2), (3 / 2, -3 / 2, 1 / 2, 1 / 2)
_DIAGONAL = 1 / 2
_STAGES = Stages(shares=(0.0, 1 / 2, 2 / 3, 1 / 2), lags=(0.0, -1 / 2, -7 / 9, -5 / 6))


class Imex(RungeKutta):
    """ARS(4,4,3) (Ascher, Ruuth and Spiteri, 1997). With U(0) = U(n), and the limiters after each stage i = 1 ... 4:

        U(i) = U(n) + dt (sum over j < i of a[i][j] T(U(j)) + sum over 1 <= j <= i of b[i][j] S(U(j)))

    and U(n+1) = U(4). T is the transport with the potential, and a is `_OF_TRANSPORT`. S is the Lorentz force, the
    currents, the closure and the collisions, and b is `_OF_SOURCES`. `trial` holds each T and U(i) in turn, and
    `_pending` the sums so far of the stages after the first.

    What the limiters take from U(n) is fed in over the next step, like a transport. As a jump it would leave the
    current out of balance with B, and the method's negative weights turn that into a negative resistance.

    A gyration or oscillation that is not resolved turns into heat. So a step may change a charged species' mean
    velocity by only a part of its thermal speed, and a motion that is faster than that stays resolved.

    The method is not SSP. Where retries do not help, SSP-RK3 takes the step at its own size.
    """

    STABLE_CFL = 1.071, 0.348, 0.178, 0.111
    RETRIES_BEFORE_EXPLICIT = 4
    _SHARE_OF_RK_STEP = 0.7

    def __init__(self, equations: Equations, state: Solution, equilibrium: Solution | None) -> None:
        super().__init__(equations, state, equilibrium)
        domain, job, coupling = equations.domain, equations.domain.job, equations.coupling
        self._unlimited, self._unlimited_trial = domain.new_solution(), domain.new_solution()
        self._was_limited = self._is_limited = False  # in this rank's part of `state`, and of `trial`
        self._pending = Systems(*(allocate(LATER_STAGES, *each.shape[:-1]) for each in state.systems))
        system = job.species[0].system if job.species else Fluid(3)
        relaxes = any(each.k0 or each.relaxation_time for each in job.species)
        steady = any(each.steady for each in job.species)
        stiff = Stiff(domain.basis, system, coupling.exposure, relaxes, steady, has_field=job.field is not None)
        self._fixtures = Fixtures(
            geometry=Geometry.of(domain.patch),
            constants=constants(job, split=False),
            applied=coupling.applied,
            equilibrium=(equilibrium or state).systems,
            applied_at_start=Drive(domain, applied_sampler(job, domain.basis), job.rest_time).samples
            if steady
            else coupling.applied,
            sums=new_sums(stiff),
        )
        self._charged = [
            (n, equations.operators[n].guard.ledger) for n, each in enumerate(job.species) if each.member.charge
        ]
        for n, ledger in self._charged[:1]:
            self._note_kick = domain.kernel(note_kick, Element(domain.basis, system), ledger, state[n], state[n], 0.0)
        self._later = [self._later_weights(stage) for stage in range(len(_OF_SOURCES))]
        self._solve = domain.kernel(solve_stage, stiff, self._fixtures, self._terms(), self._weights(0, 0.0))

    @staticmethod
    def _later_weights(stage: int) -> np.ndarray:
        """Of a stage's transport, per unit of dt, and of its change, which is its source times dt `_DIAGONAL`."""
        later = range(stage + 1, len(_OF_SOURCES))
        weights = allocate(len(later), 2)
        for record, n in zip(weights, later, strict=True):
            record[0], record[1] = _OF_TRANSPORT[n][stage], _OF_SOURCES[n][stage] / _DIAGONAL
        return weights

    def _weights(self, stage: int, dt: float) -> Weights:
        return Weights(
            dt=dt,
            tau=_DIAGONAL * dt,
            lag=sum(_OF_TRANSPORT[stage]) - 1,
            own=max(stage - 1, 0),
            is_first=float(stage == 0),
            transport=_OF_TRANSPORT[stage][stage],
            first_later=stage,
            later=self._later[stage],
        )

    def _terms(self) -> Terms:
        unlimited = self._unlimited if self._was_limited else self.state
        return Terms(self.state.systems, unlimited.systems, self._pending, self.trial.systems)

    @classmethod
    def steady_step(cls, wave_step: float, euler_limit: float) -> float:
        return min(cls._SHARE_OF_RK_STEP * wave_step, euler_limit)

    def attempt(self, time: float, dt: float, again: bool) -> float:
        equations = self._equations
        if equations.is_explicit:
            self._is_limited = False
            return super().attempt(time, dt, again)
        equations.set_times(time, dt, _STAGES)
        for stage, sources in enumerate(_OF_SOURCES):
            equations.stage_rate(stage, self.trial if stage else self.state, self.trial)
            equations.coupling.set_time(time + sum(sources) * dt)
            self._solve(self._fixtures, self._terms(), self._weights(stage, dt))
            if is_last := sources is _OF_SOURCES[-1]:
                for spare, own in zip(self._unlimited_trial.systems, self.trial.systems, strict=True):
                    spare[...] = own
            equations.limit(self.trial, measure=is_last)
        self._is_limited = equations.has_limited()
        for n, ledger in self._charged:
            self._note_kick(ledger, self.state[n], self.trial[n], 1 / dt)
        return 0.0

    def accept(self, time: float, dt: float) -> None:
        super().accept(time, dt)
        self._unlimited, self._unlimited_trial = self._unlimited_trial, self._unlimited
        self._was_limited = self._is_limited
        if self._equations.is_explicit:
            self._equations.choose(explicit=False)

    def earlier_levels(self) -> list[Level]:
        """The unlimited state, if it differs anywhere."""
        return [Level(self._unlimited, 0.0, 0.0)] * self._equations.domain.comm.allreduce(self._was_limited, MPI.LOR)

    def restore(self, levels: list[Level]) -> None:
        for level in levels:
            self._unlimited, self._was_limited = level.state, True


INTEGRATORS: dict[str, type[RungeKutta]] = {"ssp-rk3": RungeKutta, "ssp-ms3": Multistep, "imex": Imex}
