#!/bin/bash
# Slurm: a strong and a weak scaling study
#
# Activate tmpar's environment, then submit. The rank count doubles from FIRST_RANKS up to the allocation. The strong
# study keeps STRONG_CELLS^2 cells in all; the weak one gives each rank WEAK_CELLS^2. The table goes to scaling-ID.csv.
# After a requeue, the rows that it has are not measured again.
#
#     sbatch --ntasks=1024 --exclusive jobs/slurm/scaling.sbatch
#
#SBATCH --job-name=tmpar-scaling
#SBATCH --time=00:30:00
#SBATCH --requeue
#SBATCH --open-mode=append

set -euo pipefail
# srun keeps the site's MPI plugin, or the SLURM_MPI_TYPE that you export. But the mpich wheel needs PMI-2, and so does
# any MPICH at a site that has no default.
if python -c 'import importlib.metadata as m; m.version("mpich")' 2>/dev/null ||
    grep -Eq '^MpiDefault *= *(none|\(null\))' <(scontrol show config); then
    export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmi2}
fi
strong=${STRONG_CELLS:-1024} weak=${WEAK_CELLS:-256} steps=${STEPS:-100} first=${FIRST_RANKS:-1}

# A plasma at rest in a periodic potential: every cell costs the same. Nothing is written.
timing='
import sys, tmpar
from mpi4py import MPI
study, nx, ny, steps, ranks = sys.argv[1], *map(int, sys.argv[2:])
assert MPI.COMM_WORLD.size == ranks, "srun does not match the MPI library: set SLURM_MPI_TYPE"
result = tmpar.solve(tmpar.load_job({
    "mesh": {"x": [0, nx], "y": [0, ny], "cells": [nx, ny]},
    "potential": {"W": f"sin(2 * pi * x / {nx}) * cos(2 * pi * y / {ny})"},
    "equilibrium": {"rho": "exp(-W / 2)", "p11": "rho_e", "p22": "rho_e"},
    "initial": {"u1": 0.1},
    "boundary": {"all": "periodic"},
    "time": {"dt": 0.04, "end": 0.04 * steps},
}))
if MPI.COMM_WORLD.rank == 0:
    seconds = result.summary["stepping_seconds"] / result.steps
    print(study, ranks, nx, ny, seconds, seconds * ranks / (3e-9 * nx * ny), sep=",")
'
table=scaling-$SLURM_JOB_ID.csv
[[ ${SLURM_RESTART_COUNT:-0} != 0 && -s $table ]] || echo study,ranks,nx,ny,seconds_per_step,core_ns_per_cell_stage >"$table"

# held[n] is how many ranks the first n nodes hold. Slurm writes 32, 32 and 16 as 32(x2),16.
held=(0)
for group in ${SLURM_TASKS_PER_NODE//,/ }; do
    [[ $group =~ ^([0-9]+)(\(x([0-9]+)\))?$ ]]
    for ((n = 0; n < ${BASH_REMATCH[3]:-1}; n++)); do held+=($((held[-1] + BASH_REMATCH[1]))); done
done
unset SLURM_NTASKS_PER_NODE  # which a smaller step would contradict

for ((ranks = first; ranks <= held[-1]; ranks *= 2)); do
    for ((nodes = 1; held[nodes] < ranks; nodes++)); do :; done  # by itself, srun spreads a step over all nodes
    for ((across = 1; across * across * 4 <= ranks; across *= 2)); do :; done
    for mesh in "strong $strong $strong" "weak $((weak * across)) $((weak * ranks / across))"; do
        grep -q "^${mesh%% *},$ranks," "$table" && continue
        # shellcheck disable=SC2086
        srun --nodes "$nodes" --ntasks "$ranks" python -m mpi4py -c "$timing" $mesh "$steps" "$ranks" >>"$table"
    done
done
cat "$table"
