#!/usr/bin/env bash
# A few ranks on each node, with threads on their cores. `hpcseis check --node` suggests the numbers:
#   sbatch jobscripts/hybrid.sbatch job.yaml [--set KEY=VALUE ...]
#SBATCH --job-name=hpcseis
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=4
#SBATCH --cpus-per-task=8
#SBATCH --mem=64G
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@300
set -euo pipefail

# Load your site's MPI module and activate the environment first, or do it here.
# srun uses the site's default way to start MPI. docs/cluster.md says what to set if that fails.

# Some versions of srun do not inherit the count. hpcseis starts a thread for each core it gets.
srun --wait=30 --kill-on-bad-exit=0 --cpus-per-task="$SLURM_CPUS_PER_TASK" \
    hpcseis run "$@" --resume
