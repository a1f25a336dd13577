#!/usr/bin/env bash
# Turns the tables that the benchmarks print into CSV, with a line for each cell.
#
# usage: cargo bench --bench performance | tables-to-csv.sh >results/performance.csv
set -euo pipefail
awk -F ' *[|] *' '
  function quoted(text) {
    gsub(/[`*]/, "", text)
    gsub(/"/, "\"\"", text)
    return text ~ /[",]/ ? "\"" text "\"" : text
  }
  BEGIN { print "table,row,column,value" }
  /^## / { table = substr($0, 4); columns = 0 }
  /^[|]---/ { next }
  /^[|]/ && !columns { columns = split($0, header, / *[|] */); next }
  /^[|]/ {
    for (at = 3; at < NF; at++)
      if ($at != "") print quoted(table) "," quoted($2) "," quoted(header[at]) "," quoted($at)
  }
'
