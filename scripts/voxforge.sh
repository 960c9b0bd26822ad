#!/bin/bash
# Tied triphones from the 40 recordings of VoxForge's HTK tutorial, by revhtk train.
# Usage: voxforge.sh VOXFORGE OUT [KIND SIZE]
# VOXFORGE holds tutorial/ and train/wav/. KIND is the tutorial's MFCC_0_D_N_Z unless it is given,
# and SIZE follows from it. OUT is a folder for --recogniser, and has the tutorial's names too.
set -euo pipefail
[ $# -ge 2 ] && [ $# -le 4 ] || { sed -n '2,5s/^# //p' "$0" >&2; exit 2; }
given=$(cd "$1" && pwd)
mkdir -p -- "$2/hmm15" && cd -- "$2"
cat "$given/tutorial/words.mlf" > words.mlf
sed "s/^TARGETKIND.*/TARGETKIND = ${3:-MFCC_0_D_N_Z}/" "$given/tutorial/config" > config
revhtk train -C config --audio "$given/train/wav" --transcripts words.mlf \
    --lexicon "$given/tutorial/dict" -o .

cp hmmlist tiedlist
sed '/^~[sth]/,$d' models.mmf > hmm15/macros
sed -n '/^~[sth]/,$p' models.mmf > hmm15/hmmdefs
