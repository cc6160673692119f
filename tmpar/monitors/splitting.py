"""Warns if advancing a heat flux apart has damped the flow.

Within such a step the gas is strained without conducting, and afterwards it loses the heat that this has made. Where
the true heat flux would keep up with the strain S, that acts as a viscosity: a step takes about p (S dt)^2 of the
flow's energy. For a flow of wave number k, it takes a share of that which grows with D k^2 dt.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from tmpar.dg.axis import Numbers
from tmpar.job.model import Job
from tmpar.monitors.damping import AIM, ALL_BUT, MOST_LOSS
from tmpar.monitors.monitor import CYCLE, Monitor, Notice, Saved, Scene
from tmpar.monitors.sums import mesh_means, mesh_worst
from tmpar.physics.conduction import diffusivity
from tmpar.physics.state import State, primitive
from tmpar.physics.tensor import dot
from tmpar.stepping.stepper import Stepper

STEPS_APART = 2 * CYCLE
_HALF_STIFF = 6  # the D k^2 dt at which a step takes half of the most
_MOST = 1.5  # of p (S dt)^2. It would be 1 if RKL2 left nothing of a ripple that should vanish.
_LADDER = 2.0 ** -np.arange(1, 40, 0.25)


class _Account(NamedTuple):
    lost: float = 0.0  # energy, as a mean over the mesh
    greatest: float = 0.0  # in one step. The others are of that step.
    dt: float = 0.0
    stiffness: float = 0.0  # D k^2 dt


def _share(stiffness: Numbers) -> Numbers:
    return _MOST * stiffness / (stiffness + _HALF_STIFF)


def mean_and_gradient(stepper: Stepper, n: int) -> tuple[State, np.ndarray]:
    """Of a species in each cell: its state, and the derivatives of its velocity, by axis and then by component."""
    domain, field = stepper.domain, stepper.integrator.state[n]
    size, axes = domain.job.species[n].system.size, domain.basis.axes
    mean, *slopes = map(State.of, np.split(domain.slots(field[:, :, : size * (1 + len(axes))]), 1 + len(axes)))
    u, gradient = np.array(primitive(mean).u), np.zeros((mean.velocities, mean.velocities, *mean.rho.shape))
    for axis, (slope, width) in enumerate(zip(slopes, domain.patch.widths, strict=True)):
        gradient[axis] = 2 * (np.array(slope.m) - u * slope.rho) / (mean.rho * width)
    return mean, gradient


class Splitting(Monitor):
    """`Damping` gives it the energy of the waves and flows, and leaves out species that have had a shock."""

    NAME = "splitting"
    phases = (0,)

    @classmethod
    def applies(cls, job: Job) -> bool:
        return any(each.heat_flux for each in job.species)

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._accounts = {n: _Account() for n, each in enumerate(self.job.species) if each.heat_flux}
        self._counted = 0  # the latest step in them

    def _of_cells(self, n: int) -> np.ndarray:
        """p S^2, the same times D, rho |grad u|^2, rho u^2, rho and the momenta."""
        mean, gradient = mean_and_gradient(self.stepper, n)
        w = primitive(mean)
        heat = w.p.trace / w.velocities * (0.25 * (gradient + gradient.swapaxes(0, 1)) ** 2).sum(axis=(0, 1))
        conducted = heat * diffusivity(w, self.job.species[n].heat_flux or ())
        return np.array([heat, conducted, w.rho * (gradient**2).sum(axis=(0, 1)), dot(mean.m, w.u), w.rho, *mean.m])

    def _up_to_now(self, n: int) -> _Account:
        account, dt = self._accounts[n], self.stepper.dt
        if not self.stepper.equations.operators[n].is_apart:
            return account
        heat, conducted, slopes, motion, mass, *momenta = mesh_means(self.domain, self._of_cells(n)).tolist()
        if not (heat > 0 and (relative := motion - dot(momenta, momenta) / mass) > 0):
            return account
        stiffness = conducted / heat * slopes / relative * dt
        loss = float(_share(stiffness)) * heat * dt * dt
        lost = account.lost + loss * (self.stepper.clock.step - self._counted)
        return _Account(lost, *max(account[1:], (loss, dt, stiffness)))

    def start(self) -> Iterable[Notice]:
        self._counted = self.stepper.clock.step
        return ()

    def look(self) -> Iterable[Notice]:
        if self.stepper.clock.step % STEPS_APART == 0:
            self._accounts = {n: self._up_to_now(n) for n in self._accounts}
            self._counted = self.stepper.clock.step
        return ()

    def finish(self) -> Iterator[Notice]:
        for n in (n for n in self._accounts if n in self.scene.mesh_heat):
            lost, _, dt, stiffness = self._up_to_now(n)
            if not lost > MOST_LOSS * self.scene.free_energy > 0:
                continue
            share, whose = min(lost / self.scene.free_energy, ALL_BUT), self.job.species[n].whose
            losses = -math.log1p(-share) * _LADDER * _share(stiffness * _LADDER) / _share(stiffness)
            step, place = dt * _LADDER[np.argmax(losses < AIM)], mesh_worst(self.domain, self._of_cells(n)[0]).place
            yield Notice(
                "splitting" + whose,
                f"by t = {self.stepper.clock.time:.6g}, advancing the heat flux{whose} apart has damped about "
                f"{share:.0%} of the energy in the waves and flows, most of all near {place}. The step is too long "
                f"for so fast a heat flux: set time.max_dt = {step:.2g} or less.",
            )

    def save(self) -> Saved:
        return Saved({f"account_{n}": list(own) for n, own in self._accounts.items()} | {"counted": [self._counted]})

    def restore(self, saved: Saved) -> None:
        self._accounts = {n: _Account(*saved.values[f"account_{n}"]) for n in self._accounts}
        self._counted = int(saved.values["counted"][0])
