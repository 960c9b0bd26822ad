"""Time and memory at ten times the usual size."""

import itertools
import sys
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import soundfile

from benchmarks.material import Material
from benchmarks.timing import Command, measure, ours, verdict
from revhtk.formats.kinds import ParameterKind
from revhtk.formats.mmf.definitions import Array, Definitions, Gaussian, Hmm, State
from revhtk.formats.mmf.files import write_mmf

HEADER = "Job", "A tenth of it", "Whole", "Time grows", "Linear, under 1 GB"
MOST_GROWTH, MOST_MEMORY = 12, 1000
_RATE, _STATES, _MIXTURES = 8000, 3, 8


def rows(material: Material) -> Iterator[tuple[object, ...]]:
    """Each job at a tenth of its size and whole; ``--quick`` shrinks both."""
    part = 20 if material.quick else 1
    test, train = material.test_features, material.training_features
    minutes, count = 60 // part, 100_000 // part
    jobs: list[tuple[str, int, Callable[[Material, int], Command]]] = [
        (f"HCopyLite, {10 * len(test):,} files", 10, _copy_files),
        (f"HViteLite, {10 * len(test):,} files", 10, _decode_files),
        (f"HERestLite, {10 * len(train):,} files", 10, _train_files),
        (f"HCopyLite, one recording of {minutes} minutes", 60 * minutes, _copy_long),
        ("HViteLite `-a -m -t 250`, that recording", 60 * minutes, _align_long),
        ("HERestLite `-t 250 150 1000`, that recording", 60 * minutes, _train_long),
        (f"HLEdLite, an MLF of {count:,} utterances", count, _edit_labels),
        ("HResults, that MLF", count, _score_labels),
        (f"HHEdLite, a text MMF of {count:,} Gaussians", count, partial(_copy_models, False)),
        ("HHEdLite, that MMF in binary", count, partial(_copy_models, True)),
    ]
    for job, size, command in jobs:
        yield row(job, size, partial(command, material), material)


def row(
    job: str, size: int, command: Callable[[int], Command], material: Material
) -> tuple[object, ...]:
    """Run ``command`` for a tenth of ``size`` and for all of it."""
    small, large = (measure(command(n), material.work) for n in (size // 10, size))
    print(f"  {job}: {large}", file=sys.stderr)
    growth = large.cpu / small.cpu
    met = growth <= MOST_GROWTH and large.memory < MOST_MEMORY
    return job, small, large, f"{growth:.1f}×", verdict(met)


def _copy_files(material: Material, times: int) -> Command:
    script = material.copy_script(material.test_audio, "one", times)
    return ours("HCopyLite", "-C", material.config, "-S", script)


def _decode_files(material: Material, times: int) -> Command:
    return ours("HViteLite", "-i", "one.mlf", *material.decoding(material.test_features * times))


def _train_files(material: Material, times: int) -> Command:
    return ours("HERestLite", "-M", "one", *material.training(material.training_features * times))


def _long_recording(material: Material, seconds: int) -> str:
    """Join clean test strings into ``NAME.wav``, with their words in ``NAME.mlf``."""
    name = f"long-{seconds}"
    if not (material.work / f"{name}.mlf").exists():
        words, recordings = [], itertools.cycle(material.recordings("clean"))
        with soundfile.SoundFile(material.work / f"{name}.wav", "w", _RATE, 1, "PCM_16") as file:
            while file.frames < seconds * _RATE:
                path = next(recordings)
                file.write(soundfile.read(path, dtype="int16")[0])
                words += [*material.references.words(path), "sil"]
        material.write(f"{name}.mlf", ["#!MLF!#", f'"*/{name}.lab"', *words[:-1], "."])
    return name


def _copy_long(material: Material, seconds: int) -> Command:
    name = _long_recording(material, seconds)
    return ours("HCopyLite", "-C", material.config, f"{name}.wav", f"{name}.mfc")


def _align_long(material: Material, seconds: int) -> Command:
    name = _long_recording(material, seconds)
    return ours(
        "HViteLite", "-a", "-m", "-b", "sil", "-t", 250, "-I", f"{name}.mlf", "-i", "one.mlf",
        "-H", material.models, material.recipe / "dict", material.hmm_list, f"./{name}.mfc",
    )  # fmt: skip


def _train_long(material: Material, seconds: int) -> Command:
    name = _long_recording(material, seconds)
    labels = material.model_labels(f"{name}.mlf", f"{name}-models.mlf")
    return ours(
        "HERestLite", "-t", 250, 150, 1000, "-I", labels, "-M", "one", "-H", material.models,
        material.hmm_list, f"./{name}.mfc",
    )  # fmt: skip


def _many_labels(material: Material, count: int, extension: str) -> str:
    """An MLF of ten digits an utterance. One word in ten differs between lab and rec."""
    words = np.array([w for w in material.hmm_list.read_text().split() if w not in ("sil", "sp")])
    strings = np.random.default_rng(0).choice(words, (count, 10))
    if extension == "rec":
        strings[:, 4] = strings[::-1, 4]
    entries = (
        "\n".join([f'"*/u{number}.{extension}"', *string, "."])
        for number, string in enumerate(strings.tolist())
    )
    return material.write(f"many-{extension}.mlf", ["#!MLF!#", *entries])


def _edit_labels(material: Material, count: int) -> Command:
    words, recipe = _many_labels(material, count, "lab"), material.recipe
    return ours("HLEdLite", "-d", recipe / "dict", "-i", "one.mlf", recipe / "sp.led", words)


def _score_labels(material: Material, count: int) -> Command:
    references, results = (_many_labels(material, count, kind) for kind in ("lab", "rec"))
    return ours("HResults", "-I", references, material.hmm_list, results)


def _copy_models(binary: bool, material: Material, count: int) -> Command:
    random = np.random.default_rng(0).random

    def state() -> State:
        vectors = 0.5 + random((_MIXTURES, 2, 39), "f4")
        gaussians = [Gaussian(Array(mean), Array(variance)) for mean, variance in vectors]
        return State([1 / _MIXTURES] * _MIXTURES, gaussians)

    definitions = Definitions(ParameterKind.parse("MFCC_0_D_A"), 39)
    for number in range(-(-count // (_STATES * _MIXTURES))):
        transitions = Array(np.eye(_STATES + 2, k=1, dtype="f4"))
        hmm = Hmm(f"m{number}", [state() for _ in range(_STATES)], transitions)
        definitions.macros["h", hmm.name] = hmm
    write_mmf(material.work / "many.mmf", definitions, binary=binary)
    hmm_list = material.write("many.list", (name for _, name in definitions.macros))
    copy = "-H", "many.mmf", "-w", "copy.mmf", material.write("empty.hed", []), hmm_list
    return ours("HHEdLite", *["-B"] * binary, *copy)
