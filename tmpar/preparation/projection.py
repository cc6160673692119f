"""The L2 projection of the initial state and the equilibrium onto a block."""

import numpy as np

from tmpar.dg.basis import Basis
from tmpar.dg.mesh import Patch, by_point
from tmpar.job.model import Job
from tmpar.kernels.element import Element
from tmpar.kernels.layout import pack, rows_of
from tmpar.physics.state import Primitive, conserved
from tmpar.preparation.cut_cells import mix, sections
from tmpar.preparation.resolution import Resolution, resolution


def _store(element: Element, values: Primitive, field: np.ndarray) -> None:
    for variable, each in enumerate(conserved(values)):
        pack(field[..., element.slots_of(variable), :], element.basis.project(by_point(each)))


def sample(job: Job, basis: Basis, patch: Patch) -> tuple[Primitive, Primitive | None, Resolution]:
    """The initial state and the equilibrium at the Gauss points. Refuses a state that is not admissible."""
    points = patch.gauss_points(basis)
    if job.equilibrium is None:
        return job.initial.admissible_at(points), None, Resolution()
    rest, initial = job.equilibrium.admissible_at(points), job.initial.admissible_at(points)
    found = sections(job.equilibrium, basis, patch, rest)
    if job.well_balanced and basis.degree:
        mix(job.equilibrium, basis, patch, found, rest)
        mix(job.initial, basis, patch, found, initial)
    return initial, rest, resolution(job, basis, patch, rest, found)


def project(job: Job, element: Element, patch: Patch, state: np.ndarray, equilibrium: np.ndarray | None) -> Resolution:
    """Fill the fields with the coefficients of the conserved variables."""
    found = Resolution()
    for rows, strip in patch.strips():
        initial, rest, of_strip = sample(job, element.basis, strip)
        found = found.joined(of_strip)
        _store(element, initial, rows_of(state, patch, rows))
        if rest and equilibrium is not None:
            _store(element, rest, rows_of(equilibrium, patch, rows))
    return found
