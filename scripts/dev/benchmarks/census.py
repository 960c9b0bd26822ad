"""Adaptation and the neural network on Census. The races return rows for `races.HEADER`."""

import itertools
import subprocess
import sys
from collections.abc import Collection, Iterator
from functools import cached_property, partial
from pathlib import Path

import soundfile

from benchmarks import growth
from benchmarks.material import QUICK_STEP, Material
from benchmarks.races import Row, jobs_row, speed_row, warm_up, word_errors
from benchmarks.timing import Command, htk, measure, ours, race
from revhtk.formats.labels.files import LabelSource
from revhtk.formats.text import quote

AUTO = "--adapt", "auto"
SPEAKERS = "-h", "*/%%%%%_*"
_SET = "test-office"


class Census:
    """Sets of Census in ``corpus``, which are built when they are first needed."""

    def __init__(self, material: Material, corpus: Path | None, network: Path | None) -> None:
        self.material, self.folder = material, material.shared / "census"
        self.corpus, self._network = corpus or material.work / "census", network

    def recordings(self, name: str) -> list[Path]:
        """The audio of one set."""
        if not (self.corpus / f"{name}.list").exists():
            builder = [sys.executable, self.folder / "make_corpus.py", self.corpus, name]
            subprocess.run(builder, check=True, stdout=sys.stderr)
        paths = sorted((self.corpus / name).glob("*.wav"))
        return paths[: -(-len(paths) // QUICK_STEP)] if self.material.quick else paths

    def script(self, recordings: list[Path]) -> str:
        """A script that lists ``recordings``."""
        name = f"{recordings[0].parent.name}-{recordings[0].stem}-{len(recordings)}.scp"
        return self.material.write(name, (quote(str(path)) for path in recordings))

    def decoding(self, recordings: list[Path], *, read: bool = False) -> Command:
        """HVite's arguments, but for ``-i``; for the 5,000-word task if ``read``."""
        task = self.folder / ("read" if read else "recipe")
        models = task if read else self.folder
        search = ("-t", 200, "-v", 100, "-s", 13) if read else ("-s", 12, "-p", -15)
        return [
            "-C", task / "hcopy.cfg", "-H", models / "models-clean.mmf", *search,
            "-S", self.script(recordings), "-w", task / "wdnet", task / "dict", models / "tiedlist",
        ]  # fmt: skip

    def error_rate(self, results: str, split: str) -> float:
        """The word error rate in per cent of an MLF in the working folder."""
        references = LabelSource([self.corpus / f"{split}.mlf"])
        errors, words = word_errors(self.material.work / f"{results}.mlf", references)
        return 100 * errors / words

    @cached_property
    def network(self) -> Path:
        """The network that was named, or else one that is barely trained: it costs the same."""
        if self._network is None:
            recipe, script = self.folder / "recipe", self.script(self.recordings("train-clean"))
            training = ours(
                "HAdaptNN", "-C", recipe / "hcopy.cfg", "-H", self.folder / "models-clean.mmf",
                "-S", script, "-I", self.corpus / "train.mlf", "--dict", recipe / "dict",
                "--steps", 10, "--without", "sequence", "-w", "brief.nn", self.folder / "tiedlist",
            )  # fmt: skip
            measure(training, self.material.work)
        return self._network or self.material.work / "brief.nn"


def small_vocabulary(census: Census, chosen: Collection[str], rounds: int) -> Iterator[Row]:
    """The parts ``census`` and ``nn``, which share HVite's runs."""
    work, arguments = census.material.work, census.decoding(census.recordings(_SET))
    options: dict[str, Command] = {}
    if "census" in chosen:
        options = {"auto": (*AUTO, *SPEAKERS), "beam": (*AUTO, *SPEAKERS, "-t", 250)}
        options |= {"one": AUTO, "two": (*AUTO, "--jobs", 2)}
    if "nn" in chosen:
        options["nn"] = "--nn", census.network
    commands = {"htk": htk("HVite", "-i", "htk.mlf", *arguments)}
    for name, own in options.items():
        commands[name] = ours("HViteLite", *own, "-i", f"{name}.mlf", *arguments)
        warm_up(commands[name], census.material)
    costs = race(commands, work, rounds)
    rates = {name: census.error_rate(name, "test") for name in commands}

    def row(job: str, name: str, peer: str, peer_name: str, target: float, agree: bool) -> Row:
        note = f"{rates[name]:.1f} % errors, against {rates[peer]:.1f}"
        return speed_row(job, costs[name], peer_name, costs[peer], target, note, agree)

    if "census" in chosen:
        yield row(
            f"`--adapt auto`, `{_SET}`", "auto", "htk", "HVite", 1, rates["auto"] < rates["htk"]
        )
        agree = rates["beam"] <= rates["auto"] + 0.3
        yield row("`--adapt auto -t 250`", "beam", "auto", "no beam", 1, agree)
        outputs = [(work / "one.mlf", work / "two.mlf")]
        yield jobs_row("One session of `auto`,", costs, outputs)
    if "nn" in chosen:
        yield row(f"`--nn`, `{_SET}`", "nn", "htk", "HVite", 4, True)


def large_vocabulary(census: Census, rounds: int) -> list[Row]:
    """The part ``read``."""
    arguments = census.decoding(census.recordings("read-office"), read=True)
    commands = {
        "plain": ours("HViteLite", "-i", "plain.mlf", *arguments),
        "auto": ours("HViteLite", *AUTO, *SPEAKERS, "-i", "auto.mlf", *arguments),
    }
    for command in commands.values():
        warm_up(command, census.material, files=1)
    costs = race(commands, census.material.work, rounds)
    before, after = (census.error_rate(name, "read") for name in commands)
    job, note = "`--adapt auto`, `read-office`", f"{after:.1f} % errors, against {before:.1f}"
    return [speed_row(job, costs["auto"], "unadapted", costs["plain"], 1 / 4, note, after < before)]


def long_jobs(census: Census, chosen: Collection[str]) -> Iterator[Row]:
    """The parts ``long-auto`` and ``long-nn``, as rows for `growth.HEADER`."""
    recordings, minutes = census.recordings(_SET), 3 if census.material.quick else 60

    def many(options: Command, times: int) -> Command:
        return ours("HViteLite", *options, "-i", "one.mlf", *census.decoding(recordings * times))

    def long(options: Command, seconds: int) -> Command:
        path, sources = census.material.work / f"joined_{seconds}.wav", itertools.cycle(recordings)
        with soundfile.SoundFile(path, "w", 16000, 1, "PCM_16") as file:
            while file.frames < seconds * file.samplerate:
                file.write(soundfile.read(next(sources), dtype="int16")[0])
        return ours("HViteLite", *options, "-i", "one.mlf", *census.decoding([path]))

    for name, part in (("`--adapt auto`", "long-auto"), ("`--nn`", "long-nn")):
        if part in chosen:
            options = AUTO if part == "long-auto" else ("--nn", census.network)
            measure(long(options, 30), census.material.work)  # no row includes compiling
            for job, size, command in (
                (f"{name}, ten times the files", 10, many),
                (f"{name}, one recording of {minutes} minutes", 60 * minutes, long),
            ):
                yield growth.row(job, size, partial(command, options), census.material)
