#!/usr/bin/env bash
# Measures the time gate itself, with one core kept busy: it should never fail a binary against
# itself, and always fail a build that is 1.5 times slower.
#
# usage: benches/gate.sh [TRIALS]
set -euo pipefail
trials=${1:-20}
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'kill "${busy:-}" 2>/dev/null; rm -rf "$scratch"' EXIT

cargo build --release --quiet
cp target/release/goibench "$scratch/fast"

# The slow build really is slower: it spins for half as long again inside each timed run.
git ls-files -z | tar -c -f - --null -T - | tar -x -f - -C "$scratch"
awk '{ print } /let stopped = self.run.advance\(/ {
  print "let spin = start.elapsed().mul_f64(1.5); while start.elapsed() < spin {}" }' src/run/mod.rs >"$scratch/src/run/mod.rs"
grep -q 'let spin' "$scratch/src/run/mod.rs"
cargo build --release --quiet --manifest-path "$scratch/Cargo.toml" --target-dir target
cp target/release/goibench "$scratch/slow"
rm target/release/goibench
cp "$scratch/fast" target/release/goibench

while :; do :; done &
busy=$!

alarms() {
  local count=0 status
  for _ in $(seq "$trials"); do
    status=0
    scripts/compare-builds.sh "$scratch/fast" "$1" corpus/church --max-steps 1e5 >"$scratch/verdict" || status=$?
    [ "$status" -le 1 ] || exit "$status"
    count=$((count + status))
    tail -n 1 "$scratch/verdict" >&2
  done
  echo "$count"
}
same=$(alarms "$scratch/fast")
slower=$(alarms "$scratch/slow")
echo "alarms in $trials trials: $same against itself, $slower against the slower build"
[ "$same" = 0 ] && [ "$slower" = "$trials" ]
