#!/usr/bin/env bash
# Times the machines with a global environment beside those with local ones, all interpreted, and
# prints CSV. Each figure is the processor time of one process that runs all of corpus/strategies/.
# The two machines of a pair take turns, and the best of three rounds counts.
#
# usage: environments.sh GOIBENCH
set -euo pipefail
goibench=$1
corpus=$(dirname "$0")/../corpus/strategies
TIMEFORMAT='%3U %3S'
for pair in 'kam.rules mam.rules' 'cek global-cek' 'lazy-kam wam'; do
  for _ in 1 2 3; do
    for machine in $pair; do
      printf '%s ' "$machine"
      { time "$goibench" "$corpus" --machines "$machine" --engine interp --runs 2 --jobs 1 \
        --max-steps 3e6 --max-memory 4GiB --timeout 10m --quiet 2>&3; } 3>&2 2>&1
    done
  done
done | awk '
  { seconds = $2 + $3 }
  !($1 in best) { order[++count] = $1; best[$1] = seconds }
  seconds < best[$1] { best[$1] = seconds }
  END {
    print "machine,processor_seconds"
    for (at = 1; at <= count; at++) print order[at] "," best[order[at]]
  }
'
