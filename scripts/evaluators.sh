#!/usr/bin/env bash
# Runs the corpus on our strong machines and on the OCaml and Haskell adapters of examples/, and
# writes the rows to a CSV file. It needs `ocamlopt` and `ghc`.
#
# Each evaluator gets its best flags: no bounds checks, a large nursery and an unlimited stack.
#
# usage: evaluators.sh GOIBENCH CSV
set -euo pipefail
goibench=$(realpath "$1")
csv=$(realpath "$2")
root=$(realpath "$(dirname "$0")/..")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
cp "$root"/examples/nbe.{ml,hs} .
ln -s "$root/corpus" corpus
ocamlopt -O3 -unsafe -inline 200 unix.cmxa nbe.ml -o ocaml
ghc -v0 -O2 -rtsopts nbe.hs -o haskell

ulimit -s unlimited
OCAMLRUNPARAM=s=4M,o=400 "$goibench" corpus --machines exam,rknl,knv \
  --external ocaml=./ocaml --external 'haskell=./haskell +RTS -A32m' \
  --runs 5 --jobs 1 --max-memory 2GiB --quiet --csv "$csv"
