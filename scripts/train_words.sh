#!/bin/sh
# Train a 16-state model for each word, and a recogniser for strings of these words.
# Usage: train_words.sh FEATURES.scp WORDS.mlf OUT     (writes models.mmf, hmmlist, dict and wdnet)
set -eu
scp=$1 mlf=$2 out=$3
mkdir -p -- "$out"
words=$(tr -d '\r' < "$mlf" | grep -v -e '^[#".]' -e '^$' | sort -u | paste -s -d'|' -)
printf '( sil < %s > sil )\n' "$words" > "$out/gram"
revhtk train -S "$scp" --transcripts "$mlf" --grammar "$out/gram" --states 16 --jobs "${JOBS:-1}" -o "$out"
