"""The whole job in small, on the synthetic corpus inside the package."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from revhtk.errors import StrPath, log
from revhtk.experiment.grid import evaluate
from revhtk.experiment.results import Results
from revhtk.experiment.sets import find_sets
from revhtk.experiment.systems import System
from revhtk.experiment.word_models import train_word_models
from revhtk.formats.audio.files import Audio, read_audio, write_wav
from revhtk.formats.labels.files import Label, LabelWriter
from revhtk.formats.networks.grammar import read_grammar
from revhtk.formats.networks.lattice import write_network
from revhtk.formats.script import ScriptEntry
from revhtk.formats.settings.config import read_config
from revhtk.formats.text import numbered_lines, read_text, write_text
from revhtk.frontend.load import extract_features
from revhtk.frontend.settings import FrontEnd
from revhtk.models.store import save_models
from revhtk.simulate.conditions import read_grid
from revhtk.simulate.sets import simulate_sets

DATA = Path(__file__).resolve().parent.parent / "data" / "demo"
METHODS = ("none", "hirsch", "auto")
MASK = "*%%%_????.wav"
NOTE = (
    "The speech is synthetic and the rooms and the noise are simulated, "
    "so these figures show how revhtk works, not how well it does on real speech."
)

_GAIN = 6.0
_FLOOR = 8.0  # the noise of a quiet recording, 45 dB below the speech
_PAUSE_SAMPLES = (2000, 3200)


class Utterance(NamedTuple):
    """One string of digits, from the ``train`` or the ``test`` part."""

    part: str
    voice: str
    name: str
    words: list[str]
    audio: Audio


def read_corpus() -> Iterator[Utterance]:
    """Cut each voice's file into its utterances, and give them pauses and a noise floor."""
    rng = np.random.default_rng(0)
    voices: list[str] = []
    for number, line in numbered_lines(read_text(DATA / "utterances.txt")):
        part, voice, length, *words = line.split()
        if voice not in voices:
            voices.append(voice)
            whole, start = read_audio(DATA / f"{voice}.flac"), 0
        speech = _GAIN * whole.samples[start : start + int(length)]
        start += int(length)
        samples = np.pad(speech, rng.integers(*_PAUSE_SAMPLES, size=2))
        samples += rng.normal(0, _FLOOR, len(samples)).round()
        name = f"v{len(voices):02d}_{number:04d}"
        yield Utterance(part, voice, name, words, Audio(samples, whole.period))


def run_demo(folder: StrPath, *, jobs: int = 1) -> Results:
    """Train on clean speech, put other voices into noisy rooms, and evaluate three methods."""
    corpus = list(read_corpus())
    training = [each for each in corpus if each.part == "train"]
    tests = [each for each in corpus if each.part == "test"]
    out = Path(folder)

    log.info("training on %s", _describe(training))
    base = _train(training, out / "recogniser")

    conditions = read_grid(DATA / "grid.toml")
    log.info("simulating %d sets of %s", len(conditions), _describe(tests))
    entries = _write_tests(tests, out)
    lists = simulate_sets(entries, conditions, out / "sets", mask=MASK)

    log.info("decoding with %s", ", ".join(METHODS))
    systems = [replace(base, name=method, method=method) for method in METHODS]
    references = [out / "test.mlf"]
    return evaluate(
        find_sets(lists), systems, out, references=references, mask=MASK, jobs=jobs, note=NOTE
    )


def _describe(utterances: list[Utterance]) -> str:
    words, voices = sum(len(u.words) for u in utterances), {u.voice for u in utterances}
    return f"{words} digits from {len(voices)} synthetic voices"


def _train(utterances: list[Utterance], folder: Path) -> System:
    """Write all the files of a recogniser."""
    for name in ("hcopy.cfg", "gram"):
        write_text(folder / name, read_text(DATA / name))
    config = read_config(folder / "hcopy.cfg")
    front_end = FrontEnd.from_config(config)
    models = train_word_models(
        [(extract_features(u.audio, front_end), u.words) for u in utterances]
    )
    mmf, hmm_list, dictionary, network = (
        os.fspath(folder / name) for name in ("models.mmf", "hmmlist", "dict", "wdnet")
    )
    save_models(models, file=mmf)
    write_text(hmm_list, "".join(f"{name}\n" for name in models.names))
    lines = [f"{name} {name} sp\n" for name in models.names if name not in ("sil", "sp")]
    write_text(dictionary, "".join(sorted([*lines, "sil [] sil\n"])))
    write_network(network, read_grammar(folder / "gram"), weights=False)
    return System("none", (mmf,), hmm_list, dictionary, network, config)


def _write_tests(utterances: list[Utterance], out: Path) -> list[ScriptEntry]:
    entries = []
    with LabelWriter(out / "test.mlf") as writer:
        for each in utterances:
            path = os.fspath(out / "speech" / f"{each.name}.wav")
            write_wav(path, each.audio)
            writer.write(f"*/{each.name}.lab", [Label(word) for word in each.words])
            entries.append(ScriptEntry(path, path))
    return entries
