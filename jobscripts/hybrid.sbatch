#!/usr/bin/env bash
# A few ranks on each node, with threads on their cores. It holds fewer copies of the model and
# tables, and sends less:  sbatch jobscripts/hybrid.sbatch job.yaml [--set KEY=VALUE ...]
#SBATCH --job-name=hpcseis
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=4
#SBATCH --cpus-per-task=8
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@300
set -euo pipefail

# Load your site's MPI module and activate the environment first, or do it here.
# SLURM_MPI_TYPE must suit the library: pmi2 for MPICH and Intel MPI, pmix for Open MPI.
export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmi2}

# Some versions of srun do not inherit the count. hpcseis starts a thread for each core it gets.
srun --wait=5 --cpus-per-task="$SLURM_CPUS_PER_TASK" hpcseis run "$@" --resume
