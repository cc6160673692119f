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
from tmpar.job.model import Job
from tmpar.kernels.block.layout import batches
from tmpar.monitors import monitor_slots
from tmpar.preparation.sampling import Sampler
from tmpar.simd.processor import WIDTH
from tmpar.solver.operator import plain_variant
from tmpar.stepping.integrators import method_of
from tmpar.terms import formula_sets, terms_of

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
    method = method_of(job)
    copies = method.copies
    if any(term.diffuses for term in terms_of(job)):
        copies += 1
    elif any(term.is_split for term in terms_of(job)):
        copies += method.spare_copies
    if any(part.equilibrium for part in job.parts):
        copies += 1
    return copies


def array_bytes(job: Job, grid: RankGrid, rank: int = 0) -> float:
    basis, patch = Basis(job.mesh.dimension, job.degree), Patch(job.mesh, grid.spans(rank))
    in_cells = monitor_slots(job) + sum(term.slots + term.other_slots for term in terms_of(job))
    in_cells += basis.point_count * sum(Sampler(formulas, basis).given.stored for formulas in formula_sets(job))
    in_row = on_seams = 0
    copies = _copies(job)
    for part in job.parts:
        variant = plain_variant(part)
        in_cells += copies * variant.slots + basis.dimension * (variant.stretch_slots + variant.surface_slots)
        if part.steady:
            in_cells += variant.slots
        if part.shock_limiter:
            in_cells += part.system.size
        in_row = max(in_row, _SET_UP_COPIES * variant.slots)
        # Each cell on the block's surface has two traces, a flux and a stretch, and what a ghost stores.
        on_seams += 4 * variant.trace_slots + variant.flux_slots + variant.stretch_slots
    surface = 2 * sum(patch.rows * patch.columns / count for count in patch.shape)
    return 8.0 * (WIDTH * batches(patch.columns) * (patch.rows * in_cells + in_row) + surface * on_seams)


def check_memory(job: Job, grid: RankGrid, comm: MPI.Intracomm) -> None:
    """Collective. Allocation alone would succeed, and the job would be killed later as it filled its arrays.

    What the processes hold already, such as Python and its modules, is missing from what is free.
    """
    to_come = array_bytes(job, grid, comm.rank) + _WORKING_BYTES + (_COMPILER_BYTES if comm.rank == 0 else 0)
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    on_node, ranks = node.allreduce(to_come), node.size
    node.Free()
    rooms = [(on_node, machine.free_memory(), f"on a node with {ranks} rank{'s' if ranks > 1 else ''}")]
    if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        rooms.append((to_come, max(0, address_space - machine.own_memory("VmSize")), "in one process"))
    with together(comm):
        for needed, room, where in rooms:
            if room < needed:
                raise InputError(
                    f"mesh.cells = {list(job.mesh.cells)} needs {readable(needed)} of memory {where}, which has "
                    f"{readable(room)} left. Use fewer cells, a lower degree or more nodes."
                )
