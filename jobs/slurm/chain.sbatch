#!/bin/bash
# Slurm: a job that requeues itself until the run has finished
#
# Activate tmpar's environment, then submit. scancel ends the chain, and so does a failure.
#
#     sbatch --ntasks=64 --time=12:00:00 jobs/slurm/chain.sbatch JOB [options of tmpar run]
#
#SBATCH --job-name=tmpar-chain
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

# srun keeps the site's MPI plugin, or the SLURM_MPI_TYPE that you export. But the mpich wheel needs PMI-2, and so does
# any MPICH at a site that has no default.
if python -c 'import importlib.metadata as m; m.version("mpich")' 2>/dev/null ||
    grep -Eq '^MpiDefault *= *(none|\(null\))' <(scontrol show config); then
    export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmi2}
fi
most_requeues=50

# If a rank dies, --wait ends the others. Killing them on any bad exit would also hide the status 75 of a clean stop.
srun --kill-on-bad-exit=0 --wait=10 python -m tmpar.run --resume "$@"
status=$?

# 75 means stopped and resumable. A job that is being cancelled also stops that way, but is no longer RUNNING.
# SLURM_RESTART_COUNT is no guide, as it may be inherited from the job that submitted this one.
read -r _ state requeues < <(squeue --noheader --jobs "$SLURM_JOB_ID" --Format JobID,State,RestartCnt | grep "^$SLURM_JOB_ID ")
if ((status == 75)) && [[ $state == RUNNING ]]; then
    if ((requeues < most_requeues)); then
        scontrol requeue "$SLURM_JOB_ID"
    else
        echo "Requeued $most_requeues times. Submit again to go on."
    fi
fi
exit "$status"
