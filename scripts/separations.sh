#!/usr/bin/env bash
# Searches each pair of six machines for families that part them, and prints what it finds as CSV.
# It counts families and not seconds, so that each computer finds the same.
#
# usage: separations.sh GOIBENCH
set -euo pipefail
goibench=$1
machines=(iam jam kam space-kam cek lazy-kam)
for by in steps space; do
  for first in "${machines[@]}"; do
    for second in "${machines[@]}"; do
      [ "$first" != "$second" ] || continue
      # It exits with 1 if it finds none.
      "$goibench" search "$first" "$second" --by "$by" --families 60000 --csv - || [ $? = 1 ]
    done
  done
done | awk 'NR == 1 || !/^a,b,by,/'
