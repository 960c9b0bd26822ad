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
from revhtk.formats.audio.files import Audio, read_audio, write_wav
from revhtk.formats.labels.files import Label, LabelWriter
from revhtk.formats.script import ScriptEntry
from revhtk.formats.settings.config import read_config
from revhtk.formats.text import numbered_lines, read_text, write_text
from revhtk.simulate.conditions import read_grid
from revhtk.simulate.sets import simulate_sets
from revhtk.training.recipe.train import train_recogniser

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
    write_text(out / "lexicon.txt", read_text(DATA / "lexicon.txt"))
    base = _train(_write_part(training, out / "train", out / "train.txt"), out, jobs)

    conditions = read_grid(DATA / "grid.toml")
    log.info("simulating %d sets of %s", len(conditions), _describe(tests))
    entries = _write_part(tests, out / "speech", out / "test.txt")
    _write_references(tests, out / "test.mlf")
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


def _train(entries: list[ScriptEntry], out: Path, jobs: int) -> System:
    """Train as ``revhtk train`` does, on the recordings that have been written."""
    folder = out / "recogniser"
    write_text(folder / "gram", read_text(DATA / "gram"))
    made = train_recogniser(
        entries,
        out / "train.txt",
        folder,
        grammar=folder / "gram",
        config=read_config(DATA / "hcopy.cfg"),
        jobs=jobs,
    ).recogniser
    assert made.network is not None
    files = made.models, made.hmm_list, made.dictionary, made.network
    return System("none", *files, read_config(made.config), penalty=made.penalty, scale=made.scale)


def _write_part(utterances: list[Utterance], folder: Path, transcripts: Path) -> list[ScriptEntry]:
    paths = [os.fspath(folder / f"{each.name}.wav") for each in utterances]
    for path, each in zip(paths, utterances, strict=True):
        write_wav(path, each.audio)
    write_text(transcripts, "".join(f"{u.name} {' '.join(u.words)}\n" for u in utterances))
    return [ScriptEntry(path, path) for path in paths]


def _write_references(utterances: list[Utterance], path: Path) -> None:
    with LabelWriter(path) as writer:
        for each in utterances:
            writer.write(f"*/{each.name}.lab", [Label(word) for word in each.words])
