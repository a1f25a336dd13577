#!/usr/bin/env bash
# Regenerates results/: the gate's baseline, and the figures and plots of docs/studies.md.
set -euo pipefail
cd "$(dirname "$0")/.."
cargo build --release --quiet
goibench=target/release/goibench
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# That one is from the benchmarks.
find results -type f ! -name performance.csv -delete

# The timeout is out of reach, so that only steps end a run and every figure can be reproduced.
run() {
  "$goibench" "${@:2}" --quiet --timeout 10m --csv "results/$1.csv"
}

# plots STUDY PLOT NAME [PLOT NAME]...: keeps some plots of a study's report.
plots() {
  "$goibench" report results/"$1"*.csv --out "$scratch/$1"
  while [ $# -gt 1 ]; do
    cp "$scratch/$1/$2.svg" "results/$3.svg"
    set -- "$1" "${@:4}"
  done
}

run corpus corpus --machines iam,jam,kam,exam --runs 1
"$goibench" plot results/corpus.csv --machines iam,jam,kam --x steps --against kam --width 16cm --font-size 10 --out results/trade-off.svg

# The runs of these programs are in corpus.csv.
run programs-predicted predict corpus/programs --machines iam,jam --approximate --max-steps 1e9 --max-memory 3GiB

scripts/separations.sh "$goibench" >results/separations.csv

run pcf corpus/pcf --machines pcf-kam,pcf-cek,pcf-lazy,pcf-iam,pcf-jam --runs 3 --jobs 1
"$goibench" plot results/pcf.csv --against pcf-kam --width 16cm --font-size 10 --out results/pcf-trade-off.svg

run bounded corpus/church/{identities,parity,power,predecessor}.lam corpus/fixpoints/{countdown-scott,factorial-church}.lam \
  --machines iam,jam,bounded-iam:k=0..8 --runs 1 --max-steps 2e7
"$goibench" plot results/bounded.csv --term 'identities.lam#n=22,predecessor.lam#n=10,countdown-scott.lam#n=16' --x k --y steps \
  --width 12cm --font-size 9 --out results/bounded-steps.svg

run chain scripts/studies/chain.lam --machines iam,kam --runs 1
run chain-predicted predict scripts/studies/chain.lam
plots chain family-chain.steps chain-steps family-chain.space chain-space

run theta scripts/studies/theta.lam --machines iam,kam --runs 1
run theta-predicted predict scripts/studies/theta.lam
plots theta family-theta.space theta-space

run turing corpus/turing/counter.tm --machines iam,kam,space-kam --runs 1
run turing-predicted predict corpus/turing/counter.tm
plots turing family-counter.space turing-space family-counter.steps turing-steps

run jumps corpus/church/identities.lam corpus/church/predecessor.lam corpus/church/power.lam \
  corpus/fixpoints/countdown-scott.lam --machines iam,jam --runs 1
plots jumps family-predecessor.steps jumps-steps family-predecessor.space jumps-space
"$goibench" profile corpus/church/predecessor.lam --pick 3 --machines iam,jam,kam --out results/jumps-profile.svg

run pools scripts/studies/tree.lam --machines exam,exam-level,exam-fair,exam-set --runs 1
plots pools family-tree.space pools-space

run strategies corpus/strategies --machines kam,kam.rules,lazy-kam,cek,lam,secd,kn,rknl,knv --runs 3 --jobs 1
for plot in reuse-and-discard:steps replay:space; do
  "$goibench" plot results/strategies.csv --machines kam,lazy-kam,cek --family "${plot%:*}" --x param --y "${plot#*:}" \
    --width 12cm --font-size 9 --out "results/strategies-${plot#*:}.svg"
done

# Local against global environments, in pairs. Only the local ones are compiled into traces, so
# the times that compare the machines are the interpreted ones.
scripts/environments.sh "$goibench" >results/environments-interpreted.csv
run environments corpus/strategies --machines kam.rules,mam.rules,cek,global-cek,lazy-kam,wam --runs 3 --jobs 1 --max-steps 3e6 --max-memory 4GiB
run by-value corpus/strategies corpus/church --machines exam-cek,knv,rknl --runs 3 --jobs 1 --max-steps 1e7

scripts/evaluators.sh "$goibench" results/evaluators.csv

# The optimal machine has no compiler, so all five are interpreted.
run optimal corpus/church/power.lam scripts/studies/towers.lam scripts/studies/bookkeeping.lam corpus/programs \
  --machines optimal,rknl,exam,jam,iam --engine interp --max-steps 2e7 --max-memory 4GiB --jobs 1
"$goibench" plot results/optimal.csv --family bookkeeping --machines optimal,rknl,exam --x param --y steps \
  --width 12cm --font-size 9 --out results/optimal-steps.svg

{
  echo "All closed terms of 4 to 32 bits, up to 1000 steps each:"
  for bits in $(seq 4 32); do "$goibench" enumerate --bits "$bits"; done |
    "$goibench" lockstep - --max-steps 1000
  # Most random terms are abstractions, which take no step, so four are applied to one another.
  for bits in 100 300 1000; do
    echo "Applications of four random closed terms of $bits bits, up to 10000 steps each:"
    "$goibench" enumerate --bits "$bits" --random 40000 --seed 1 | sed 's/.*/(&)/' | paste -d ' ' - - - - |
      "$goibench" lockstep - --max-steps 1e4
  done
  echo "The corpus, up to 1000000 steps each:"
  "$goibench" lockstep corpus --max-steps 1e6
} >results/lockstep.txt

{
  echo "bits,closed_terms,with_normal_form,largest_normal_form_bits"
  for bits in $(seq 4 32); do
    [ "$("$goibench" enumerate --bits "$bits" --count)" != 0 ] || continue
    "$goibench" enumerate --bits "$bits" | "$goibench" eval --file - --print blc --max-steps 1e5 |
      awk -v bits="$bits" '!/^--/ { normal++; if (length > most) most = length }
        END { print bits "," NR "," normal "," most }'
  done
} >results/busy-beaver.csv
