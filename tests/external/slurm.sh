#!/usr/bin/env bash
# Runs scripts/slurm.sh on a real Slurm, cancels one task midway, and runs it again. Then it starts
# a task twice.
#
# usage: slurm.sh GOIBENCH
set -euo pipefail
GOIBENCH=$(realpath "$1")
export GOIBENCH
submit=$(realpath "$(dirname "$0")/../../scripts/slurm.sh")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

wait_until() {
  for _ in $(seq 2400); do
    "$@" && return
    sleep 0.1
  done
  echo "timed out waiting for: $*" >&2
  exit 1
}
has_rows() { [ -f "$1" ] && [ "$(wc -l <"$1")" -gt 2 ]; }
is_idle() { [ -z "$(squeue --noheader)" ]; }
exact() { cut -d, -f1-13,15,16,21- "$1"; }

corpus="odd \$name;.lam"
printf '@param n = 1..12\n(\\x.x x) (\\x.x x) #n\n' >"$corpus"
# A shard must take some seconds, so that it is cancelled before it ends.
run=("$corpus" --machines iam --engine interp --runs 1 --max-steps 2e8 --timeout 10m)

read -r array _ < <("$submit" 3 all.csv "${run[@]}")
wait_until has_rows all.csv.shards/1.csv
scancel "${array}_1"
wait_until is_idle
[ ! -e all.csv ]
grep 'shard 1/3 is unfinished' all.csv.shards/merge.log

"$submit" 3 all.csv "${run[@]}" >/dev/null
wait_until is_idle
grep -E 'kept [23] rows' all.csv.shards/1.log
"$GOIBENCH" "${run[@]}" --quiet --csv unbroken.csv
diff <(exact unbroken.csv) <(exact all.csv)

# One task with two cores, and flags that the script passes too.
if "$submit" 1 bad.csv "${run[@]}" --csv other.csv 2>refusal || ! is_idle; then exit 1; fi
read -r array _ < <("$submit" 1 wide.csv "${run[@]}" --jobs 2 --quiet)
wait_until has_rows wide.csv.shards/0.csv
[ "$(squeue --noheader --jobs "${array}_0" --format %C)" = 2 ]
pgrep -f -- '--jobs 2 --shard 0/1' >/dev/null
wait_until is_idle
diff <(exact unbroken.csv) <(exact wide.csv)

# The same task is started while it still runs.
"$submit" 1 twice.csv "${run[@]}" >/dev/null
wait_until has_rows twice.csv.shards/0.csv
"$submit" 1 twice.csv "${run[@]}" >/dev/null
wait_until is_idle
grep 'another run is writing it' twice.csv.shards/0.log
diff <(exact unbroken.csv) <(exact twice.csv)
echo "slurm: the merged shards equal an unbroken run, also on two cores and when a task is started twice"
