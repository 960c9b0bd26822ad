#!/usr/bin/env python3
"""Print the tables of docs/neural.md. Needs ../shared and the extra ``nn``.

CENSUS is a folder that Census's make_corpus.py and make_census_development.py have filled, with
train-clean and the read and devices sets. Networks and decodings that OUT holds are used again.
"""

import argparse
import csv
import os
import re
import resource
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from revhtk.formats.audio.files import Audio, read_audio, write_wav
from revhtk.simulate.signals import generator, resample
from revhtk.simulate.telephone import telephone_band

TEST = (
    "clean meeting office lecture home+appliances10 lecture+appliances15 meeting+appliances0 "
    "office+events10 home+babble10"
)
READ = "clean office lecture home+appliances10"
DEVELOPMENT = "clean hall booth+steady0 study+spare10 spare+chatter10"
DIGITS5 = (
    "clean surrey office living apartment clean+interior10 clean+interior0 phone+street5 "
    "office+interior10 living+interior15 living+interior5"
)
DIGITS = "zero one two three four five six seven eight nine"
READ_TEST_SPEAKERS = ("1867", "3526", "6272", "6848")
SYSTEMS = {"auto": ("auto", False), "nn": ("none", True), "nn+auto": ("auto", True)}
RATE = 16000


def revhtk(*arguments: object) -> None:
    command = [sys.executable, "-m", "revhtk", *map(str, arguments)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def write_words(path: Path, said: dict[Path, Sequence[str]]) -> None:
    """Write PATH.list and PATH.mlf."""
    path.parent.mkdir(parents=True, exist_ok=True)
    Path(f"{path}.list").write_text("".join(f"{name}\n" for name in said))
    entries = ("\n".join([f'"*/{name.stem}.lab"', *words, ".\n"]) for name, words in said.items())
    Path(f"{path}.mlf").write_text("#!MLF!#\n" + "".join(entries))


def cpu_seconds(*command: object) -> float:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([*map(str, command)], check=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def with_long_pauses(samples: np.ndarray) -> np.ndarray:
    """Eight seconds on either side, of noise with the spectrum of the quietest 100 ms."""
    pieces = samples[: len(samples) // 1600 * 1600].reshape(-1, 1600)
    quiet = pieces[pieces.std(axis=1).argmin()]
    white = generator(len(samples)).normal(size=16 * RATE + len(quiet) - 1)
    noise = np.convolve(white, (quiet - quiet.mean()) / len(quiet) ** 0.5, "valid") + quiet.mean()
    return np.concatenate([noise[: 8 * RATE], samples, noise[8 * RATE :]])


CHANGES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "clipped": lambda samples: samples.clip(*np.percentile(samples, (10, 90))),
    "telephone": lambda samples: telephone_band(samples, RATE),
    "pauses": with_long_pauses,
    "faster": lambda samples: resample(samples, 20000, RATE),
    "slower": lambda samples: resample(samples, 13600, RATE),
}


class Tables:
    """Each public method prints one table."""

    def __init__(self, options: argparse.Namespace) -> None:
        self._options, self._out, self._data = options, options.out.resolve(), options.census
        self._census = census = options.shared.resolve() / "census"
        self._spare = "--room", census / "rooms/spare", "--noise", census / "noise/spare"
        self._models = "-C", census / "recipe/hcopy.cfg", "-H", census / "models-clean.mmf"
        self._task = (
            *(*self._models, "--hmmlist", census / "tiedlist", "--dict", census / "recipe/dict"),
            *("--net", census / "recipe/wdnet", "-s", 12, "-p", -15, "-h", "*/%%%%%_*"),
        )
        self._out.mkdir(parents=True, exist_ok=True)

    def _train(self, name: str, *arguments: object) -> Path:
        if not (path := self._out / f"{name}.nn").exists():
            steps = ("--steps", self._options.steps) if self._options.steps else ()
            revhtk("HAdaptNN", *steps, "--jobs", self._options.jobs, "-w", path, *arguments)
        return path

    def _train_census(self, name: str, *arguments: object) -> Path:
        speech = "-S", self._data / "train-clean.list", "-I", self._data / "train.mlf"
        words = "--dict", self._census / "recipe/dict", "-b", "!ENTER"
        return self._train(
            name, *self._models, *speech, *words, *arguments, self._census / "tiedlist"
        )

    def _lists(self, split: str, conditions: str) -> list[Path]:
        return [self._data / f"{split}-{name}.list" for name in conditions.split()]

    def _print(self, network: Path, lists: Sequence[Path], *task: object) -> None:
        print(f"\n{network.name}:", *(path.stem for path in lists), "mean", sep=" | ")
        for system in self._options.systems.split(","):
            method, with_network = SYSTEMS[system]
            scorer = ("--nn", network) if with_network else ()
            folder = self._out / "grid"
            jobs = "--jobs", self._options.jobs
            revhtk("evaluate", *task, *scorer, *jobs, "--adapt", method, "-o", folder, *lists)
            with open(folder / "results.csv") as file:
                rates = [float(row["wer"]) for row in csv.DictReader(file)]
            print(system, *(f"{r:.1f}" for r in (*rates, np.mean(rates))), sep=" | ", flush=True)

    def _print_test_sets(self, network: Path) -> None:
        self._print(network, self._lists("test", TEST), *self._task, "-I", self._data / "test.mlf")
        digit = "--net", self._census / "recipe/digit.wdnet", "-I", self._data / "devices.mlf"
        self._print(network, self._lists("devices", "clean"), *self._task, *digit)

    def census(self) -> None:
        self._print_test_sets(self._train_census("census", *self._spare))

    def bare(self) -> None:
        self._print_test_sets(self._train_census("bare"))

    def parts(self) -> None:
        """Short trainings, each without one of --parts, on development sets."""
        for part in self._options.parts.split(","):
            without = ("--without", part) if part not in ("nothing", "spare") else ()
            spare = self._spare if part != "spare" else ()
            network = self._train_census(f"without-{part}", "--steps", 300, *spare, *without)
            references = "-I", self._data / "dev.mlf"
            self._print(network, self._lists("dev", DEVELOPMENT), *self._task, *references)

    def unlike(self) -> None:
        """dev-clean, changed; and with --speechocean, digits by Mandarin-speaking children."""
        network = self._train_census("census", *self._spare)
        sources = [Path(name) for name in (self._data / "dev-clean.list").read_text().splitlines()]
        lists = [self._out / f"{name}.list" for name in CHANGES]
        for path, change in zip(lists, CHANGES.values(), strict=True):
            copies = [path.with_suffix("") / source.name for source in sources]
            for source, copy in zip(sources, copies, strict=True):
                if not copy.exists():
                    write_wav(copy, Audio(change(read_audio(source).samples), 1e7 / RATE))
            path.write_text("".join(f"{copy}\n" for copy in copies))
        self._print(network, lists, *self._task, "-I", self._data / "dev.mlf")
        if root := self._options.speechocean:
            said = {}
            for split in ("train", "test"):
                for name, *words in map(
                    str.split, (root / split / "text").read_text().splitlines()
                ):
                    if set(words) <= set(DIGITS.upper().split()):
                        path = root.resolve() / f"WAVE/SPEAKER{name[1:5]}/{name}.WAV"
                        said[path] = [word.lower() for word in words]
            write_words(self._out / "children", said)
            grammar, net = self._out / "digits.gram", self._out / "digits.net"
            grammar.write_text(f"( \\!ENTER < {' | '.join(DIGITS.split())} > \\!EXIT )")
            revhtk("HParseLite", grammar, net)
            own = "--net", net, "-h", "*/SPEAKER%%%%/*", "-I", self._out / "children.mlf"
            self._print(network, [self._out / "children.list"], *self._task, *own)

    def read(self) -> None:
        """Needs --librispeech, the folder train-clean-5, and --cmudict, the file cmudict.dict."""
        task = self._census / "read"
        models = "-C", task / "hcopy.cfg", "-H", task / "models-clean.mmf"
        if not (self._out / "read.nn").exists():
            self._prepare_read(task)
        speech = "-S", self._out / "read.list", "-I", self._out / "read.mlf"
        words = "--dict", self._out / "read.dict", "-b", "!ENTER"
        network = self._train("read", *models, *speech, *words, *self._spare, task / "tiedlist")
        self._print(
            network,
            self._lists("read", READ),
            *(*models, "--hmmlist", task / "tiedlist", "--dict", task / "dict"),
            *("--net", task / "wdnet", "-t", 200, "-v", 100, "-s", 13, "-h", "*/%%%%%_*"),
            *("-I", self._data / "read.mlf"),
        )

    def _prepare_read(self, task: Path) -> None:
        """The utterances whose words are all in CMUdict, in triphones that the models have."""
        known = {line.split()[0] for line in (task / "tiedlist").read_text().splitlines()}
        entries: dict[str, set[str]] = {}
        for line in self._options.cmudict.read_text().splitlines():
            word, *phones = re.sub(r"\(\d\)|#.*|(?<=[A-Z])\d", "", line).lower().split()
            around = zip(["", *phones], phones, [*phones[1:], ""], strict=False)
            if all(f"{a}-{b}+{c}".strip("-+") in known for a, b, c in around) and word[0].isalpha():
                entries.setdefault(word.upper(), set()).add(" ".join(phones))
        said = {
            text.parent.resolve() / f"{name}.flac": words
            for text in sorted(self._options.librispeech.glob("*/*/*.txt"))
            if text.parts[-3] not in READ_TEST_SPEAKERS
            for name, *words in map(str.split, text.read_text().splitlines())
            if all(word in entries for word in words)
        }
        write_words(self._out / "read", said)
        used = sorted({word for words in said.values() for word in words})
        lines = [f"{word} {phones} sp\n" for word in used for phones in sorted(entries[word])]
        (self._out / "read.dict").write_text("".join(["!ENTER [] sil\n", *lines]))

    def digits5(self) -> None:
        """Needs --digits5, the folder that its make_corpus.py has filled."""
        data, recipe = self._options.digits5, self._census.parent / "digits5/recipe"
        task = "-C", recipe / "hcopy.cfg", "-H", recipe.parent / "models-clean.mmf"
        task += "--dict", recipe / "dict"
        speech = "-S", data / "train-clean.list", "-I", data / "train.mlf"
        self._print(
            self._train("digits5", *task, *speech, *self._spare, recipe / "hmmlist"),
            [data / f"{name}.list" for name in DIGITS5.split()],
            *(*task, "--hmmlist", recipe / "hmmlist", "--net", recipe / "wdnet"),
            *("-h", "*%%%_????.*", "-I", data / "test.mlf"),
        )

    def _decoding(self, script: Path, mlf: Path, *options: object) -> tuple[object, ...]:
        census = self._census
        search = "-w", census / "recipe/wdnet", "-s", 12, "-p", -15, *options
        return (
            "-S",
            script,
            "-l",
            "*",
            "-i",
            mlf,
            *search,
            census / "recipe/dict",
            census / "tiedlist",
        )

    def speed(self) -> None:
        """Processor time of whole processes on test-office. Needs HTK_BIN."""
        network, script = (
            self._train_census("census", *self._spare),
            self._data / "test-office.list",
        )
        line = *self._models, *self._decoding(script, self._out / "speed.mlf")
        ours = sys.executable, "-m", "revhtk", "HViteLite", "--nn", network
        own = min(cpu_seconds(*ours, *line) for _ in range(3))
        htk = min(cpu_seconds(Path(os.environ["HTK_BIN"], "HVite"), *line) for _ in range(2))
        print(f"\n--nn {own:.2f} s, HVite {htk:.2f} s, ratio {own / htk:.2f}")

    def static(self) -> None:
        """HAdaptRev's MMF for test-lecture, from its own words and from the network's words."""
        network, script = (
            self._train_census("census", *self._spare),
            self._data / "test-lecture.list",
        )
        heard, mmf, census = self._out / "heard.mlf", self._out / "static.mmf", self._census
        labels = self._decoding(script, heard, "--nn", network, "-y", "lab")
        revhtk("HViteLite", *self._models, *labels)
        for source in (("--net", census / "recipe/wdnet", "-s", 12, "-p", -15), ("-I", heard)):
            room = "-S", script, "-h", "*/%%%%%_*", "--dict", census / "recipe/dict", *source
            revhtk("HAdaptRev", *self._models, *room, "-w", mmf, census / "tiedlist")
            line = "-C", census / "recipe/hcopy.cfg", "-H", mmf
            result = self._out / "static.mlf"
            cpu_seconds(
                Path(os.environ["HTK_BIN"], "HVite"), *line, *self._decoding(script, result)
            )
            print(f"\nHAdaptRev {source[0]}, decoded by HVite", flush=True)
            scoring = "HResults", "-I", self._data / "test.mlf", census / "tiedlist", result
            cpu_seconds(sys.executable, "-m", "revhtk", *scoring)


def main() -> None:
    tables = [name for name in vars(Tables) if not name.startswith("_")]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("census", type=Path, metavar="CENSUS")
    parser.add_argument("out", type=Path, metavar="OUT")
    parser.add_argument("tables", nargs="+", choices=tables)
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    for name in ("digits5", "librispeech", "cmudict", "speechocean"):
        parser.add_argument(f"--{name}", type=Path, metavar="PATH")
    parser.add_argument("--systems", default=",".join(SYSTEMS))
    parser.add_argument("--parts", default="nothing,sequence,rooms,noise,splicing,spare")
    parser.add_argument("--steps", type=int, help="train for so many steps instead of the default")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    for name in options.tables:
        getattr(Tables(options), name)()


if __name__ == "__main__":
    main()
