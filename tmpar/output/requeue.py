"""Knows a launch that Slurm has requeued, which repeats its script from the top with the same options."""

import os
import sys
from pathlib import Path

from tmpar.output.provenance import earlier_launches
from tmpar.output.summary import BatchJob


def batch_job() -> BatchJob | None:
    if not (number := os.environ.get("SLURM_JOB_ID")):
        return None
    restarts = os.environ.get("SLURM_RESTART_COUNT", "")
    return {"id": number, "restarts": int(restarts) if restarts.isdecimal() else 0, "arguments": sys.argv[1:]}


def holds_own_run(directory: Path) -> bool:
    """Whether the results there come from this very command, before its job was requeued."""
    now = batch_job()
    if not (now and now["restarts"] and (launches := earlier_launches(directory))):
        return False
    return any(launches[-1].get("slurm") == now | {"restarts": count} for count in range(now["restarts"]))
