#!/usr/bin/env bash
# Checks the EXAM and RKNL against the normal forms of Stephanie Weirich's lambda-n-ways.
#
# usage: public.sh GOIBENCH LAMS_FOLDER
set -euo pipefail
goibench=$1 lams=$2
normal_forms() { "$goibench" eval --file "$1" --machine "$2" --print debruijn; }

count=0
for expected in "$lams"/*.nf.lam; do
  theirs=$(normal_forms "$expected" exam)
  for machine in exam rknl; do
    ours=$(normal_forms "${expected%.nf.lam}.lam" "$machine")
    if [ "$ours" != "$theirs" ] || [[ $ours == *--* ]]; then
      echo "the normal forms of $machine differ from $expected" >&2
      exit 1
    fi
  done
  count=$((count + 1))
done

# The header of lennart.lam records its substitutions.
betas=$(sed -n 's/^-- num substs: *//p' "$lams/lennart.lam")
[[ $("$goibench" "$lams/lennart.lam" --machines exam --runs 1 --csv -) == *" beta=$betas "* ]]

# The definition on line 4 of fact5.lam lacks its semicolon, which shows on the next.
if message=$("$goibench" "$lams/fact5.lam" 2>&1); then exit 1; fi
[[ $message == *'fact5.lam:5:'*'Succ = '* ]]
echo "lambda-n-ways: $count files give their normal forms, and lennart.lam takes $betas beta steps"
