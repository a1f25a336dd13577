#!/usr/bin/env bash
# Checks goibench for other computers, from a Linux one.
#
# usage: platforms.sh [aarch64] [macos] [windows]    (all three if none is named)
#   aarch64  runs the golden vectors, compiled and interpreted, on an emulated ARM processor;
#            it needs Debian's qemu-user, gcc-aarch64-linux-gnu and libc6-dev-arm64-cross
#   macos    checks that the code and its tests compile for an ARM Mac
#   windows  checks the same for x86-64 Windows
# Each needs its standard library (rustup target add), or else that library's source
# (rustup component add rust-src).
set -euo pipefail
cd "$(dirname "$0")/.."

# Building the standard library takes flags that would make Cargo rebuild the usual folder.
export CARGO_TARGET_DIR=target/platforms

# cargo_for TARGET COMMAND [ARGUMENT]...
cargo_for() {
  if [ -d "$(rustc --print target-libdir --target "$1")" ]; then
    cargo "$2" --locked --target "$1" "${@:3}"
  else
    RUSTC_BOOTSTRAP=1 cargo "$2" -Zbuild-std --locked --target "$1" "${@:3}"
  fi
}

# Nothing is linked, so mimalloc's C code, which would need that system's compiler, is left out.
check() {
  cargo_for "$1" clippy --config "target.$1.mimalloc.rustc-link-lib=[]" --workspace --all-targets -- --deny warnings
}

[ $# -gt 0 ] || set -- aarch64 macos windows
for platform in "$@"; do
  case $platform in
    aarch64)
      CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc \
        CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER="qemu-aarch64 -L /usr/aarch64-linux-gnu" \
        cargo_for aarch64-unknown-linux-gnu test --no-default-features --test golden
      ;;
    macos) check aarch64-apple-darwin ;;
    windows) check x86_64-pc-windows-msvc ;;
    *)
      sed -n '4,10s/^# //p' "$0" >&2
      exit 2
      ;;
  esac
done
