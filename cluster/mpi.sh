#!/usr/bin/env bash
# A whole study in one MPI allocation, through dask-mpi:  sbatch mpi.sh STUDY [options of `run`]
# One rank is the scheduler and the others are workers. Submit it again to resume.
#SBATCH --job-name=gridrunner
#SBATCH --ntasks=64
#SBATCH --mem-per-cpu=1G
#SBATCH --time=01:00:00
set -euo pipefail

interface=${INTERFACE:-ib0}           # The network between compute nodes.
read -ra launch <<<"${LAUNCH:-mpirun}" # Or srun, with any options.

# Every node must see this folder. Only its owner can read it.
work=$(mktemp -d "$PWD/gridrunner-mpi.XXXXXX")
log=$(mktemp --suffix=.log "$PWD/gridrunner-ranks-XXXXXX")  # It outlasts the job.
echo "The ranks' log is $log" >&2
trap 'kill "${ranks:-}" 2>/dev/null || true; wait; rm -rf "$work"' EXIT

# Whoever reaches a scheduler can run code, so all traffic uses a key made for this run.
openssl req -x509 -newkey rsa:2048 -nodes -days 30 -subj /CN=gridrunner \
    -keyout "$work/key.pem" -out "$work/certificate.pem" 2>/dev/null
cat >"$work/dask.yaml" <<YAML
distributed:
  scheduler: {worker-saturation: 1.0, http: {routes: []}}
  worker: {http: {routes: []}, memory: {pause: false}}
  comm:
    require-encryption: true
    tls:
      ca-file: "$work/certificate.pem"
      scheduler: &key {cert: "$work/certificate.pem", key: "$work/key.pem"}
      worker: *key
      client: *key
YAML

"${launch[@]}" env DASK_CONFIG="$work/dask.yaml" OPENBLAS_NUM_THREADS=1 \
    "$(command -v dask-mpi)" --scheduler-file "$work/scheduler.json" \
    --protocol tls --interface "$interface" --nthreads 1 --worker-class distributed.Worker \
    --no-dashboard --dashboard-address 127.0.0.1:0 \
    --worker-options '{"dashboard_address": "127.0.0.1:0"}' >"$log" 2>&1 &
ranks=$!
until [[ -s $work/scheduler.json ]]; do
    kill -0 "$ranks" 2>/dev/null || { echo "dask-mpi did not start:"; tail "$log"; exit 1; } >&2
    sleep 0.5
done

DASK_CONFIG="$work/dask.yaml" gridrunner run "$@" --cluster "$work/scheduler.json"
