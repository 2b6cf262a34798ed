#!/usr/bin/env bash
# A job longer than the queue allows. Before each time limit it stops with a checkpoint and queues
# itself again:  sbatch jobscripts/requeue.sbatch job.yaml [--set KEY=VALUE ...]
# The signal's lead, in seconds, must be longer than one iteration or two shots.
#SBATCH --job-name=hpcseis
#SBATCH --ntasks=32
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@600
#SBATCH --requeue
#SBATCH --open-mode=append
set -uo pipefail

# Load your site's MPI module and activate the environment first, or do it here.
# SLURM_MPI_TYPE must suit the library: pmi2 for MPICH and Intel MPI, pmix for Open MPI.
export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmi2}

srun --wait=5 hpcseis run "$@" --resume
status=$?
if ((status == 75 && ${SLURM_RESTART_COUNT:-0} < ${MOST_RESTARTS:-20})); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
