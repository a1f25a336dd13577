#!/usr/bin/env bash
# Submits a run as a Slurm job array of shards, and a job that merges them when all have ended.
# Prints the two job numbers. A task resumes its shard, so requeue it, or run this script again.
#
# usage: slurm.sh SHARDS OUT.csv PATH... [flags of a run]
#   --jobs N  the cores of each task (1)
#   GOIBENCH  the binary, on a file system that the nodes share (goibench)
#   SBATCH_*  Slurm's own variables set the partition, account, time limit and so on
set -euo pipefail
if [ $# -lt 3 ] || ! [[ $1 =~ ^[1-9][0-9]*$ ]]; then
  sed -n '5,8s/^# //p' "$0" >&2
  exit 2
fi
shards=$1
# The jobs may start in another folder.
absolute() { case $1 in /*) printf '%s\n' "$1" ;; *) printf '%s\n' "$PWD/$1" ;; esac; }
out=$(absolute "$2")
shift 2
if ! goibench=$(command -v "${GOIBENCH:-goibench}"); then
  echo "slurm.sh: cannot find ${GOIBENCH:-goibench}; set GOIBENCH" >&2
  exit 2
fi
goibench=$(absolute "$goibench")

# Each task gets these flags from this script, so they are taken out of the user's.
cores=${SBATCH_CPUS_PER_TASK:-1}
words=()
while [ $# -gt 0 ]; do
  case $1 in
    --jobs | -j) cores=${2-} && shift ;;
    --jobs=* | -j=*) cores=${1#*=} ;;
    -j*) cores=${1#-j} ;;
    --quiet | -q | --resume) ;;
    *) words+=("$1") ;;
  esac
  shift || true
done
set -- "${words[@]}"
# A bad or doubled flag is refused now, and not by each task once it has waited in the queue.
"$goibench" "$@" --quiet --resume --jobs "$cores" --shard 0/1 --csv "$out" --help >/dev/null

parts=$out.shards
mkdir -p "$parts"
# Slurm would read a % in the name of a log as a pattern.
logs=${parts//%/%%}

# Users' words reach the jobs as arguments, never as part of a script.
array=$(sbatch --parsable --job-name goibench --array "0-$((shards - 1))" --cpus-per-task "$cores" --requeue --open-mode append \
  --output "$logs/%a.log" /dev/stdin "$goibench" "$parts" "$shards" "$@" <<'TASK'
#!/bin/sh
goibench=$1 parts=$2 shards=$3
shift 3
exec "$goibench" "$@" --quiet --resume --jobs "${SLURM_CPUS_PER_TASK:-1}" \
  --shard "$SLURM_ARRAY_TASK_ID/$shards" --csv "$parts/$SLURM_ARRAY_TASK_ID.csv"
TASK
)
array=${array%%;*}

# It runs however the tasks ended, as the merge itself names any shard that is unfinished.
merge=$(sbatch --parsable --job-name goibench-merge --dependency "afterany:$array" \
  --output "$logs/merge.log" /dev/stdin "$goibench" "$parts" "$out" <<'MERGE'
#!/bin/sh
exec "$1" merge "$2"/*.csv --csv "$3"
MERGE
)
echo "$array ${merge%%;*}"
