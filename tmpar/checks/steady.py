"""Refuses an equilibrium with a field that is not steady.

Its right-hand side is subtracted, so one that is not would silently add a force to the equations.
"""

from typing import NamedTuple

import numpy as np

from tmpar.checks.consistency import acceleration, nudged_points
from tmpar.checks.jumps import find_jumps
from tmpar.dg.basis import Basis, total
from tmpar.dg.mesh import AXES, Patch, by_axis, first_place, place_in_words
from tmpar.errors import InputError
from tmpar.formulas.derivative import derivative
from tmpar.formulas.formula import Formula, apply, number
from tmpar.formulas.program import Program
from tmpar.job.model import Field, Job, Part, Species, StateFormula
from tmpar.language.scope import at_time
from tmpar.physics import maxwell
from tmpar.physics.lorentz import lorentz
from tmpar.physics.maxwell import Electromagnetic
from tmpar.physics.sources import absorption, collisions, force
from tmpar.physics.state import State, conserved
from tmpar.physics.system import Unknowns
from tmpar.preparation.findings import ROUNDING, TOLERANCE
from tmpar.sides import rules_of


class _Equations(NamedTuple):
    """A system's terms in its equilibrium, as formulas."""

    fluxes: list[Unknowns]  # along each axis
    sources: list[Unknowns]  # apart, since they may cancel
    noise: Unknowns  # the size of what is rounded within the sources


def _size(value: Formula | float) -> Formula:
    return apply("abs", value)


def _of_species(job: Job, species: Species, rest: StateFormula) -> _Equations:
    w, axes, system = rest.formulas, range(job.mesh.dimension), species.fluid
    state = conserved(w)
    nonlinear = system.nonlinear_fluxes(state, len(axes))
    rate = species.collision_rate + species.k0 * apply("sqrt", w.p.trace / (3 * w.rho))
    sources = [
        force(state, [at_time(acceleration(species, axis), job.rest_time) for axis in axes]),
        absorption(state, species.absorption * at_time(species.potential, job.rest_time)),
        collisions(state, rate),
    ]
    fields = [job.field.equilibrium if job.field else None, job.applied]
    field = total(Electromagnetic.of(at_time(each, job.rest_time) for each in own.formulas) for own in fields if own)
    r, none = species.charge_per_mass, [0.0] * 3
    sources += [lorentz(state, Electromagnetic(field.e, none), r), lorentz(state, Electromagnetic(none, field.b), r)]
    turning, energy = abs(r) * total(map(_size, field.b)), state.e.trace
    noise = State.of([0.0, *[turning * total(map(_size, state.m))] * 3, *[(turning + rate) * energy] * 6])
    return _Equations([system.flux(state, nonlinear, axis, len(axes), ()) for axis in axes], sources, noise)


def _of_field(job: Job, field: Field, rest: StateFormula) -> _Equations:
    fluxes = [maxwell.flux(rest.formulas, field.light_speed, axis) for axis in range(job.mesh.dimension)]
    carriers = [(each, conserved(each.equilibrium.formulas)) for each in job.species if each.equilibrium]
    sources = [maxwell.source([each.charge_per_mass / field.epsilon0 * m for m in own.m]) for each, own in carriers]
    return _Equations(fluxes, sources, field.system.zero)


def _check_rates(part: Part, rest: StateFormula, equations: _Equations, basis: Basis, patch: Patch) -> None:
    lengths, formulas = [high - low for low, high in part.mesh.bounds], []
    for n, noise in enumerate(equations.noise):
        fluxes = [number(0) + [*flux][n] for flux in equations.fluxes]
        terms = [-derivative(flux, AXES[axis]) for axis, flux in enumerate(fluxes)]
        terms += [[*source][n] for source in equations.sources]
        rounded = noise + total(_size(flux) / length for flux, length in zip(fluxes, lengths, strict=True))
        formulas += [total(terms), total(map(_size, terms)), rounded]
    program = Program.of(*formulas)
    for _, strip in patch.strips():
        points = nudged_points(basis, strip)
        values = np.broadcast_arrays(*program.run(by_axis(points)), *points)
        for n, name in enumerate(part.system.conserved_names):
            rate, size, rounded = values[3 * n : 3 * n + 3]
            if (off := ~(abs(rate) <= TOLERANCE * size + ROUNDING * rounded)).any():
                index, point = first_place(off, points)
                raise InputError(
                    f"[{rest.key}] is not steady at {place_in_words(point)}: d{name}/dt = {rate[index]:.6g}, from "
                    f"terms whose sizes add up to {size[index]:.6g}. Only species that have an equilibrium count in "
                    "it. A state that is not steady belongs in `initial`."
                )


def _check_jumps(part: Part, rest: StateFormula, equations: _Equations, patch: Patch) -> None:
    """Derivatives miss a jump, which is steady only if the flux across it is the same on both sides."""
    for n, name in enumerate(part.system.conserved_names):
        fluxes = [number(0) + [*flux][n] for flux in equations.fluxes]
        if place := find_jumps(fluxes, patch):
            raise InputError(
                f"[{rest.key}] is not steady at {place_in_words(place)}: the flux of {name} jumps there. "
                "Smooth it, for instance with tanh."
            )


def check_steady(job: Job, basis: Basis, patch: Patch) -> None:
    """Of every equilibrium that is not hydrostatic."""
    found: list[tuple[Part, StateFormula, _Equations]] = [
        (each, each.equilibrium, _of_species(job, each, each.equilibrium))
        for each in job.species
        if each.equilibrium and not each.is_hydrostatic
    ]
    if job.field and job.field.equilibrium:
        found.append((job.field, job.field.equilibrium, _of_field(job, job.field, job.field.equilibrium)))
    with np.errstate(all="ignore"):
        for part, rest, equations in found:
            _check_rates(part, rest, equations, basis, patch)
            _check_jumps(part, rest, equations, patch)
            if part.steady:
                for rule in rules_of(part).values():
                    rule.check_held(rest, basis, patch)
