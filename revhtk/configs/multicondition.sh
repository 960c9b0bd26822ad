#!/bin/bash
# Make multi-condition training data: each clean recording once, in one of eight conditions.
# Usage: multicondition.sh CLEAN.list OUT      (writes OUT/all.list; file names stay as they are)
set -euo pipefail
[ $# = 2 ] || { echo "usage: $0 CLEAN.list OUT" >&2; exit 2; }
clean=$1 out=$2
conditions=(
    ""
    "--room office"
    "--room living"
    "--noise interior --snr 15"
    "--noise pink --snr 5"
    "--band g712 --noise car --snr 10"
    "--room office --noise pink --snr 15"
    "--room living --noise interior --snr 10"
)

mkdir -p "$out"
lists=()
for n in "${!conditions[@]}"; do
    awk -v n="$n" -v parts="${#conditions[@]}" '(NR - 1) % parts == n' "$clean" > "$out/clean$n.scp"
    [ -s "$out/clean$n.scp" ] || break
    rm -rf "$out/part$n"
    # shellcheck disable=SC2086  # a condition is several options
    revhtk simulate -S "$out/clean$n.scp" -o "$out/part$n" --name part --seed "$n" ${conditions[n]}
    lists+=("$out/part$n"/*.list)
done
[ ${#lists[@]} != 0 ] || { echo "$0: $clean lists no recordings" >&2; exit 1; }
cat "${lists[@]}" > "$out/all.list"
