#!/usr/bin/env bash
# Runs two goibench binaries in turns on one corpus, and fails if the new one is worse.
# Taking turns spreads a noisy machine's moods over both, which one run of each cannot.
#
# usage: compare-builds.sh OLD_BINARY NEW_BINARY PATH... [flags of a run]
#   ROUNDS     turns for each binary (5)
#   THRESHOLD  the slowdown that fails (25%)
#   FORMAT     table, markdown or json (table)
set -euo pipefail
if [ $# -lt 3 ]; then
  sed -n '5,8s/^# //p' "$0" >&2
  exit 2
fi
old=$1 new=$2
shift 2
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

order=(old new)
for _ in $(seq "${ROUNDS:-5}"); do
  for side in "${order[@]}"; do
    if [ "$side" = old ]; then binary=$old; else binary=$new; fi
    "$binary" "$@" --jobs 1 --runs 3 --csv - >>"$scratch/$side.csv"
  done
  order=("${order[1]}" "${order[0]}")
done
"$new" compare "$scratch/old.csv" "$scratch/new.csv" \
  --time-threshold "${THRESHOLD:-25%}" --format "${FORMAT:-table}"
