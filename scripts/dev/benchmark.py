#!/usr/bin/env python3
"""Time revhtk's tools as whole processes against HTK 3.4.1's, and print Markdown tables.

Needs HTK's programs in the folder HTK_BIN, the material in ../shared, and a quiet machine.

Example: HTK_BIN=~/htk/bin python scripts/dev/benchmark.py --quick hvite herest
"""

import argparse
import compileall
import contextlib
import os
import platform
import re
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the limits are those of one core

from benchmarks import growth, limits, races
from benchmarks.material import Material
from benchmarks.timing import Cost, table

import revhtk

WITH_HTK = "hvite", "hirsch", "auto", "hcopy", "herest", "bigram"
PARTS = *WITH_HTK, "startup", "limits", "cold", "growth"


def machine() -> str:
    """The processor and the versions that the figures depend on."""
    from importlib.metadata import version

    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores; Python "
        f"{platform.python_version()}, numpy {version('numpy')}, numba {version('numba')}"
    )


def run(material: Material, chosen: list[str], rounds: int) -> bool:
    """Measure the chosen parts and print their tables. Returns whether every command worked."""
    rows: list[races.Row] = []
    costs: dict[str, Cost] = {}
    failures = []

    @contextlib.contextmanager
    def carrying_on() -> Iterator[None]:
        try:
            yield
        except RuntimeError as error:
            failures.append(error)
            print(error, file=sys.stderr)

    for names, tool, race in (
        ({"hvite", "hirsch", "auto"}, "HViteLite", partial(races.decoding, chosen=chosen)),
        ({"hcopy"}, "HCopyLite", races.extraction),
        ({"herest"}, "HERestLite", races.training),
    ):
        if names.intersection(chosen):
            with carrying_on():
                found, costs[tool] = race(material, rounds=rounds)
                rows += found
    for name, other in (("bigram", races.bigram), ("startup", races.start_up)):
        if name in chosen:
            with carrying_on():
                rows += other(material, rounds)
    print(f"{machine()}. Each cost is wall time, CPU time and peak memory.\n")
    if rows:
        print(table(races.HEADER, rows), flush=True)
    for name, header, measure in (
        ("limits", limits.HEADER, partial(limits.rows, costs=costs)),
        ("cold", ("Job", "First run", "Later runs"), races.cold_start),
        ("growth", growth.HEADER, growth.rows),
    ):
        if name in chosen:
            with carrying_on():
                print(table(header, measure(material)), flush=True)
    return not failures


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    shared = Path(__file__).resolve().parents[3] / "shared"
    parser.add_argument("parts", nargs="*", help=f"any of {' '.join(PARTS)}; all by default")
    parser.add_argument("--quick", action="store_true", help="a twentieth of the data, once")
    parser.add_argument("--rounds", type=int, help="runs of each command; the best counts (2)")
    parser.add_argument("--corpus", type=Path, help="Digits-5, if it is built already")
    parser.add_argument("--shared", type=Path, default=shared, help="the benchmark material")
    options = parser.parse_args()
    chosen = options.parts or list(PARTS)
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}; choose from {' '.join(PARTS)}")
    if set(chosen) & set(WITH_HTK) and not Path(os.environ.get("HTK_BIN", "?"), "HVite").exists():
        parser.error("set HTK_BIN to the folder of HTK's programs")
    if not (options.shared / "digits5").is_dir():
        parser.error(f"{options.shared} has no digits5; name the material with --shared")
    compileall.compile_dir(Path(revhtk.__file__).parent, quiet=2)  # as an installation does
    corpus = options.corpus and options.corpus.resolve()
    with tempfile.TemporaryDirectory(prefix="revhtk-benchmark-") as work:
        material = Material(options.shared.resolve(), corpus, Path(work), options.quick)
        if not run(material, chosen, max(options.rounds or (1 if options.quick else 2), 1)):
            sys.exit("some parts are missing, since a command failed; see above")


if __name__ == "__main__":
    main()
