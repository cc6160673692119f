"""The L2 projection of a state table onto a block."""

import numpy as np

from tmpar.dg.basis import Basis
from tmpar.dg.mesh import Patch, by_point
from tmpar.job.model import StateFormula
from tmpar.kernels.layout import pack
from tmpar.physics.state import conserved


def project(state: StateFormula, basis: Basis, patch: Patch, field: np.ndarray) -> None:
    """Fill `field` with the coefficients of the conserved variables. Refuses a state that is not admissible."""
    for rows, strip in patch.strips():
        for variable, values in enumerate(conserved(state.admissible_at(*strip.gauss_points(basis)))):
            pack(field[rows, :, variable::6], basis.project(by_point(values)))
