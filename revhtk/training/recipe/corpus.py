"""The training data: their front end, and their features in a file that all workers map."""

import os
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from revhtk.configs import shipped_file
from revhtk.errors import RevhtkError, log
from revhtk.formats.kinds import ParameterKind
from revhtk.formats.script import ScriptEntry
from revhtk.formats.settings.config import Config, read_config
from revhtk.formats.sources import Recording, nominal_rate, open_source
from revhtk.frontend.load import Features, load_features
from revhtk.frontend.settings import SECOND, FrontEnd
from revhtk.runtime.parallel import run_tasks
from revhtk.runtime.progress import progress
from revhtk.training.flat_start import Moments

HIGHEST_RATE = 16000
"""Audio of a higher rate is resampled, unless ``SOURCERATE`` is set."""

_FILES_LOOKED_AT = 25
_FILES_A_TASK = 32


class Transcribed(NamedTuple):
    """A recording with its words."""

    entry: ScriptEntry
    words: tuple[str, ...]


class Utterance(NamedTuple):
    """A recording whose features are rows ``start:stop`` of the corpus."""

    name: str
    words: tuple[str, ...]
    start: int
    stop: int
    labels: tuple[str, ...] = ()
    """The logical models that it is trained on."""


@dataclass(frozen=True)
class Corpus:
    """Features on disk, so that memory does not grow with the data."""

    path: str
    kind: ParameterKind
    period: float
    moments: Moments

    def features(self) -> np.ndarray:
        """(T, D) float32, all frames."""
        return np.asarray(np.memmap(self.path, np.float32, "c")).reshape(self.moments.frames, -1)


def choose_front_end(entries: Sequence[ScriptEntry], config: Config) -> Config:
    """Complete ``config``: the kind of features if it names none, and the recordings' rate."""
    sources = []
    for entry in entries[:: -(-len(entries) // _FILES_LOOKED_AT)]:
        try:
            sources.append(open_source(entry.physical, config.updated(RESAMPLE=None), entry.span))
        except RevhtkError:
            continue  # it is reported when its features are made
    rates = [nominal_rate(each.period) for each in sources if isinstance(each, Recording)]
    # How stored features were made is unknown, and a guess would suit no audio that comes later.
    if (rates or not sources) and not config.find("TARGETKIND", module="HPARM"):
        config = Config((*read_config(shipped_file("mfcc")).settings, *config.settings))
    if rates and not config.find("SOURCERATE", module="HWAVE"):
        rate = min(statistics.median_low(rates), HIGHEST_RATE)
        config = config.updated(SOURCERATE=f"{SECOND / rate:.10g}")
    if config.find("SOURCERATE", module="HWAVE") and not config.find("RESAMPLE", module="HWAVE"):
        config = config.updated(RESAMPLE=True)
    return config


def extract_corpus(
    recordings: Sequence[Transcribed], front_end: FrontEnd, folder: str, jobs: int
) -> tuple[Corpus, list[Utterance]]:
    """Write the features into ``folder``. An unreadable recording is named, and left out."""
    starts = range(0, len(recordings), _FILES_A_TASK)
    tasks = ([each.entry for each in recordings[at : at + _FILES_A_TASK]] for at in starts)
    loaded = (each for part in run_tasks(_load, front_end, tasks, jobs=jobs) for each in part)
    path, moments, utterances = os.path.join(folder, "features"), Moments(), []
    first: Features | None = None
    with open(path, "wb") as file:
        for features, (entry, words) in zip(
            progress(loaded, total=len(recordings)), recordings, strict=True
        ):
            if isinstance(features, RevhtkError):
                log.error("%s", features)
                continue
            first = first or features
            if _form(features) != _form(first):
                cause = f"gives {_form(features)}, but the files before it {_form(first)}"
                raise RevhtkError(cause, path=entry.physical, remedy="train on one kind")
            start = moments.frames
            moments.add(features.values)
            file.write(np.ascontiguousarray(features.values, np.float32).tobytes())
            utterances.append(Utterance(entry.logical, words, start, moments.frames))
    if first is None or not moments.frames:
        raise RevhtkError("no recording could be used", remedy="see the messages above")
    return Corpus(path, first.kind, first.period, moments), utterances


def _form(features: Features) -> str:
    size, shift = features.values.shape[1], features.period / 1e4
    return f"{size} values of {features.kind} every {shift:.1f} ms"


def _load(front_end: FrontEnd, entries: list[ScriptEntry]) -> list[Features | RevhtkError]:
    loaded: list[Features | RevhtkError] = []
    for entry in entries:
        try:
            loaded.append(load_features(entry, front_end))
        except RevhtkError as error:
            loaded.append(error)
    return loaded


def with_absolute_paths(config: Config) -> Config:
    """``config`` as it must read from any working folder."""
    keys = ("IMELDA", "CMEANDIR", "VARSCALEDIR", "VARSCALEFN", "DURATIONS")
    return Config(
        tuple(
            replace(each, value=os.path.abspath(each.value)) if each.key in keys else each
            for each in config.settings
        )
    )
