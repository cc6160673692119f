#!/bin/bash
# Slurm: a parameter sweep as a job array
#
# Activate tmpar's environment, then submit with one array index for each value. The results go to out/JOB/KEY=VALUE.
# Submitting again continues the runs that were stopped and leaves the finished ones alone.
#
#     sbatch --ntasks=4 --array=0-2 jobs/slurm/sweep.sbatch jobs/paper/12-absorption.toml define.v_T 0 0.5 1
#
#SBATCH --job-name=tmpar-sweep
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

job=$1 key=$2 values=("${@:3}")
if [[ ${SLURM_ARRAY_TASK_ID:-none} == none ]] || ((SLURM_ARRAY_TASK_ID >= ${#values[@]})); then
    echo "Give JOB KEY VALUE..., and submit with --array=0-$((${#values[@]} - 1))." >&2
    exit 2
fi
setting=$key=${values[SLURM_ARRAY_TASK_ID]}

# If a rank dies, --wait ends the others. Killing them on any bad exit would also hide the status 75 of a clean stop.
srun --kill-on-bad-exit=0 --wait=10 python -m tmpar.run "$job" --resume \
    --set "$setting" --output "out/$(basename "$job" .toml)/${setting//\//_}"
