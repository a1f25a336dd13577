#!/usr/bin/env bash
# Checks the strong machines against the normal forms of Stephanie Weirich's lambda-n-ways.
#
# usage: public.sh GOIBENCH LAMS_FOLDER
set -euo pipefail
goibench=$1 lams=$2
normal_forms() { "$goibench" eval --file "$1" --machine "$2" --print debruijn "${@:3}"; }

count=0 by_value=0 optimal=0 terms=0
for expected in "$lams"/*.nf.lam; do
  theirs=$(normal_forms "$expected" exam)
  for machine in exam rknl kn; do
    ours=$(normal_forms "${expected%.nf.lam}.lam" "$machine")
    if [ "$ours" != "$theirs" ] || [[ $ours == *--* ]]; then
      echo "the normal forms of $machine differ from $expected" >&2
      exit 1
    fi
  done
  # With no machine, eval prints what the EXAM does, names included. The numerals delay the EXAM, so
  # that the evaluator finds the result. Printing the term first has given some names a suffix.
  file=${expected%.nf.lam}.lam
  named=$("$goibench" eval --file "$file" --machine exam)
  [ "$("$goibench" eval --file "$file")" = "$named" ]
  [ "$("$goibench" eval --file "$file" --machine leftmost --max-steps 0 --approximant 2>/dev/null |
    sed 's/ -- step-limit$//; s/.*/#17 #2 (\\x.x) (&)/' |
    "$goibench" eval - --long-names --timeout 5m | tr -d "0-9'")" = "$(tr -d "0-9'" <<<"$named")" ]
  # Call by value does not end on every term that has a normal form, and the optimal machine can be
  # slow.
  for machine in knv optimal; do
    while IFS=$'\t' read -r ours normal; do
      [[ $ours != *-limit ]] || continue
      if [ "$ours" != "$normal" ]; then
        echo "a normal form of $machine differs from $expected" >&2
        exit 1
      fi
      if [ $machine = knv ]; then by_value=$((by_value + 1)); else optimal=$((optimal + 1)); fi
    done < <(paste <(normal_forms "${expected%.nf.lam}.lam" $machine --max-steps 3e6) <(echo "$theirs"))
  done
  terms=$((terms + $(wc -l <<<"$theirs")))
  count=$((count + 1))
done

[ $((2 * by_value)) -gt "$terms" ]
[ $((2 * optimal)) -gt "$terms" ]

# The header of lennart.lam records its substitutions.
betas=$(sed -n 's/^-- num substs: *//p' "$lams/lennart.lam")
[[ $("$goibench" "$lams/lennart.lam" --machines exam --runs 1 --csv -) == *" beta=$betas "* ]]

# The definition on line 4 of fact5.lam lacks its semicolon, which shows on the next.
if message=$("$goibench" "$lams/fact5.lam" 2>&1); then exit 1; fi
[[ $message == *'fact5.lam:5:'*'Succ = '* ]]
echo "lambda-n-ways: $count files give their normal forms, knv finishes $by_value and optimal $optimal of their $terms terms, and lennart.lam takes $betas beta steps"
