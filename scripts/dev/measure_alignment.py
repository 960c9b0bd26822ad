#!/usr/bin/env python3
"""How far a noisy room moves the word boundaries that Prosodylab's monophones find.

Aligns VoxForge's 40 recordings at 16 kHz, clean and in a simulated room, with and without auto.
Shifts are from the unadapted alignment of the clean audio, and in the last column from the same
method's own. Needs ../shared and the extra "rooms".
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from revhtk.adapt.context import Context
from revhtk.adapt.run import recognise
from revhtk.formats.dictionary import read_dictionary
from revhtk.formats.labels.files import LabelSource
from revhtk.formats.script import ScriptEntry, read_script
from revhtk.formats.settings.config import read_config
from revhtk.frontend.settings import FrontEnd
from revhtk.models.store import load_models
from revhtk.search.recogniser import Recogniser, SearchSettings
from revhtk.simulate.conditions import Condition
from revhtk.simulate.sets import simulate_sets

FRONT_END = "TARGETKIND = MFCC_D_A_0\nTARGETRATE = 100000\nWINDOWSIZE = 250000\nNUMCHANS = 20\n"
CONDITIONS = [
    Condition("living", room=("living",)),
    Condition("living", room=("living",), noise=("interior",), snr=15),
    Condition("living", room=("living",), noise=("interior",), snr=5),
]


def prosodylab_phone(phone: str) -> str:
    """VoxForge's phones have no stress; take the usual one."""
    if phone == "sp":
        return phone
    stress = "0" if phone in ("ah", "er") else "1" if phone[0] in "aeiou" else ""
    return phone.upper() + stress


def aligner(shared: Path, work: Path) -> Context:
    """Prosodylab's models with VoxForge's words."""
    tutorial, lines = shared / "voxforge/tutorial", ["sil [] sil"]
    for line in (tutorial / "dict").read_text().splitlines():
        word, _, *phones = line.split()
        if phones != ["sil"]:
            lines.append(" ".join([word, *map(prosodylab_phone, phones)]))
    (work / "dict").write_text("\n".join(lines))
    (work / "config").write_text(FRONT_END)
    mmfs = [shared / "prosodylab/macros", shared / "prosodylab/hmmdefs"]
    models = load_models(mmfs, shared / "conformance/input/prosodylab.list")
    recogniser = Recogniser(
        models,
        read_dictionary(work / "dict"),
        transcripts=LabelSource([tutorial / "words.mlf"]),
        settings=SearchSettings(boundary_word="sil"),
    )
    return Context(models, FrontEnd.from_config(read_config(work / "config")), recogniser)


def boundaries(context: Context, entries: list[ScriptEntry], method: str) -> np.ndarray:
    """The start and the end of every word in ms; the short pause is not part of a word."""
    frames = []
    for outcome in recognise(context, entries, method=method):
        if outcome.error:
            raise outcome.error
        for word in outcome.hypothesis.words[1:-1]:
            frames += [word.start, word.models[-1].start]
    return 10 * np.array(frames)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    shared = parser.parse_args().shared
    paths = sorted((shared / "voxforge/train/wav").glob("*.wav"))
    clean = [ScriptEntry(str(path), str(path)) for path in paths]
    with tempfile.TemporaryDirectory() as work:
        context = aligner(shared, Path(work))
        in_clean = {method: boundaries(context, clean, method) for method in ("none", "auto")}
        lists = simulate_sets(clean, CONDITIONS, work, mask="*%%%ple*.wav")
        sets = {"clean": clean} | {Path(name).stem: read_script(name) for name in lists}
        print(
            "| Audio | Method | Mean, ms | Median, ms | Beyond 50 ms, % | Mean from its own, ms |"
        )
        print("|---|---|--:|--:|--:|--:|")
        for name, entries in sets.items():
            for method in ("auto",) if name == "clean" else ("none", "auto"):
                found = (
                    in_clean[method] if name == "clean" else boundaries(context, entries, method)
                )
                shifts, own = abs(found - in_clean["none"]), abs(found - in_clean[method])
                figures = shifts.mean(), np.median(shifts), 100 * (shifts > 50).mean(), own.mean()
                print(f"| {name} | `{method}` |", " | ".join(f"{x:.0f}" for x in figures), "|")


if __name__ == "__main__":
    main()
