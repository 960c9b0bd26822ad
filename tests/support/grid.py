"""A toy language of three tones, with a recogniser for it, and damaged files for fuzzing."""

import functools
import os
import re
import tempfile
from pathlib import Path

import numpy as np

from revhtk.errors import RevhtkError, warn
from revhtk.formats.audio.files import Audio, write_wav
from revhtk.formats.networks.grammar import read_grammar
from revhtk.formats.networks.lattice import write_network
from revhtk.formats.settings.config import Config
from revhtk.frontend.settings import FrontEnd
from revhtk.models.store import save_models
from revhtk.training.recipe.train import train_recogniser

TONES = {"ONE": 500, "ZERO": 1200, "OH": 2500}
SETTINGS = {
    "TARGETKIND": "MFCC_0_D_A",
    "TARGETRATE": 100000,
    "WINDOWSIZE": 250000,
    "NUMCHANS": 20,
    "LOFREQ": 100,
    "HIFREQ": 4000,
}


def speak(words, seed=0, noise=10.0):
    rng = np.random.default_rng(seed)
    parts = [np.zeros(2000)]
    for word in words:
        size = rng.integers(1800, 2200)
        tone = np.sin(2 * np.pi * TONES[word] * rng.uniform(0.99, 1.01) * np.arange(size) / 8000)
        parts += [3000 * tone * np.hanning(size), np.zeros(rng.integers(400))]
    samples = np.concatenate([*parts, np.zeros(2000)])
    return Audio((samples + rng.normal(0, noise, len(samples))).round().astype(np.float32), 1250)


def front_end():
    return FrontEnd.from_config(Config().updated(**SETTINGS))


@functools.cache
def tone_models():
    rng = np.random.default_rng(0)
    strings = [[str(word) for word in rng.permutation(list(TONES))] for _ in range(20)]
    with tempfile.TemporaryDirectory() as folder:
        for number, words in enumerate(strings):
            write_wav(f"{folder}/{number:02}.wav", speak(words, 100 + number))
            Path(f"{folder}/{number:02}.txt").write_text(" ".join(words))
        config = Config().updated(**SETTINGS)
        return train_recogniser(folder, None, f"{folder}/out", config=config, states=14).models


def write_recogniser(folder):
    """Write its files, and return the options of evaluate that name them."""
    folder.mkdir(exist_ok=True)
    save_models(tone_models(), file=folder / "mmf")
    (folder / "cfg").write_text("".join(f"{k} = {v}\n" for k, v in SETTINGS.items()))
    (folder / "dict").write_text("".join(f"{w} {w} sp\n" for w in TONES) + "sil [] sil\n")
    (folder / "gram").write_text("( sil < ONE | ZERO | OH > sil )")
    write_network(folder / "net", read_grammar(folder / "gram"))
    names = {"-C": "cfg", "-H": "mmf", "--dict": "dict", "--net": "net"}
    return [str(part) for option, name in names.items() for part in (option, folder / name)]


def write_set(folder, strings, noise=10.0):
    """Write ``folder/<name>.wav`` for each name and its words; return the list beside it."""
    for seed, (name, words) in enumerate(strings.items()):
        write_wav(folder / f"{name}.wav", speak(words.split(), seed, noise))
    path = folder.with_name(f"{folder.name}.list")
    path.write_text("".join(f'"{folder / name}.wav"\n' for name in strings))
    return path


def write_references(path, strings):
    entries = ("\n".join([f'"*/{name}.lab"', *w.split(), ".\n"]) for name, w in strings.items())
    path.write_text("#!MLF!#\n" + "".join(entries))
    return path


def damaged(text, count):
    """Seeded variations of ``text``, with pieces cut out, repeated or put in."""
    rng = np.random.default_rng(0)
    junk = ["[]", "{}", '""', "null", "true", "nan", "1e999", "-1", "9" * 5000, "[" * 2000]
    junk += ["\\u0000", "\n", "=", ",", "1979-05-27", "[[1]]", "{a=1}", "NaN"]
    for _ in range(count):
        start = rng.integers(len(text))
        stop = start + rng.integers(8)
        middle = [junk[rng.integers(len(junk))], "", 2 * text[start:stop]][rng.integers(3)]
        yield text[:start] + middle + text[stop:]
    for piece in junk:  # and each value in turn of another kind
        for match in re.finditer(r'(?<=[=:] )(?:"[^"]*"|[-\w.]+|\[[^\[\]]*\])', text):
            yield text[: match.start()] + piece + text[match.end() :]


def saved_variously(text):
    yield text.replace("\n", "\r\n").encode("utf-8-sig")
    yield text.encode("utf-16")
    yield text.replace(" = ", "\t=\t").replace("\n", "\n\n").rstrip().encode()


def square(offset, number):
    """A task for a cluster, whose workers import it from here."""
    if number < 0:
        raise RevhtkError(f"{number} is negative", path="numbers", line=3)
    if number == 13:
        warn("13 is unlucky")
    return number * number + offset


def die_once(marker, number):
    """A task that ends the first worker to try number 15, as a crash would."""
    if number == 15 and not marker.exists():
        marker.touch()
        os._exit(1)
    return number
