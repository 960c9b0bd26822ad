#!/usr/bin/env python3
"""Time revhtk's tools as whole processes against HTK 3.4.1's, and print Markdown tables.

Needs HTK's programs in the folder HTK_BIN, the material in ../shared, and a quiet machine.

Example: HTK_BIN=~/htk/bin python scripts/dev/benchmark.py --quick hvite herest
"""

import argparse
import compileall
import os
import platform
import re
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the limits are those of one core

from benchmarks import calls, census, growth, limits, races
from benchmarks.material import Material
from benchmarks.timing import Cost, table

import revhtk
from revhtk.formats.text import read_text, write_text

GROUPS = {
    "bulk": ("hvite", "hirsch", "auto", "hcopy", "herest", "bigram", "limits", "growth"),
    "adaptation": ("census", "nn", "read", "long-auto", "long-nn"),
    "small": ("startup", "calls", "crossword", "cold"),
}
PARTS = [part for parts in GROUPS.values() for part in parts]
WITH_HTK = "hvite", "hirsch", "auto", "hcopy", "herest", "bigram", "census", "nn", "crossword"


def machine() -> str:
    """The processor and the versions that the figures depend on."""
    from importlib.metadata import version

    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return (
        f"Machine: {model[1] if model else platform.machine()}, {os.cpu_count()} cores; Python "
        f"{platform.python_version()}, numpy {version('numpy')}, numba {version('numba')}."
    )


def run(sets: census.Census, chosen: list[str], rounds: int) -> tuple[str, bool]:
    """Measure the chosen parts. Returns their tables, and whether every command worked."""
    material, worked = sets.material, True
    costs: dict[str, Cost] = {}
    tables: dict[tuple[str, ...], list[races.Row]] = defaultdict(list)

    def timed(tool: str, race: Callable[..., tuple[list[races.Row], Cost]]) -> list[races.Row]:
        rows, costs[tool] = race(material, rounds=rounds)
        return rows

    speed, decoding = races.HEADER, partial(races.decoding, chosen=chosen)
    for names, header, measure in (
        ({"hvite", "hirsch", "auto"}, speed, partial(timed, "HViteLite", decoding)),
        ({"hcopy"}, speed, partial(timed, "HCopyLite", races.extraction)),
        ({"herest"}, speed, partial(timed, "HERestLite", races.training)),
        ({"bigram"}, speed, partial(races.bigram, material, rounds)),
        ({"census", "nn"}, speed, partial(census.small_vocabulary, sets, chosen, rounds)),
        ({"read"}, speed, partial(census.large_vocabulary, sets, rounds)),
        ({"crossword"}, speed, partial(calls.cross_word, material, rounds)),
        ({"calls"}, speed, partial(calls.small_calls, sets, rounds)),
        ({"startup"}, speed, partial(calls.start_up, material, rounds)),
        ({"long-auto", "long-nn"}, growth.HEADER, partial(census.long_jobs, sets, chosen)),
        ({"growth"}, growth.HEADER, partial(growth.rows, material)),
        ({"cold"}, ("Job", "First run", "Later runs"), partial(races.cold_start, material)),
        ({"limits"}, limits.HEADER, partial(limits.rows, material, costs)),
    ):
        try:
            for row in measure() if names.intersection(chosen) else ():
                tables[header].append(row)
        except RuntimeError as error:
            worked = False
            print(error, file=sys.stderr)
    return "\n".join(table(header, rows) for header, rows in tables.items()), worked


def update_page(page: Path, tables: str) -> None:
    """Replace the rows of ``page`` that have been measured, and its line about the machine."""

    def job(line: str) -> str:
        return line.partition(" | ")[0]

    rows = {job(line): line for line in tables.splitlines() if line.startswith("| ")}
    rows = {name: line for name, line in rows.items() if name not in ("| Job", "| Work", "| ---")}
    lines = [rows.pop(job(line), line) for line in read_text(page).split("\n")]
    write_text(page, re.sub(r"(?m)^Machine: .*", lambda _: machine(), "\n".join(lines)))
    for name in rows:
        print(f"{page} has no row {name[2:]}", file=sys.stderr)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    shared = Path(__file__).resolve().parents[3] / "shared"
    groups = "; ".join(f"{name} ({' '.join(parts)})" for name, parts in GROUPS.items())
    parser.add_argument("parts", nargs="*", help=f"groups or parts, all by default: {groups}")
    parser.add_argument("--quick", action="store_true", help="a twentieth of the data, once")
    parser.add_argument("--rounds", type=int, help="runs of each command; the best counts (2)")
    parser.add_argument("--corpus", type=Path, help="Digits-5, if it is built already")
    parser.add_argument("--census", type=Path, help="Census, if it is built already")
    parser.add_argument("--network", type=Path, help="for --nn; else PyTorch trains one briefly")
    parser.add_argument("--page", type=Path, help="update the rows in this Markdown file")
    parser.add_argument("--shared", type=Path, default=shared, help="the benchmark material")
    options = parser.parse_args()
    chosen = [part for name in options.parts or GROUPS for part in GROUPS.get(name, [name])]
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}; choose from {' '.join(PARTS)}")
    if set(chosen) & set(WITH_HTK) and not Path(os.environ.get("HTK_BIN", "?"), "HVite").exists():
        parser.error("set HTK_BIN to the folder of HTK's programs")
    if not (options.shared / "digits5").is_dir():
        parser.error(f"{options.shared} has no digits5; name the material with --shared")
    if options.page and (options.quick or not options.page.is_file()):
        parser.error("--page needs a file that exists, and figures that are not --quick")
    compileall.compile_dir(Path(revhtk.__file__).parent, quiet=2)  # as an installation does
    paths = options.corpus, options.census, options.network
    digits, built, network = (path and path.resolve() for path in paths)
    rounds = max(options.rounds or (1 if options.quick else 2), 1)
    with tempfile.TemporaryDirectory(prefix="revhtk-benchmark-") as work:
        material = Material(options.shared.resolve(), digits, Path(work), options.quick)
        tables, worked = run(census.Census(material, built, network), chosen, rounds)
    print(f"{machine()}\n\n{tables}", end="")
    if options.page:
        update_page(options.page, tables)
    if not worked:
        sys.exit("some parts are missing, since a command failed; see above")


if __name__ == "__main__":
    main()
