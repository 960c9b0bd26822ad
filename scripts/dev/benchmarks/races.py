"""revhtk against HTK on the same jobs. Each function returns rows for `HEADER`."""

import importlib.util
import sys
import tempfile
from collections.abc import Collection
from pathlib import Path

import numpy as np
from bigram_task import write_task

from benchmarks.material import Material
from benchmarks.timing import Command, Cost, htk, measure, ours, race, verdict
from revhtk.formats.labels.files import LabelSource, read_mlf
from revhtk.formats.parameters import read_parameters
from revhtk.models.store import load_models
from revhtk.runtime.jit import CALLS_OF_A_SMALL_JOB
from revhtk.scoring.counts import count_errors

HEADER = "Job", "revhtk", "Peer", "Speed", "Target", "Met", "Outputs"
Row = tuple[object, ...]


def speed_row(
    job: str, own: Cost, name: str, peer: Cost, target: float, note: str, agree: bool
) -> Row:
    """A job's row. Its target is met only if the outputs ``agree`` too."""
    speed = peer.wall / own.wall
    met = verdict(speed >= target and agree)
    return job, own, f"{name}: {peer}", f"{speed:.2f}×", f"{target:.2g}×", met, note


def jobs_row(
    tool: str, costs: dict[str, Cost], outputs: list[tuple[Path, Path]], target: float = 1.7
) -> Row:
    """The row of the runs ``one`` and ``two``, whose ``outputs`` have to be the same."""
    same = all(one.read_bytes() == two.read_bytes() for one, two in outputs)
    note, job = "identical" if same else "**differ**", f"{tool} `--jobs 2`"
    return speed_row(job, costs["two"], "one job", costs["one"], target, note, same)


def read_words(path: Path) -> dict[str, list[str]]:
    """The words of each entry of an MLF."""
    return {entry.pattern: [label.name for label in entry.labels] for entry in read_mlf(path)}


def word_errors(path: Path, references: LabelSource) -> tuple[int, int]:
    """The word errors in an MLF of results, and the words of its references."""
    counts = [
        count_errors(references.words(name), words) for name, words in read_words(path).items()
    ]
    return sum(count.errors for count in counts), sum(count.words for count in counts)


def decoding(material: Material, chosen: Collection[str], rounds: int) -> tuple[list[Row], Cost]:
    """The rows ``hvite``, ``hirsch`` and ``auto``, which share HVite's runs; and our cost."""
    work, arguments = material.work, material.decoding(material.test_features)
    commands = {"htk": htk("HVite", "-i", "htk.mlf", *arguments)}
    commands["one"] = ours("HViteLite", "-i", "one.mlf", *arguments)
    if "hvite" in chosen:
        commands["two"] = ours("HViteLite", "--jobs", 2, "-i", "two.mlf", *arguments)
    methods = {name: target for name, target in (("hirsch", 1), ("auto", 1 / 3)) if name in chosen}
    for name in methods:
        adapt = "--adapt", name, "-C", material.config, "-h", "test/%%/%%%*", "-i", f"{name}.mlf"
        commands[name] = ours("HViteLite", *adapt, *arguments)
        warm_up(commands[name], material)
    warm_up(commands["one"], material)
    costs, rows = race(commands, work, rounds), []
    if "hvite" in chosen:
        theirs, found = read_words(work / "htk.mlf"), read_words(work / "one.mlf")
        same = sum(found.get(name) == words for name, words in theirs.items())
        note, agree = f"same words in {same} of {len(theirs)} files", same >= 0.999 * len(theirs)
        job = "HViteLite, eleven sets"
        rows.append(speed_row(job, costs["one"], "HVite", costs["htk"], 8, note, agree))
        rows.append(jobs_row("HViteLite", costs, [(work / "one.mlf", work / "two.mlf")]))
    before, words = word_errors(work / "htk.mlf", material.references)
    for name, target in methods.items():
        after, _ = word_errors(work / f"{name}.mlf", material.references)
        note = f"{100 * after / words:.1f} % errors, against {100 * before / words:.1f}"
        job = f"`--adapt {name}`, eleven sets"
        rows.append(
            speed_row(job, costs[name], "HVite", costs["htk"], target, note, after < before)
        )
    return rows, costs["one"]


def warm_up(command: Command, material: Material, files: int = 4) -> None:
    """Run a command on the first lines of its script, so that no race includes compiling."""
    words = list(command)
    at = words.index("-S") + 1
    lines = (material.work / str(words[at])).read_text().splitlines()
    words[at] = material.write("warm-up.scp", lines[:files])
    measure(words, material.work)


