#!/usr/bin/env python3
"""Print the tables of docs/auto.md. Needs ../shared, and revhtk's commands on PATH."""

import argparse
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # or the jobs fight for cores

from studies.corpus import Corpus
from studies.digits import Digits

from revhtk.adapt.auto.settings import PARTS

KINDS = (
    "TARGETKIND = MFCC_E_D_A",
    "TARGETKIND = MFCC_0_D_A_Z",
    "TARGETKIND = FBANK_D_A",
    "USEPOWER = T",
)

Rows = Iterator[tuple[str, list[float]]]


def sessions(digits: Digits) -> Rows:
    """Other ways to cut and to group the same audio."""
    yield "Files cut tight, unadapted", digits.decoded("none", Corpus.cut_tight)
    yield "Files cut tight", digits.decoded("auto", Corpus.cut_tight)
    yield "No repeats in a session", digits.decoded("auto", Corpus.without_repeats)
    yield "One utterance a session", digits.decoded("auto", Corpus.one_by_one)
    yield "No mask", digits.decoded("auto", Corpus.as_one)


def static(digits: Digits) -> Rows:
    """The MMF for HTK."""
    yield "Static MMF", digits.static()


def speakers(digits: Digits) -> Rows:
    """Speakers left out of training."""
    yield "Unseen speakers, unadapted", digits.unseen_speakers("none")
    yield "Unseen speakers", digits.unseen_speakers("auto")


def parts(digits: Digits) -> Rows:
    """What each part and each pass is worth."""
    for setting in [f"without={part}" for part in PARTS] + ["passes=1", "passes=2"]:
        yield f"`{setting}`", digits.decoded(f"auto:{setting}")


def kinds(digits: Digits) -> Rows:
    """Models of other features."""
    for setting in KINDS:
        yield f"`{setting}`, unadapted", digits.decoded("none", settings=setting)
        yield f"`{setting}`", digits.decoded("auto", settings=setting)


STUDIES = {study.__name__: study for study in (sessions, static, speakers, parts, kinds)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(STUDIES)}; all by default")
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    parser.add_argument("--work", type=Path, default=Path("build/auto"), help="keeps the models")
    parser.add_argument("--corpus", type=Path, help="Digits-5 or the development data, if built")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - set(STUDIES):
        parser.error(f"there is no study called {min(unknown)}")
    folder = arguments.corpus or arguments.work / "corpus"
    if not (folder / "living+interior5.list").exists() and not arguments.corpus:
        builder = arguments.shared / "digits5/make_corpus.py"
        subprocess.run([sys.executable, builder, folder], check=True)
    digits = Digits(Corpus(folder, arguments.shared), arguments.work, arguments.jobs)
    print("| |", " | ".join(digits.corpus.sets), "| mean |")
    print("|---" + "|--:" * (len(digits.corpus.sets) + 1) + "|")
    for name in arguments.studies or STUDIES:
        for title, rates in STUDIES[name](digits):
            cells = " | ".join(f"{rate:.2f}" for rate in rates)
            print(f"| {title} | {cells} | **{sum(rates) / len(rates):.2f}** |", flush=True)


if __name__ == "__main__":
    main()
