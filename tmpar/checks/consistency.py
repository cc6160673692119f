"""Refuses a potential or an equilibrium with which the scheme would silently solve another problem."""

import numpy as np

from tmpar.checks.jumps import check_jumps, times_to_check
from tmpar.dg.basis import Basis
from tmpar.dg.mesh import AXES, Patch, by_axis, first_place, place_in_words, side_name
from tmpar.errors import InputError
from tmpar.formulas.derivative import derivative
from tmpar.formulas.formula import Formula, number
from tmpar.formulas.program import Program
from tmpar.job.model import Species, StateFormula
from tmpar.language.scope import at_time
from tmpar.physics.tensor import pairs

TOLERANCE = 1e-6  # relative to the terms that must agree
ROUNDING = 1e-10  # relative to the pressure, across the whole domain
_NUDGE = 1.41e-7  # moves the points off a kink, where the two sides of the balance may take different slopes


def acceleration(species: Species, axis: int) -> Formula:
    """-W_x / 2 along `axis`, or 0 where the force does not act."""
    return -0.5 * derivative(species.potential, AXES[axis]) if axis in species.acts_along else number(0)


def nudged_points(basis: Basis, patch: Patch) -> list[np.ndarray]:
    return patch.points([[node + _NUDGE * (1 + axis) for node in basis.line.nodes] for axis in basis.axes])


def _entry(i: int, j: int) -> str:
    return f"p{min(i, j) + 1}{max(i, j) + 1}"


def _check_shear(rest: StateFormula, basis: Basis, patch: Patch) -> None:
    """An entry off the diagonal pushes the gas sideways wherever it varies, unless the mesh has neither of its axes."""
    p = rest.formulas.p
    varying = [(i, j) for i, j in pairs(p.size) if i < min(j, basis.dimension) and p[i, j].constant is None]
    first_cell = Patch(patch.mesh, (range(1),) * basis.dimension)
    for _, strip in patch.strips() if varying else ():
        points = strip.gauss_points(basis)
        first, here = rest.at(first_cell.gauss_points(basis)).p, rest.at(points).p
        for i, j in varying:
            if (differs := abs(here[i, j] - first[i, j].flat[0]) > ROUNDING * here.trace).any():
                index, point = first_place(differs, points)
                raise InputError(
                    f"{rest.key}.{_entry(i, j)} must be constant, but goes from {first[i, j].flat[0]:.9g} to "
                    f"{here[i, j][index]:.9g} at {place_in_words(point)}."
                )


def _check_balance(species: Species, rest: StateFormula, basis: Basis, patch: Patch) -> None:
    w, formulas = rest.formulas, []
    for axis in basis.axes:
        pressure = w.p[axis, axis]
        formulas += [
            pressure,
            derivative(pressure, AXES[axis]),
            w.rho * at_time(acceleration(species, axis), species.rest_time),
        ]
    program = Program.of(*formulas)
    for _, strip in patch.strips():
        points = nudged_points(basis, strip)
        values = np.broadcast_arrays(*program.run(by_axis(points)), *points)
        for axis, (low, high) in enumerate(species.mesh.bounds):
            pressure, slope, force = values[3 * axis : 3 * axis + 3]
            allowed = TOLERANCE * abs(force) + (ROUNDING / (high - low)) * pressure
            if (off := ~(abs(slope - force) <= allowed)).any():
                index, point = first_place(off, points)
                name = AXES[axis]
                needed = f"-rho W_{name} / 2" if axis in species.acts_along else "the force (see potential.acts_along)"
                raise InputError(
                    f"[{rest.key}] does not balance the potential at {place_in_words(point)}: "
                    f"d{_entry(axis, axis)}/d{name} = {slope[index]:.9g}, but {needed} = {force[index]:.9g}."
                )


def _check_slip_wall(rest: StateFormula, basis: Basis, patch: Patch, axis: int, high: int) -> None:
    p = rest.at(patch.boundary_points(basis, axis, high)).p
    for other in range(p.size):
        if other != axis and (abs(p[axis, other]) > ROUNDING * p.trace).any():
            name = _entry(axis, other)
            raise InputError(
                f"the slip wall at {side_name((axis, high))} forces {name} = 0, so it cannot hold an equilibrium with "
                f"{name} = {p[axis, other].flat[0]:.6g}. Use no_slip, or set scheme.well_balanced = false."
            )


def check_periodic(rest: StateFormula, basis: Basis, patch: Patch, axis: int) -> None:
    points = patch.boundary_points(basis, axis, 1)
    there, here = rest.at(patch.boundary_points(basis, axis, 0)).by_name(), rest.at(points).by_name()
    inside = rest.at(Patch.coarse(patch.mesh, 8).gauss_points(basis)).by_name()
    for name in here:
        is_positive = name in ("rho", "p11", "p22", "p33")
        scale = there[name] if is_positive else max(abs(inside[each]).max() for each in inside if each[0] == name[0])
        if (differs := ~(abs(there[name] - here[name]) <= TOLERANCE * scale)).any():
            index, point = first_place(differs, points)
            raise InputError(
                f"[{rest.key}] is not periodic along {AXES[axis]}: {name} is {here[name][index]:.9g} at "
                f"{place_in_words(point)} and {there[name][index]:.9g} on the opposite side. "
                "Change the boundary, or set scheme.well_balanced = false."
            )


def check_consistency(species: Species, basis: Basis, patch: Patch) -> None:
    with np.errstate(all="ignore"):
        if species.equilibrium and species.is_hydrostatic:
            _check_shear(species.equilibrium, basis, patch)
            _check_balance(species, species.equilibrium, basis, patch)
            for (axis, high), kind in species.boundaries.items() if species.well_balanced else ():
                if kind == "slip":
                    _check_slip_wall(species.equilibrium, basis, patch, axis, high)
                if kind == "periodic" and high:
                    check_periodic(species.equilibrium, basis, patch, axis)
    check_jumps(species, patch, times_to_check(species))
