"""What every integrator answers for."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from tmpar.domain.domain import Solution
from tmpar.solver.equations import Equations


@dataclass(frozen=True)
class Method:
    """All that the step's control, --check and the warnings know of an integrator. SSP-RK3 is the yardstick."""

    stable_cfl: tuple[float, ...]  # by degree, for linear advection in 1D
    copies: int  # of the solution in memory
    spare_copies: int = 1  # besides those, if a term is split
    stored_copies: float = 1  # to expect in a restart point after the first
    wave_share: float = 1.0  # of the CFL step
    half_upwind_gain: float = 1.0  # of the step that light allows, with half the dissipation
    euler_steps: float = 1.0  # its longest Euler step, in steps
    damping: float = 1 / 12  # the share of an oscillation's energy that a step takes, over (omega dt)^damping_power
    damping_power: int = 4
    cost: float = 1.0  # of a step
    is_explicit: bool = True  # or else it solves for the stiff terms
    retries_before_explicit: int | None = None  # after so many, it is given all terms and takes a step of SSP-RK3

    def steady_step(self, wave_step: float, euler_limit: float) -> float:
        """The step for a lasting CFL step, and a lasting longest Euler step that keeps the means admissible."""
        return min(self.wave_share * wave_step, euler_limit / self.euler_steps)


@dataclass
class Level:
    """An earlier solution that a method still needs."""

    state: Solution
    time: float
    step: float  # the step that was taken from it
    rate: Solution | None = None  # L(state)
    provable_rate: float = 0.0  # on this rank


class Integrator(ABC):
    """Collective throughout. An attempt leaves `state` untouched, so a rejected step costs nothing to undo."""

    METHOD: ClassVar[Method]

    def __init__(self, equations: Equations, state: Solution, equilibrium: Solution | None) -> None:
        self.equations = equations
        self.state = state
        self.trial = equations.domain.new_solution()

    def step_size(self, wave_step: float, euler_limit: float) -> float:
        return self.METHOD.steady_step(wave_step, euler_limit)

    @abstractmethod
    def attempt(self, time: float, dt: float, again: bool) -> float:
        """Put the limited and measured solution at time + dt in `trial`.

        Returns the largest Euler step times its provable rate.
        """

    def accept(self, time: float, dt: float) -> None:
        self.state, self.trial = self.trial, self.state

    def forget(self) -> None:  # noqa: B027
        """Drop the earlier solutions, which say nothing about a driver that changes within a few steps."""

    def earlier_levels(self) -> list[Level]:
        """What a restart point needs besides `state`."""
        return []

    def restore(self, levels: list[Level]) -> None:  # noqa: B027
        """Take up the `earlier_levels` of a restart point."""
