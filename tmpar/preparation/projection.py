"""The L2 projection of the initial state and the equilibrium onto a block."""

import numpy as np

from tmpar.dg.basis import Basis
from tmpar.dg.mesh import Patch, by_point
from tmpar.job.model import Job
from tmpar.kernels.layout import pack
from tmpar.physics.state import Primitive, conserved
from tmpar.preparation.cut_cells import mix, sections
from tmpar.preparation.resolution import Resolution, resolution


def _store(basis: Basis, values: Primitive, field: np.ndarray) -> None:
    for variable, each in enumerate(conserved(values)):
        pack(field[:, :, variable::6], basis.project(by_point(each)))


def sample(job: Job, basis: Basis, patch: Patch) -> tuple[Primitive, Primitive | None, Resolution]:
    """The initial state and the equilibrium at the Gauss points. Refuses a state that is not admissible."""
    points = patch.gauss_points(basis)
    if job.equilibrium is None:
        return job.initial.admissible_at(*points), None, Resolution()
    rest, initial = job.equilibrium.admissible_at(*points), job.initial.admissible_at(*points)
    found = sections(job.equilibrium, basis, patch, rest)
    if job.well_balanced and basis.degree:
        mix(job.equilibrium, basis, patch, found, rest)
        mix(job.initial, basis, patch, found, initial)
    return initial, rest, resolution(job, basis, patch, rest, found)


def project(job: Job, basis: Basis, patch: Patch, state: np.ndarray, equilibrium: np.ndarray | None) -> Resolution:
    """Fill the fields with the coefficients of the conserved variables."""
    found = Resolution()
    for rows, strip in patch.strips():
        initial, rest, of_strip = sample(job, basis, strip)
        found = found.joined(of_strip)
        _store(basis, initial, state[rows])
        if rest and equilibrium is not None:
            _store(basis, rest, equilibrium[rows])
    return found
