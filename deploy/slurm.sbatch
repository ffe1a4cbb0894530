#!/usr/bin/env bash
#SBATCH --job-name=lsrisk
#SBATCH --ntasks=16
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=5G
#SBATCH --time=04:00:00
#
# sbatch slurm.sbatch JOB [options of lsrisk run]
#
# Submit from a folder that all nodes share, with lsrisk's environment on PATH. Each task is a
# worker; the scheduler and the client run beside those of the first node. Exits as the run does.
set -euo pipefail

if (($# == 0)); then
  echo "usage: sbatch slurm.sbatch JOB [options of lsrisk run]" >&2
  exit 2
fi

# Parallelism comes from the processes. Dask's memory manager would drop each worker's copy of the
# market whenever that is briefly idle.
export NUMBA_NUM_THREADS=1
export DASK_DISTRIBUTED__SCHEDULER__ACTIVE_MEMORY_MANAGER__START=False
patience=300 # seconds

started=() # latest first, so that the client stops before its cluster does
private=$(mktemp -d "$PWD/.lsrisk-$SLURM_JOB_ID-XXXXXX") || exit 2
finish() {
  trap '' TERM
  for process in ${started[@]+"${started[@]}"}; do
    kill "$process" 2>/dev/null || true
    wait "$process" 2>/dev/null || true
  done
  rm -rf "$private"
}
trap finish EXIT
trap 'exit 143' TERM

# The certificates are this job's alone, and are deleted with it.
lsrisk certificates "$private" --days 30 || exit 2

# Scheduler and workers serve HTTP with no authentication even with no dashboard, by default on
# every interface. On loopback with no routes, it shows nothing to the node's other users either.
export DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES='[]' DASK_DISTRIBUTED__WORKER__HTTP__ROUTES='[]'
guarded=(--no-dashboard --dashboard-address 127.0.0.1:0 --tls-ca-file "$private/ca.pem")

dask scheduler --protocol tls --host "${LSRISK_HOST:-$(hostname)}" --port 0 \
  --scheduler-file "$private/scheduler.json" "${guarded[@]}" \
  --tls-cert "$private/scheduler.pem" --tls-key "$private/scheduler.key" &
started=("$!")

until address=$(grep -s -o -m 1 'tls://[^"]*"' "$private/scheduler.json"); do
  if ! kill -0 "${started[0]}" 2>/dev/null || ((SECONDS > patience)); then
    echo "the scheduler did not start" >&2
    exit 2
  fi
  sleep 0.5
done
address=${address%\"}

# One worker's end must not end the others.
srun --ntasks="$SLURM_NTASKS" --cpus-per-task=1 --kill-on-bad-exit=0 --wait=0 \
  dask worker "$address" --nthreads 1 --memory-limit 4GB --death-timeout "$patience" \
  "${guarded[@]}" --tls-cert "$private/worker.pem" --tls-key "$private/worker.key" &
started=("$!" "${started[@]}")

# In the background, because bash runs no trap while a command is in the foreground.
lsrisk run --scheduler "$address" --tls "$private" --wait "$patience" \
  --log-format json --summary "lsrisk-$SLURM_JOB_ID.json" "$@" &
started=("$!" "${started[@]}")
wait "$!"
