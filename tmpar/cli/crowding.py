"""Makes a rank that waits in MPICH yield its core where ranks outnumber the cores, so that those with work get it.

Open MPI notices that by itself.
"""

import os

from tmpar.decomposition import machine

_POLLS_BEFORE_YIELDING = 4


def yield_if_crowded(ranks_on_node: int) -> None:
    """Before MPI starts. A rank that is bound to some of the node's cores may have them to itself."""
    cores = len(machine.allowed_cores())
    is_bound = machine.allowed_cores() != machine.allowed_cores(os.getppid())
    if ranks_on_node > min(cores, machine.core_quota()) and not is_bound:
        os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")
        os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT", str(_POLLS_BEFORE_YIELDING))
