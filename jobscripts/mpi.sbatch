#!/usr/bin/env bash
# A rank on every core:  sbatch jobscripts/mpi.sbatch job.yaml [--set KEY=VALUE ...]
#SBATCH --job-name=hpcseis
#SBATCH --ntasks=32
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@300
set -euo pipefail

# Load your site's MPI module and activate the environment first, or do it here.
# srun uses the site's default way to start MPI. docs/cluster.md says what to set if that fails.

# --wait ends the other ranks soon after one has died, but leaves them time to stop cleanly.
srun --wait=30 --kill-on-bad-exit=0 hpcseis run "$@" --resume
