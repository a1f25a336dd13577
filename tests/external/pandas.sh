#!/usr/bin/env bash
# Runs the Python of docs/csv.md on a results file. usage: pandas.sh PYTHON RESULTS
set -euo pipefail
python=$(cd "$(dirname "$1")" && pwd)/$(basename "$1")
manual=$(realpath "$(dirname "$0")/../../docs/csv.md")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cp "$2" "$scratch/r.csv"
cd "$scratch"
# shellcheck disable=SC2016 # The backticks are the manual's.
sed -n '/^```python$/,/^```$/{/^```/!p;}' "$manual" >example.py
MPLBACKEND=agg "$python" -W error example.py
for word in iam kam exam bits; do
  pdftotext space.pdf - | grep "$word" >/dev/null
done
echo "pandas: the manual's example draws its plot"
