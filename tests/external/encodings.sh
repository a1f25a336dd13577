#!/usr/bin/env bash
# Checks the migration of files in other encodings: the `iconv` command of the message gives a file
# that reads as its UTF-8 original does.
#
# usage: encodings.sh GOIBENCH
set -euo pipefail
goibench=$(realpath "$1")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

# usage: migrate ENCODING EXTENSION TEXT COMMAND...
migrate() {
  local encoding=$1 extension=$2 text=$3 message command
  shift 3
  printf '%s\n' "$text" >"clean.$extension"
  iconv -f UTF-8 -t "$encoding" "clean.$extension" >"it's old.$extension"
  if message=$("$goibench" "$@" "it's old.$extension" 2>&1); then
    echo "a .$extension file in $encoding was read: $message" >&2
    exit 1
  fi
  # shellcheck disable=SC2016  # The backticks are those of the message.
  command=$(sed -n 's/.*the encoding of the text.*`\(iconv [^`]*\)`.*/\1/p' <<<"$message")
  [ -n "$command" ] || { echo "no iconv command in: $message" >&2 && exit 1; }
  # The message names the likeliest encoding, and asks for another if the file has another.
  case $encoding in
    WINDOWS-1252 | UTF-16LE) ;;
    *) command="iconv -f $encoding -t${command#* -t}" ;;
  esac
  bash -c "$command"
  "$goibench" "$@" "clean.$extension" >expected
  "$goibench" "$@" "it's old.utf8.$extension" | cmp expected -
  count=$((count + 1))
}

count=0
for encoding in WINDOWS-1253 GBK SHIFT_JIS EUC-KR BIG5 UTF-16LE UTF-16BE; do
  migrate "$encoding" lam $'-- twice\n(λf.λx.f (f x)) (λy.y)' eval --file
done
migrate WINDOWS-1252 lam '\café.\cafè.café' eval --file
migrate WINDOWS-1252 lam $'\\l.l\n@input "café"' exec
migrate WINDOWS-1252 py 'lambda é: é' eval --file
migrate UTF-16LE blc '0100100010' eval --file
migrate UTF-16LE tm '1RB1LB_1LA1RZ' eval --file
migrate UTF-16LE rules "$("$goibench" rules kam)" rules
results=$'term,machine,status,result,steps\ncafé.lam,kam,ok,lambda:0,1'
printf '%s\n' "$results" >baseline.csv
migrate WINDOWS-1252 csv "$results" compare baseline.csv
migrate UTF-16LE csv "$results" compare baseline.csv
echo "encodings: $count files read as their originals after the command of their message"
