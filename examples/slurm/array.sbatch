#!/bin/bash
# One shard of a sweep in each task of a job array. The tasks need no network.
#
#   sbatch --array=0-7 array.sbatch SPEC 8 [FOLDER]
#   somsweep import FOLDER/*
#
# A task that is requeued, or submitted again as in --array=3, goes on where it stopped.
# If it was killed on another node, it first waits 30 seconds for its store's lease to expire.
#
#SBATCH --job-name=somsweep
#SBATCH --cpus-per-task=8
#SBATCH --time=4:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -eu
spec=${1:?Give the spec} shards=${2:?Give the number of shards} folder=${3:-shards}
task=${SLURM_ARRAY_TASK_ID:?Submit this with --array}

exec somsweep run "$spec" --shard "$task/$shards" --store "$folder/$task" \
    --workers "${SLURM_CPUS_PER_TASK:-1}"
