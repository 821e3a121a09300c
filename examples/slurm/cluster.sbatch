#!/bin/bash
# A sweep on a Ray cluster inside one allocation. The answer is printed to the job's output.
#
#   sbatch --nodes=4 cluster.sbatch SPEC [STORE]
#
# If the time runs out, the same command goes on where it stopped. If the job was killed on another
# node, it first waits 30 seconds for the store's lease to expire.
#
#SBATCH --job-name=somsweep
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=32
#SBATCH --time=4:00:00
#SBATCH --signal=B:TERM@60
#SBATCH --requeue
#SBATCH --open-mode=append
set -eu
spec=${1:?Give the spec} store=${2:-somsweep-store}

# Other jobs may share this node, so ports and secrets are this job's own.
port=$((20000 + SLURM_JOB_ID % 5000 * 2))
head=$(hostname):$((port + 1))
secret() { od -An -N32 -tx1 /dev/urandom | tr -d ' \n'; }
SOMSWEEP_TOKEN=$(secret) SOMSWEEP_CLUSTER_TOKEN=$(secret)
export SOMSWEEP_TOKEN SOMSWEEP_CLUSTER_TOKEN SOMSWEEP_URL=http://127.0.0.1:$port
unset SOMSWEEP_STORE

somsweep serve --store "$store" --port "$port" --ray-listen "$head" --workers 0 &
service=$!
srun --export=ALL --cpus-per-task="$SLURM_CPUS_PER_TASK" env -u SOMSWEEP_TOKEN \
    somsweep worker --address "$head" --workers "$SLURM_CPUS_PER_TASK" &
workers=$!

# The workers stop last, so that the service can collect what they hold.
stop() {
    trap '' TERM
    for process in ${client-} $service $workers; do
        kill "$process" 2>/dev/null && wait "$process" || true
    done
}
trap stop EXIT
trap 'exit 143' TERM

until somsweep list >/dev/null 2>&1; do
    kill -0 "$service"
    sleep 1
done
somsweep run "$spec" &
client=$!
wait "$client"
