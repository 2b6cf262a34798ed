#!/usr/bin/env bash
# A job longer than the queue allows. Before each time limit it stops with a checkpoint and queues
# itself again:  sbatch jobscripts/requeue.sbatch job.yaml [--set KEY=VALUE ...]
# The signal's lead, in seconds, must be longer than a shot and a checkpoint, or an iteration of mva.
#SBATCH --job-name=hpcseis
#SBATCH --ntasks=32
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@600
#SBATCH --requeue
#SBATCH --open-mode=append
set -uo pipefail

# Load your site's MPI module and activate the environment first, or do it here.
# srun uses the site's default way to start MPI. docs/cluster.md says what to set if that fails.

# If SLURM killed the last ranks when the first had stopped, their status would hide the 75.
srun --wait=30 --kill-on-bad-exit=0 hpcseis run "$@" --resume
status=$?
if ((status == 75 && ${SLURM_RESTART_COUNT:-0} < ${MOST_RESTARTS:-20})); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
