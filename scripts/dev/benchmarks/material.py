"""The inputs of the benchmark, made from Digits-5 when they are first needed."""

import subprocess
import sys
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

from benchmarks.timing import Command, measure, ours
from revhtk.formats.labels.files import LabelSource
from revhtk.formats.parameters import read_parameters
from revhtk.formats.text import quote

QUICK_STEP = 20
"""``--quick`` uses one file in so many."""


class Material:
    """Paths into ``../shared`` and into a working folder, in which all commands run."""

    def __init__(self, shared: Path, corpus: Path | None, work: Path, quick: bool) -> None:
        self.shared, self.work, self.quick = shared, work, quick
        self.recipe = shared / "digits5/recipe"
        self.models = shared / "digits5/models-clean.mmf"
        self.config = self.recipe / "hcopy.cfg"
        self.hmm_list = self.recipe / "hmmlist"
        self._corpus = corpus or work / "corpus"

    @cached_property
    def corpus(self) -> Path:
        """The folder of Digits-5."""
        if not (self._corpus / "test.mlf").exists():
            builder = [sys.executable, self.shared / "digits5/make_corpus.py", self._corpus]
            subprocess.run(builder, check=True, stdout=sys.stderr)
        return self._corpus

    def write(self, name: str, lines: Iterable[object]) -> str:
        """Write a text file into the working folder, and return its name."""
        (self.work / name).write_text("".join(f"{line}\n" for line in lines))
        return name

    def recordings(self, name: str) -> list[Path]:
        """The audio of one set."""
        return sorted((self.corpus / name).glob("*.wav"))[:: QUICK_STEP if self.quick else 1]

    @cached_property
    def test_audio(self) -> dict[str, Path]:
        """The recordings of the eleven sets, by a name such as ``03/george_0000.mfc``."""
        sets = sorted(p.stem for p in self.corpus.glob("*.list") if not p.stem.startswith("train"))
        return {
            f"{number:02}/{path.stem}.mfc": path
            for number, name in enumerate(sets)
            for path in self.recordings(name)
        }

    def copy_script(self, audio: dict[str, Path], folder: str, times: int = 1) -> str:
        """A script for HCopy that turns ``audio`` into features below ``folder``."""
        for parent in {Path(name).parent for name in audio}:  # HTK makes no folders
            (self.work / folder / parent).mkdir(parents=True, exist_ok=True)
        pairs = [f"{quote(str(path))} {folder}/{name}" for name, path in audio.items()]
        return self.write(f"copy-{folder}-{times}.scp", pairs * times)

    def _extract(self, audio: dict[str, Path], folder: str) -> list[str]:
        script = self.copy_script(audio, folder)
        measure(ours("HCopyLite", "-C", self.config, "-S", script), self.work)
        return [f"{folder}/{name}" for name in audio]

    @cached_property
    def test_features(self) -> list[str]:
        """The eleven sets. The mask ``test/%%/%%%*`` tells their sessions apart."""
        return self._extract(self.test_audio, "test")

    @cached_property
    def training_features(self) -> list[str]:
        """``train-clean``."""
        return self._extract({f"{p.stem}.mfc": p for p in self.recordings("train-clean")}, "train")

    @cached_property
    def references(self) -> LabelSource:
        """The words of the test sets."""
        return LabelSource([self.corpus / "test.mlf"])

    def frames(self, names: Iterable[str]) -> list[int]:
        """The lengths of feature files."""
        return [len(read_parameters(self.work / name).values) for name in names]

    def model_labels(self, words: Path | str, name: str) -> str:
        """Turn an MLF of words into the MLF ``name`` of models."""
        edit = ["-l", "*", "-d", self.recipe / "dict", "-i", name, self.recipe / "sp.led", words]
        measure(ours("HLEdLite", *edit), self.work)
        return name

    def decoding(self, features: list[str]) -> Command:
        """HVite's arguments, but for ``-i``."""
        script = self.write(f"decode-{len(features)}.scp", features)
        network = "-w", self.recipe / "wdnet", self.recipe / "dict", self.hmm_list
        return ["-H", self.models, "-S", script, *network]

    def training(self, features: list[str]) -> Command:
        """HERest's arguments, but for ``-M``."""
        script = self.write(f"train-{len(features)}.scp", features)
        labels = self.model_labels(self.corpus / "train.mlf", "train-models.mlf")
        return ["-t", 250, 150, 1000, "-I", labels, "-S", script, "-H", self.models, self.hmm_list]
