#!/bin/bash
# VoxForge's HTK tutorial step by step, with its own edit scripts, to compare with its models.
# Usage: voxforge_tutorial.sh VOXFORGE OUT [KIND SIZE]
# VOXFORGE holds tutorial/ and train/wav/. The tutorial's own KIND and SIZE are MFCC_0_D_N_Z 25;
# models that are to be adapted need a level, as in MFCC_0_D_A 39.
set -euo pipefail
[ $# = 2 ] || [ $# = 4 ] || { sed -n '2,5s/^# //p' "$0" >&2; exit 2; }
given=$(cd "$1/tutorial" && pwd) kind=${3:-MFCC_0_D_N_Z} size=${4:-25}
mkdir -p "$2/hmm0" && cd "$2"
cp -f "$given"/{dict,words.mlf,monophones?,fulllist,*.led,sil.hed,mktri.hed} .
sed '/^ST/q' "$given/tree.hed" > tree.hed  # the published file repeats itself
sed "s/^TARGETKIND.*/TARGETKIND = $kind/" "$given/config" > config

n=0  # the models are in hmm$n
next() { models=(-H "hmm$n/macros" -H "hmm$n/hmmdefs" -M "hmm$((n + 1))"); n=$((n + 1)); mkdir -p "hmm$n"; }
edit() { next; HHEdLite "${models[@]}" "$@"; }
train() { next; pass "$@"; }
pass() {  # pass LABELS LIST
    HERestLite -T 1 -C config -I "$1" -t 250 150 3000 -s stats -S train.scp "${models[@]}" "$2" |
        awk '/average log prob/ { printf "%.3f\n", $NF }'
}

mkdir -p mfcc
for wav in "$given"/../train/wav/*.wav; do
    echo "\"$wav\" mfcc/$(basename "$wav" .wav).mfc"
done > copy.scp
HCopyLite -C "$given/wav_config" -S copy.scp
ls mfcc/*.mfc > train.scp
for i in 0 1; do HLEdLite -l '*' -d dict -i phones$i.mlf mkphones$i.led words.mlf; done

# Flat start: every phone begins with the mean and variance of all the speech.
awk -v kind="$kind" -v size="$size" '
    /<VECSIZE>/ { print "~o <VECSIZE>", size, "<" kind ">"; next }
    /<MEAN>|<VARIANCE>/ { printf "%s %d\n", $1, size; for (i = size; i--;) printf " 1"; print ""; getline; next }
    !/~o|<STREAMINFO>|<GCONST>/' "$given/hmm0/proto" > proto
HCompVLite -C config -f 0.01 -m -S train.scp -M hmm0 proto
sed '/^~h/,$d' hmm0/proto | cat - hmm0/vFloors > hmm0/macros
for phone in $(cat monophones0); do
    echo "~h \"$phone\""; sed -n '/<BEGINHMM>/,$p' hmm0/proto
done > hmm0/hmmdefs
for _ in 1 2 3; do train phones0.mlf monophones0; done

# The short pause is a copy of the middle state of the silence.
next; cp hmm3/* hmm4
{
    echo '~h "sp" <BEGINHMM> <NUMSTATES> 3 <STATE> 2'
    sed -n '/~h "sil"/,/<ENDHMM>/p' hmm3/hmmdefs | sed '1,/<STATE> 3/d; /<STATE> 4/,$d'
    echo '<TRANSP> 3  0 1 0  0 0.9 0.1  0 0 0 <ENDHMM>'
} >> hmm4/hmmdefs
edit sil.hed monophones1
for _ in 1 2; do train phones1.mlf monophones1; done

HViteLite -C config -H hmm7/macros -H hmm7/hmmdefs -a -m -b SENT-END -o SWT -t 250 150 1000 \
    -I words.mlf -S train.scp -l '*' -y lab -i aligned.mlf dict monophones1
for _ in 1 2; do train aligned.mlf monophones1; done

HLEdLite -n triphones1 -l '*' -i wintri.mlf mktri.led aligned.mlf
edit mktri.hed monophones1
for _ in 1 2; do train wintri.mlf triphones1; done
edit tree.hed triphones1 > tree.log
for _ in 1 2; do train wintri.mlf tiedlist; done

echo "Log probability a frame of hmm15: $(train wintri.mlf tiedlist)"
if [ "$kind" = MFCC_0_D_N_Z ]; then
    models=(-H "$given/hmm15/macros" -H "$given/hmm15/hmmdefs" -M hmm16)
    echo "and of the published hmm15: $(pass "$given/wintri.mlf" "$given/tiedlist")"
fi
rm -r hmm16
