#!/bin/bash
# Slurm: one job, which saves a restart point before its time runs out
#
# Activate tmpar's environment, then submit. To continue a stopped run, submit again with --resume. A job that Slurm
# requeues goes on by itself.
#
#     sbatch --ntasks=64 --time=02:00:00 jobs/slurm/single.sbatch JOB [options of tmpar run]
#
#SBATCH --job-name=tmpar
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

# If a rank dies, --wait ends the others. Killing them on any bad exit would also hide the status 75 of a clean stop.
srun --kill-on-bad-exit=0 --wait=10 python -m tmpar.run "$@"
