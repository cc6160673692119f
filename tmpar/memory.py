"""The memory that a job needs, and the refusal of one that cannot fit."""

import math
import resource

import numpy as np
from mpi4py import MPI

from tmpar.decomposition import machine
from tmpar.decomposition.blocks import RankGrid
from tmpar.decomposition.collective import together
from tmpar.dg.basis import Basis
from tmpar.dg.mesh import Patch
from tmpar.errors import InputError
from tmpar.job.model import Job, Species
from tmpar.kernels.block.layout import batches
from tmpar.kernels.budget import FACE_SLOTS
from tmpar.kernels.scheme.variant import Variant
from tmpar.preparation.potential import Potential
from tmpar.preparation.sampling import applied_sampler
from tmpar.simd.processor import WIDTH

PROCESS_BYTES = 200e6  # Python, NumPy, Numba and MPI, with all that follows
_WORKING_BYTES = 40e6  # of those, what a rank takes after the check: loaded kernels, and buffers for output
_COMPILER_BYTES = 100e6  # on rank 0
_LARGEST_TEMPORARY = 16 * 2**20
_SET_UP_COPIES = 3  # NumPy's temporaries, in copies of one row


def readable(size: float) -> str:
    power = min(int(math.log10(max(size, 1)) // 3), 6)
    return f"{size / 1000**power:.3g} {('B', 'kB', 'MB', 'GB', 'TB', 'PB', 'EB')[power]}"


def reuse_temporaries() -> None:
    """Have malloc keep the memory of NumPy's temporaries, which it would otherwise map and clear for each strip.

    glibc keeps blocks up to the size of the largest one that has been freed: see M_MMAP_THRESHOLD in mallopt(3).
    """
    np.empty(_LARGEST_TEMPORARY, np.uint8)


def _copies(job: Job) -> int:
    """Of the solution."""
    own = {"ssp-rk3": 2, "ssp-ms3": 10, "imex": 7}[job.integrator]
    spare = job.integrator != "ssp-ms3" and any(species.splits_collisions for species in job.species)
    return own + spare + any(part.equilibrium for part in job.parts)


def array_bytes(job: Job, grid: RankGrid, rank: int = 0) -> float:
    basis, patch = Basis(job.mesh.dimension, job.degree), Patch(job.mesh, grid.spans(rank))
    # Each cell on the block's surface has two traces, a flux and a stretch, and perhaps an outflow's factors.
    surface = 2 * sum(patch.rows * patch.columns / count for count in patch.shape)
    in_cells = basis.point_count * applied_sampler(job, basis).given.stored
    in_row = on_seams = 0
    for part in job.parts:
        if isinstance(part, Species):
            variant = Potential(part).variant
            in_cells += part.system.size * part.shock_limiter
            in_cells += basis.point_count * (part.has_potential + (variant.moving.stored if variant.moving else 0))
        else:
            variant = Variant(basis, part.system)
            in_cells += 3 * len(basis.modes) + FACE_SLOTS * basis.dimension + 2  # the current, and the budget's
        in_cells += (_copies(job) + part.steady) * variant.slots + variant.term_slots
        in_row = max(in_row, _SET_UP_COPIES * variant.slots)
        on_seams += 4 * variant.trace_slots + variant.flux_slots + variant.stretch_slots
    return 8.0 * (WIDTH * batches(patch.columns) * (patch.rows * in_cells + in_row) + surface * on_seams)


def check_memory(job: Job, grid: RankGrid, comm: MPI.Intracomm) -> None:
    """Collective. Allocation alone would succeed, and the job would be killed later as it filled its arrays.

    What the processes hold already, such as Python and its modules, is missing from what is free.
    """
    to_come = array_bytes(job, grid, comm.rank) + _WORKING_BYTES + (_COMPILER_BYTES if comm.rank == 0 else 0)
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    on_node, ranks = node.allreduce(to_come), node.size
    node.Free()
    rooms = [(on_node, machine.free_memory(), f"on a node with {ranks} rank{'s' * (ranks > 1)}")]
    if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        rooms.append((to_come, max(0, address_space - machine.own_memory("VmSize")), "in one process"))
    with together(comm):
        for needed, room, where in rooms:
            if room < needed:
                raise InputError(
                    f"mesh.cells = {list(job.mesh.cells)} needs {readable(needed)} of memory {where}, which has "
                    f"{readable(room)} left. Use fewer cells, a lower degree or more nodes."
                )
