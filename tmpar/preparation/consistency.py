"""Refuses a potential or an equilibrium with which the scheme would silently solve another problem."""

import numpy as np

from tmpar.dg.basis import Basis
from tmpar.dg.mesh import AXES, Patch, side_name
from tmpar.errors import InputError
from tmpar.formulas.derivative import derivative
from tmpar.formulas.formula import Formula, number
from tmpar.formulas.program import Program
from tmpar.job.model import Job, StateFormula
from tmpar.job.scope import AT_START
from tmpar.preparation.jumps import check_jumps, times_to_check

_TOLERANCE = 1e-6  # relative to the terms that must agree
_ROUNDING = 1e-10  # relative to the pressure, across the whole domain
_NUDGE = 1.41e-7  # moves the points off a kink, where the two sides of the balance may take different slopes


def acceleration(job: Job, axis: int) -> Formula:
    """-W_x / 2 along `axis`, or 0 where the force does not act."""
    return -0.5 * derivative(job.potential, AXES[axis]) if axis in job.acts_along else number(0)


def _check_balance(job: Job, rest: StateFormula, basis: Basis, patch: Patch) -> None:
    mesh, w = job.mesh, rest.formulas
    slopes = [derivative(w.facing(axis).p11, AXES[axis]) for axis in basis.axes]
    forces = [w.rho * acceleration(job, axis).substitute(AT_START) for axis in basis.axes]
    program, count = Program.of(w.p11, w.p12, w.p22, *slopes, *forces), basis.dimension
    first_cell = Patch(mesh, (range(1), range(1)))
    shear = rest.at(*first_cell.gauss_points(basis)).p12.flat[0]
    for _, strip in patch.strips():
        x, y = strip.points(*([node + _NUDGE * (1 + axis) for node in basis.line(axis).nodes] for axis in (0, 1)))
        p11, p12, p22, *terms = np.broadcast_arrays(*program.run({"x": x, "y": y}), x, y)[:-2]
        if w.p12.constant is None and (varies := abs(p12 - shear) > _ROUNDING * (p11 + p22)).any():
            index, place = mesh.first_place(varies, x, y)
            raise InputError(
                f"equilibrium.p12 must be constant, but goes from {shear:.9g} to {p12[index]:.9g} at {place}."
            )
        for axis, (slope, force) in enumerate(zip(terms[:count], terms[count:], strict=True)):
            length, name = mesh.bounds[axis][1] - mesh.bounds[axis][0], ("p11", "p22")[axis]
            allowed = _TOLERANCE * abs(force) + (_ROUNDING / length) * (p11, p22)[axis]
            if (off := ~(abs(slope - force) <= allowed)).any():
                index, place = mesh.first_place(off, x, y)
                needed = (
                    f"-rho W_{AXES[axis]} / 2" if axis in job.acts_along else "the force (see potential.acts_along)"
                )
                raise InputError(
                    f"[equilibrium] does not balance the potential at {place}: "
                    f"d{name}/d{AXES[axis]} = {slope[index]:.9g}, but {needed} = {force[index]:.9g}."
                )


def _check_sides(job: Job, rest: StateFormula, basis: Basis, patch: Patch) -> None:
    for (axis, high), kind in job.boundaries.items():
        x, y = patch.boundary_points(basis, axis, high)
        here = rest.at(x, y)
        if kind == "slip" and (abs(here.p12) > _ROUNDING * (here.p11 + here.p22)).any():
            raise InputError(
                f"the slip wall at {side_name((axis, high))} forces p12 = 0, so it cannot hold an equilibrium with "
                f"p12 = {here.p12.flat[0]:.6g}. Use no_slip, or set scheme.well_balanced = false."
            )
        if kind == "periodic" and high:
            there = rest.at(*patch.boundary_points(basis, axis, 0))
            for name in ("rho", "p11", "p22"):
                a, b = getattr(there, name), getattr(here, name)
                if (differs := ~(abs(a - b) <= _TOLERANCE * a)).any():
                    index, place = job.mesh.first_place(differs, x, y)
                    raise InputError(
                        f"[equilibrium] is not periodic along {AXES[axis]}: {name} is {b[index]:.9g} at {place} and "
                        f"{a[index]:.9g} on the opposite side. "
                        "Change the boundary, or set scheme.well_balanced = false."
                    )


def check_consistency(job: Job, basis: Basis, patch: Patch) -> None:
    with np.errstate(all="ignore"):
        if job.equilibrium:
            _check_balance(job, job.equilibrium, basis, patch)
            if job.well_balanced:
                _check_sides(job, job.equilibrium, basis, patch)
    check_jumps(job, patch, times_to_check(job))
