#!/usr/bin/env bash
# Checks the adapters of examples/ as a user would: `check` passes each, each agrees with the EXAM
# on the folder that the manual uses, and a gate on its counts passes. `check` must also catch an
# evaluator whose substitution captures variables.
#
# usage: adapters.sh GOIBENCH
set -euo pipefail
goibench=$(realpath "$1")
root=$(realpath "$(dirname "$0")/../..")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
cp "$root"/examples/nbe.* "$root/tests/external/capturing.py" .
ocamlopt -O3 unix.cmxa nbe.ml -o ocaml
ghc -v0 -Wall -Werror -O2 nbe.hs -o haskell

for adapter in 'python=python3 nbe.py' ocaml=./ocaml haskell=./haskell; do
  name=${adapter%%=*}
  "$goibench" check "$name" --external "$adapter" --terms 15000
  for file in old new; do
    "$goibench" "$root"/corpus/strategies --machines exam \
      --external "$adapter" --runs 2 --timeout 1m --quiet --csv "$name-$file.csv"
  done
  if grep ",$name,0," "$name-new.csv" | grep -v ',external,ok,normal:'; then
    echo "$name did not finish these rows" >&2
    exit 1
  fi
  "$goibench" compare --exact "$name-old.csv" "$name-new.csv"
done

status=0
"$goibench" check wrong --external 'wrong=python3 capturing.py' >found.txt || status=$?
cat found.txt
nodes=$(sed -n 's/^counterexample: //p' found.txt | "$goibench" - --machines kam --csv - | tail -n 1 | cut -d , -f 4)
if [ "$status" != 1 ] || ! grep -q 'gives a wrong result' found.txt || [ "$nodes" -gt 15 ]; then
  echo "the capture was not found with at most 15 nodes" >&2
  exit 1
fi
echo "the capture shows on a term of $nodes nodes"
