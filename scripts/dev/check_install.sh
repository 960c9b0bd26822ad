#!/bin/bash
# Install the committed sources as a new user would, and run the README's commands outside the checkout.
# Usage: check_install.sh [wheel] [git]      (the default is both)
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
unset PYTHONPATH
git clone -q "$root" "$work/clone"
# The block after the one that installs.
way=$(awk '/^```/ { fences++; next } fences == 3' "$work/clone/README.md")

for source in ${*:-wheel git}; do (
    mkdir "$work/$source" && cd "$work/$source"
    python3 -m venv .venv && . .venv/bin/activate
    if [ "$source" = wheel ]; then
        pip wheel -q --no-deps -w . "$work/clone" && pip install -q ./*.whl
    else
        pip install -q "git+file://$work/clone"
    fi
    if [ -d ../out ]; then cp -r ../out .; else revhtk demo out && cp -r out ..; fi
    bash -euo pipefail -c "$way"
    test -s "$(revhtk configs phone)"
    grep -q IntervalTier grids/*.TextGrid
    echo "The way from the $source works."
) done
