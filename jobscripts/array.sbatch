#!/usr/bin/env bash
# One job for each value of a setting, in FOLDER/0, FOLDER/1, ... (from the job file):
#   sbatch --array=0-2 jobscripts/array.sbatch job.yaml FOLDER mva.smoothness 0.1 1 10
#SBATCH --job-name=hpcseis
#SBATCH --ntasks=8
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@300
set -euo pipefail

# Load your site's MPI module and activate the environment first, or do it here.
# srun uses the site's default way to start MPI. docs/cluster.md says what to set if that fails.

job=$1 folder=$2 key=$3 values=("${@:4}")
value=${values[SLURM_ARRAY_TASK_ID]:?--array must run from 0 to one less than the number of values}
quote="'"
srun --wait=30 --kill-on-bad-exit=0 hpcseis run "$job" --resume --set "$key=$value" \
    --set "output='${folder//$quote/$quote$quote}/$SLURM_ARRAY_TASK_ID'"
