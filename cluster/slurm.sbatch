#!/usr/bin/env bash
#SBATCH --job-name=distsolve
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --time=02:00:00
#SBATCH --signal=B:TERM@120
#
# sbatch cluster/slurm.sbatch INSTANCE [options of distsolve solve]
#
# Every node needs distsolve on its PATH, and the same home folder, which holds Ray's token.
# Submit the same line with RUN_DIR set to an earlier job's folder to go on with that run.
set -euo pipefail

run_dir=${RUN_DIR:-distsolve-runs/slurm-$SLURM_JOB_ID}
host=$(getent ahostsv4 "$SLURMD_NODENAME" | awk 'NR == 1 { print $1 }')
address=$host:$((20000 + SLURM_JOB_ID % 10000))

# The head's record is kept apart, so that `cluster stop` cannot reach another job's node.
XDG_STATE_HOME=$(mktemp -d)
export XDG_STATE_HOME
joiners=
trap 'if [ -n "$joiners" ]; then kill "$joiners" || true; fi; distsolve cluster stop; rm -r "$XDG_STATE_HOME"' EXIT
distsolve cluster head --host "$host" --port "${address#*:}"

if ((SLURM_JOB_NUM_NODES > 1)); then
  others=$((SLURM_JOB_NUM_NODES - 1))
  srun --nodes="$others" --ntasks="$others" --cpus-per-task="$SLURM_CPUS_ON_NODE" --exclude="$SLURMD_NODENAME" \
    distsolve cluster join "$address" --block &
  joiners=$!
fi

# The run takes up the nodes as they join.
if [ -e "$run_dir/run.json" ]; then
  distsolve resume "$run_dir" --address "$address" &
else
  distsolve solve "$@" --address "$address" --run-dir "$run_dir" &
fi
solver=$!
# Slurm's warning goes on to the solver, which saves its tour and checkpoint.
trap 'kill -TERM "$solver"; wait "$solver"' TERM
wait "$solver"
