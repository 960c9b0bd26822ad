#!/bin/bash
# Run the Digits-5 recipe on another front end or other recordings.
# Usage: train.sh RECIPE CONFIG AUDIO.list WORDS.mlf OUT      (writes OUT/models)
set -euo pipefail
recipe=$1 config=$2 audio=$3 words=$4 out=$5 work=$5/work
rm -rf "$work"
mkdir -p "$work/recipe"
cp "$recipe"/* "$work/recipe"
chmod -R u+w "$work/recipe"
revhtk shims "$work/shims"
PATH=$(cd "$work/shims" && pwd):$PATH

while read -r wav; do
    name=${wav##*/} name=${name%.*}
    echo "\"$work/features/$name.fea\"" >&3
    echo "\"$wav\" \"$work/features/$name.fea\""
done < "$audio" > "$work/copy.scp" 3> "$work/train.scp"
HCopy -C "$config" -S "$work/copy.scp"

# The prototypes take the kind and the size of these features.
header=$(HList -h -z "$work/features/$name.fea")
kind=$(sed -n 's/.*Sample Kind: *\([A-Z0-9_]*\).*/\1/p' <<< "$header" | sed 's/_[CK]//g')
size=$(sed -n 's/.*Num Comps: *\([0-9]*\).*/\1/p' <<< "$header")
for proto in "$recipe"/proto_*; do
    awk -v kind="$kind" -v size="$size" '
        /^~o/ { print "~o <VecSize>", size, "<" kind ">"; next }
        /^<(Mean|Variance)>/ {
            print $1, size
            getline
            for (i = 1; i <= size; i++) printf "%s%s", $1, (i < size ? " " : "\n")
            next
        }
        { print }' "$proto" > "$work/recipe/${proto##*/}"
done

bash "$work/recipe/train.sh" "$work/train.scp" "$words" "$work" > "$out/log" 2>&1 ||
    { tail "$out/log" >&2; exit 1; }
mv "$work/sp.mlf" "$work/models" "$out"
rm -rf "$work"