def extraction(material: Material, rounds: int) -> tuple[list[Row], Cost]:
    """The row ``hcopy``, and our cost."""
    work, audio = material.work, material.test_audio

    def arguments(folder: str) -> Command:
        return "-C", material.config, "-S", material.copy_script(audio, folder)

    commands = {
        "htk": htk("HCopy", *arguments("htk")),
        "one": ours("HCopyLite", *arguments("one")),
        "two": ours("HCopyLite", "--jobs", 2, *arguments("two")),
    }
    if importlib.util.find_spec("kaldi_native_fbank"):
        peer = Path(__file__).with_name("kaldi_peer.py")
        commands["kaldi"] = [sys.executable, peer, material.copy_script(audio, "kaldi")]
    warm_up(commands["one"], material, files=2 * CALLS_OF_A_SMALL_JOB)
    costs = race(commands, work, rounds, clear=True)
    pairs = ([read_parameters(work / f / name).values for f in ("htk", "one")] for name in audio)
    gap = max(np.abs(theirs - found).max() for theirs, found in pairs)
    job, note = "HCopyLite, eleven sets", f"within {gap:.1g}"
    rows = [speed_row(job, costs["one"], "HCopy", costs["htk"], 5, note, gap < 0.01)]
    if "kaldi" in costs:
        job, note = "HCopyLite, against Kaldi's code", "the peer makes no differences"
        rows.append(
            speed_row(job, costs["one"], "kaldi-native-fbank", costs["kaldi"], 1, note, True)
        )
    outputs = [(work / "one" / name, work / "two" / name) for name in audio]
    return [*rows, jobs_row("HCopyLite", costs, outputs, 1.6)], costs["one"]


def training(material: Material, rounds: int) -> tuple[list[Row], Cost]:
    """The row ``herest``, and our cost."""
    work, arguments = material.work, material.training(material.training_features * 10)
    (work / "htk").mkdir(exist_ok=True)
    commands = {
        "htk": htk("HERest", "-M", "htk", *arguments),
        "one": ours("HERestLite", "-M", "one", *arguments),
        "two": ours("HERestLite", "--jobs", 2, "-M", "two", *arguments),
    }
    warm_up(commands["one"], material)
    costs = race(commands, work, rounds)
    paths = {name: work / name / material.models.name for name in commands}
    theirs, found = (load_models([paths[n]], material.hmm_list).mixtures for n in ("htk", "one"))
    gap = np.inf
    if theirs.means.shape == found.means.shape:
        gap = (np.abs(theirs.means - found.means) / np.sqrt(theirs.variances)).max()
    job, note = "HERestLite, `train-clean` ten times", f"means within {gap:.1g} σ"
    return [
        speed_row(job, costs["one"], "HERest", costs["htk"], 3, note, gap < 0.05),
        jobs_row("HERestLite", costs, [(paths["one"], paths["two"])], 1.6),
    ], costs["one"]


def bigram(material: Material, rounds: int) -> list[Row]:
    """The row ``bigram``. Start-up memory is that of decoding one digit string."""
    folder, words = material.work / "bigram", 1000 if material.quick else 5000
    arguments = write_task(material.shared / "voxforge", folder, words)
    files = (folder / "test.scp").read_text().splitlines()
    material.write("bigram/test.scp", files[: 2 if material.quick else 12])
    small = material.decoding(material.test_features[:1])
    commands, start_up = {}, {}
    for name, tool in (("htk", htk), ("one", ours)):
        commands[name] = tool("HVite", "-i", f"{name}.mlf", *arguments)
        runs = [measure(tool("HVite", "-i", "small.mlf", *small), material.work) for _ in range(2)]
        start_up[name] = runs[-1].memory
    warm_up(commands["one"], material, files=1)
    costs = race(commands, folder, rounds)
    references = LabelSource([material.shared / "voxforge/tutorial/words.mlf"])
    errors = {name: word_errors(folder / f"{name}.mlf", references) for name in commands}
    extra = {name: costs[name].memory - start_up[name] for name in commands}
    note = f"{errors['one'][0]} errors, against {errors['htk'][0]}; "
    note += f"{extra['one']:.0f} MB above start-up, against {extra['htk']:.0f}"
    agree = errors["one"][1] == errors["htk"][1] and errors["one"][0] <= errors["htk"][0]
    agree &= extra["one"] <= 2 * extra["htk"]
    job = f"HViteLite, {words:,}-word bigram"
    return [speed_row(job, costs["one"], "HVite", costs["htk"], 1.5, note, agree)]


def cold_start(material: Material) -> list[Row]:
    """For three small jobs, the cost with an empty cache of kernels and with a full one."""
    recordings, extract = material.recordings("clean"), ("-C", material.config)
    decode = "-i", "cold.mlf", *material.decoding(material.test_features[:4])
    pairs = material.copy_script({f"{path.stem}.mfc": path for path in recordings}, "cold")
    train = "-M", "cold", *material.training(material.training_features[:4])
    jobs = {
        "HCopyLite": ours("HCopyLite", *extract, "-S", pairs),
        "HViteLite": ours("HViteLite", *decode),
        "HERestLite": ours("HERestLite", *train),
    }
    rows: list[Row] = []
    for job, command in jobs.items():
        with tempfile.TemporaryDirectory() as cache:
            costs = [measure(command, material.work, NUMBA_CACHE_DIR=cache) for _ in range(2)]
        rows.append((job, *costs))
    return rows
