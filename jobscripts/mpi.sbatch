#!/usr/bin/env bash
# A rank on every core:  sbatch jobscripts/mpi.sbatch job.yaml [--set KEY=VALUE ...]
#SBATCH --job-name=hpcseis
#SBATCH --ntasks=32
#SBATCH --cpus-per-task=1
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@300
set -euo pipefail

# Load your site's MPI module and activate the environment first, or do it here.
# SLURM_MPI_TYPE must suit the library: pmi2 for MPICH and Intel MPI, pmix for Open MPI.
export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmi2}

# --wait ends the other ranks soon after one has died.
srun --wait=5 hpcseis run "$@" --resume
