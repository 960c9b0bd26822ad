"""Word error rates of ``auto`` under harder terms than the headline's."""

import os
import subprocess
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from revhtk.adapt.context import Context
from revhtk.adapt.run import decode_session
from revhtk.formats.dictionary import read_dictionary
from revhtk.formats.labels.files import LabelSource
from revhtk.formats.networks.lattice import read_network
from revhtk.formats.script import ScriptEntry, read_script
from revhtk.formats.settings.config import read_config
from revhtk.frontend.settings import FrontEnd
from revhtk.models.store import load_models
from revhtk.runtime.parallel import run_tasks
from revhtk.scoring.counts import count_errors
from revhtk.search.recogniser import Recogniser
from studies.corpus import Corpus, Grouping, Session, speaker_of

MASK = "*%%%_????.*"
TRAIN = Path(__file__).resolve().parents[1] / "results/train.sh"
_SESSIONS_A_TASK = 32

Heard = tuple[ScriptEntry, list[str]]


def _decode(shared: tuple[Context, str], sessions: Sequence[Session]) -> list[Heard]:
    return [
        (outcome.entry, outcome.hypothesis.outputs if outcome.hypothesis else [])
        for session in sessions
        for outcome in decode_session(*shared, session)
    ]


class Digits:
    """Decodes a corpus. Each study returns a word error rate in percent for each set."""

    def __init__(self, corpus: Corpus, work: Path, jobs: int) -> None:
        self.corpus, self.work, self.jobs = corpus, work.resolve(), jobs
        self.recipe = corpus.shared / "digits5/recipe"

    def trained(self, settings: str = "", without: str = "") -> tuple[Path, Path]:
        """The configuration and the models for other ``settings``, or ``without`` a speaker."""
        folder = self.work / "models" / ("".join(filter(str.isalnum, settings + without)) or "all")
        folder.mkdir(parents=True, exist_ok=True)
        config, models = folder / "config", folder / "models"
        lines = settings.replace(",", "\n")
        config.write_text(f"{(self.recipe / 'hcopy.cfg').read_text()}{lines}\n")
        if self.corpus.given_models and not settings and not without:
            return config, self.corpus.given_models
        if not models.exists():
            audio = read_script(self.corpus.folder / "train-clean.list")
            listed = folder / "audio.list"
            listed.write_text("".join(f"{e.physical}\n" for e in audio if speaker_of(e) != without))
            words = self.corpus.folder / "train.mlf"
            subprocess.run([TRAIN, self.recipe, config, listed, words, folder], check=True)
        return config, models

    def context(self, config: Path, mmf: Path) -> Context:
        """The recipe's recogniser."""
        models = load_models([mmf], self.recipe / "hmmlist")
        words, network = read_dictionary(self.recipe / "dict"), read_network(self.recipe / "wdnet")
        front_end = FrontEnd.from_config(read_config(config))
        return Context(models, front_end, Recogniser(models, words, network=network))

    def _hear(self, context: Context, method: str, sessions: list[Session]) -> Iterable[Heard]:
        size = 1 + len(sessions) // _SESSIONS_A_TASK
        tasks = [sessions[start : start + size] for start in range(0, len(sessions), size)]
        jobs = min(self.jobs, len(tasks))
        for part in run_tasks(_decode, (context, method), tasks, jobs=jobs):
            yield from part

    def _rate(self, heard: Iterable[Heard]) -> float:
        errors = words = 0
        for entry, hypothesis in heard:
            reference = self.corpus.utterance(entry).words
            counts = count_errors(reference, hypothesis)
            errors += counts.substitutions + counts.deletions + counts.insertions
            words += len(reference)
        return 100 * errors / words

    def _each_set(self, hear: Callable[[str], Iterable[Heard]]) -> list[float]:
        return [self._rate(hear(name)) for name in self.corpus.sets]

    def decoded(
        self, method: str, grouping: Grouping = Corpus.by_speaker, settings: str = ""
    ) -> list[float]:
        """With ``--adapt METHOD``."""
        context = self.context(*self.trained(settings))
        return self._each_set(lambda name: self._hear(context, method, grouping(self.corpus, name)))

    def unseen_speakers(self, method: str) -> list[float]:
        """Each speaker with models of the other five."""
        speakers = [speaker_of(first) for first, *_ in self.corpus.by_speaker("clean")]
        contexts = [self.context(*self.trained(without=speaker)) for speaker in speakers]

        def hear(name: str) -> Iterable[Heard]:
            for context, session in zip(contexts, self.corpus.by_speaker(name), strict=True):
                yield from self._hear(context, method, [session])

        return self._each_set(hear)

    def static(self) -> list[float]:
        """With the MMF of ``HAdaptRev``, decoded by HTK's HVite, or by ours without HTK_BIN."""
        config, clean = self.trained()
        words, network, hmms = (self.recipe / name for name in ("dict", "wdnet", "hmmlist"))
        adapted, results = self.work / "static.mmf", self.work / "static.mlf"
        htk = os.environ.get("HTK_BIN")

        def hear(name: str) -> Iterable[Heard]:
            data = ["-C", config, "-S", self.corpus.folder / f"{name}.list"]
            task = ["--dict", words, "--net", network, "-h", MASK, "--jobs", str(self.jobs)]
            adapt = ["HAdaptRev", *data, "-H", clean, "-w", adapted, *task, hmms]
            subprocess.run(adapt, check=True, stdout=subprocess.DEVNULL)
            decoder = Path(htk, "HVite") if htk else "HViteLite"
            options = ["-H", adapted, "-l", "*", "-y", "lab", "-i", results, "-w", network]
            subprocess.run([decoder, *data, *options, words, hmms], check=True)
            labels = LabelSource([results])
            return [(entry, labels.words(entry.logical)) for entry in self.corpus.as_one(name)[0]]

        return self._each_set(hear)
