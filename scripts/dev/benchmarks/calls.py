"""Calls on one file or a few, as aligners and small recipes make them hundreds of times."""

import sys

from bigram_task import write_task

from benchmarks.census import Census
from benchmarks.material import Material
from benchmarks.races import Row, read_words, speed_row
from benchmarks.timing import Command, htk, measure, ours, race
from revhtk.cli.tools import TOOLS

_FOUR_SECONDS = "voxforge/train/mfcc/sample28.mfc"


def _against_numpy(
    jobs: dict[str, Command], most: float, material: Material, rounds: int
) -> dict[str, Row]:
    """A row for each job, the quickest first."""
    numpy = {"numpy": [sys.executable, "-c", "import numpy"]}
    costs = race(numpy | jobs, material.work, 3 * rounds)
    return {
        job: speed_row(job, costs[job], "`import numpy`", costs["numpy"], 1 / most, "", True)
        for job in sorted(jobs, key=costs.__getitem__)
    }


def start_up(material: Material, rounds: int) -> list[Row]:
    """The part ``startup``: the tools that load no models."""
    recording, labels = material.recordings("clean")[0], material.corpus / "test.mlf"
    results = material.write("results.mlf", [labels.read_text().replace('.lab"', '.rec"')])
    jobs = {
        "HCopyLite, one file": ours("HCopyLite", "-C", material.config, recording, "one.mfc"),
        "HResults, one set": ours("HResults", "-I", labels, material.hmm_list, results),
    }
    helps = {tool: ours(tool, "--help") for tool in TOOLS}
    rows = _against_numpy(jobs | helps, 2.5, material, rounds)
    slowest = [tool for tool in rows if tool in helps][-1]
    return [*(rows[job] for job in jobs), ("The slowest `--help`", *rows[slowest][1:-1], slowest)]


def small_calls(census: Census, rounds: int) -> list[Row]:
    """The part ``calls``: the tools that search and train."""
    material = census.material
    one, features = census.recordings("test-office")[:1], material.training_features[:4]
    few = "-S", material.write("few.scp", features)
    jobs = {
        "HViteLite, one Census file": ours("HViteLite", "-i", "one.mlf", *census.decoding(one)),
        "HERestLite, four files": ours("HERestLite", "-M", "few", *material.training(features)),
        "HInitLite, four files": ours(
            "HInitLite", *few, "-M", "few", material.recipe / "proto_word"
        ),
        "HRestLite, four files": ours("HRestLite", *few, "-M", "again", "few/proto_word"),
    }
    rows = _against_numpy(jobs, 3, material, rounds)
    return [rows[job] for job in jobs]


def cross_word(material: Material, rounds: int) -> list[Row]:
    """The part ``crossword``, in which loading and expanding outweigh the search."""
    folder, words = material.work / "crossword", 1000 if material.quick else 5000
    arguments = write_task(material.shared / "voxforge", folder, words, cross_word=True)
    material.write("crossword/test.scp", [material.shared / _FOUR_SECONDS])
    commands = {
        "htk": htk("HVite", "-i", "htk.mlf", *arguments),
        "one": ours("HViteLite", "-i", "one.mlf", *arguments),
    }
    measure(commands["one"], folder)
    costs = race(commands, folder, rounds)
    same = read_words(folder / "htk.mlf") == read_words(folder / "one.mlf")
    job = f"One 4 s file, {words:,} words, 62,400 cross-word triphones"
    note = "same words" if same else "**other words**"
    return [speed_row(job, costs["one"], "HVite", costs["htk"], 1, note, same)]
