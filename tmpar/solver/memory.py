"""The memory that a job needs, and the refusal of one that cannot fit."""

import contextlib
import math
import os
import re
import resource
from pathlib import Path

from mpi4py import MPI

from tmpar.decomposition.blocks import RankGrid
from tmpar.decomposition.collective import together
from tmpar.dg.mesh import Patch
from tmpar.errors import InputError
from tmpar.job.model import Job
from tmpar.kernels.layout import batches
from tmpar.preparation.potential import Potential
from tmpar.simd.lanes import WIDTH

PROCESS_BYTES = 200e6  # Python, NumPy, Numba and MPI
_SET_UP_COPIES = 3  # NumPy's temporaries, in copies of one row


def readable(size: float) -> str:
    power = min(int(math.log10(max(size, 1)) // 3), 6)
    return f"{size / 1000**power:.3g} {('B', 'kB', 'MB', 'GB', 'TB', 'PB', 'EB')[power]}"


def array_bytes(job: Job, grid: RankGrid, rank: int = 0) -> float:
    variant, patch = Potential(job).variant, Patch(job.mesh, grid.spans(rank))
    fields = 10 if job.integrator == "ssp-ms3" else 2 + bool(job.relaxation_time)
    slots = (fields + bool(job.equilibrium)) * variant.slots + variant.term_slots + job.system.size * job.shock_limiter
    # Each cell on the block's surface has two traces, a flux and a stretch, and perhaps an outflow's factors.
    surface = 2 * sum(patch.rows * patch.columns / count for count in patch.shape)
    on_seams = surface * (4 * variant.trace_slots + variant.flux_slots + variant.stretch_slots)
    return 8.0 * (WIDTH * batches(patch.columns) * (patch.rows * slots + _SET_UP_COPIES * variant.slots) + on_seams)


def _cgroup_limits() -> list[float]:
    """Batch systems and containers limit memory through a control group or one of its parents."""
    limits = []
    for line in Path("/proc/self/cgroup").read_text().splitlines():
        _, controllers, group = line.split(":", 2)
        for folder in (Path(group), *Path(group).parents):
            name = f"{controllers}{folder}/{'memory.limit_in_bytes' if controllers else 'memory.max'}"
            with contextlib.suppress(OSError, ValueError):
                limits.append(float(Path("/sys/fs/cgroup/" + name).read_text()))
    return limits


def node_memory() -> float:
    limits = [float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))]
    with contextlib.suppress(OSError):
        limits += [1024 * float(kb) for kb in re.findall(r"MemAvailable: *(\d+)", Path("/proc/meminfo").read_text())]
        limits += _cgroup_limits()
    return min(limits)


def check_memory(job: Job, grid: RankGrid, comm: MPI.Intracomm) -> None:
    """Collective. Allocation alone would succeed, and the job would be killed later as it filled its arrays."""
    own, node = array_bytes(job, grid, comm.rank), comm.Split_type(MPI.COMM_TYPE_SHARED)
    on_node = node.allreduce(own)
    node.Free()
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    with together(comm):
        for needed, limit, who in ((on_node, node_memory(), "node"), (own, address_space, "process")):
            if 0 <= limit < needed:
                raise InputError(
                    f"mesh.cells = {list(job.mesh.cells)} needs {readable(needed)} of memory on one {who}, which has "
                    f"{readable(limit)}. Use fewer cells, a lower degree or more nodes."
                )
