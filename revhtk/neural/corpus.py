"""The training speech, aligned with the user's models and kept on disk."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from revhtk.adapt.context import Context, pause_states
from revhtk.errors import Failures, RevhtkError
from revhtk.formats.script import ScriptEntry
from revhtk.formats.sources import nominal_rate
from revhtk.frontend.analysis.spectrum import analyser_for
from revhtk.models.likelihood import GaussianTable
from revhtk.neural.features import MelAnalyser, nearest_frames
from revhtk.neural.file import RATES
from revhtk.neural.network import open_audio
from revhtk.neural.sequence import Bigram, make_bigram
from revhtk.runtime.parallel import run_tasks
from revhtk.runtime.progress import progress
from revhtk.simulate.clips import ClipStore

LEVEL = 1500.0
"""The rms to which the speech of every recording is brought."""


@dataclass
class Speech:
    """Recordings with the class of each of the network's frames."""

    audio: ClipStore = field(default_factory=lambda: ClipStore(np.int16))
    labels: ClipStore = field(default_factory=lambda: ClipStore(np.int32))
    """Twice the class, plus 1 where a word begins."""

    def __len__(self) -> int:
        return len(self.audio)


@dataclass(frozen=True)
class Corpus:
    """All that training needs to know of the speech and the models."""

    analyser: MelAnalyser
    classes: np.ndarray
    """(S,) the class of each state."""
    pause: int | None
    """The class that all states of pauses share."""
    training: Speech
    held_out: Speech
    counts: np.ndarray
    """(K,) the frames of each class in ``training``."""
    pairs: Counter[int]
    """How often one class follows another there, by K times the first plus the second."""

    @property
    def priors(self) -> np.ndarray:
        """(K,) the probability of each class."""
        return (self.counts + 1) / (self.counts + 1).sum()

    @property
    def bigram(self) -> Bigram:
        """The probabilities of going from one frame's class to the next."""
        pairs, counts = np.array(sorted(self.pairs.items()), int).reshape(-1, 2).T
        return make_bigram(pairs, counts, self.priors)


class _Aligned(NamedTuple):
    rate: int
    samples: np.ndarray
    labels: np.ndarray


def align_corpus(
    context: Context,
    entries: Sequence[ScriptEntry],
    held_out: Sequence[ScriptEntry],
    *,
    jobs: int,
    failures: Failures,
) -> Corpus:
    """Align ``entries`` with their transcripts, and set ``held_out`` of them apart."""
    classes, pause = _classes(context)
    shared = context, GaussianTable(context.models.mixtures), classes, pause
    training, apart, is_apart = Speech(), Speech(), set(held_out)
    counts, rate, pairs = np.zeros(classes.max() + 1), 0, Counter[int]()
    results = progress(run_tasks(_align, shared, entries, jobs=jobs), total=len(entries))
    for result, entry in zip(results, entries, strict=True):
        if isinstance(result, RevhtkError):
            failures.add(result)
            continue
        if result.rate != (rate := rate or result.rate):
            cause = f"is sampled at {result.rate} Hz, but the files before it at {rate} Hz"
            remedy = "set SOURCERATE to the models' rate, and RESAMPLE = T"
            raise RevhtkError(cause, path=entry.physical, remedy=remedy)
        speech = apart if entry in is_apart else training
        speech.audio.append(result.samples)
        speech.labels.append(result.labels)
        if speech is training:
            path = result.labels.astype(np.int64) >> 1
            counts += np.bincount(path, minlength=len(counts))
            pairs.update((path[:-1] * len(counts) + path[1:]).tolist())
    if not len(training):
        remedy = "name clean recordings, and give their words with -I"
        raise RevhtkError("there is no aligned speech to train on", remedy=remedy)
    return Corpus(MelAnalyser(rate), classes, pause, training, apart, counts, pairs)


def _classes(context: Context) -> tuple[np.ndarray, int | None]:
    """In noise the states of a pause cannot be told apart, so they are one class."""
    states = np.arange(context.models.mixtures.state_count)
    try:
        is_pause = pause_states(context.models, context.pauses)
    except RevhtkError:
        return states, None
    return np.unique(np.where(is_pause, -1, states), return_inverse=True)[1], 0


def _align(
    shared: tuple[Context, GaussianTable, np.ndarray, int | None], entry: ScriptEntry
) -> _Aligned | RevhtkError:
    context, table, classes, pause = shared
    try:
        recording = open_audio(entry, context.front_end, context.models.source.sample_rate)
        rate = nominal_rate(recording.period)
        if not RATES[0] <= rate <= RATES[1]:
            cause = f"is sampled at {rate} Hz, and a network takes {RATES[0]} to {RATES[1]} Hz"
            raise RevhtkError(cause, path=entry.physical, remedy="check SOURCERATE")
        values = context.load(entry).values
        path = context.recogniser.decode(entry.logical, table.scorer(values))
    except RevhtkError as error:
        return error
    own, theirs = MelAnalyser(rate), analyser_for(context.front_end, recording.period)
    count = own.frame_count(len(recording))
    frames = nearest_frames(count, (own.step, own.size), len(values), (theirs.step, theirs.size))
    words = np.searchsorted([word.stop for word in path.words], frames, side="right")
    labels = 2 * classes[path.states[frames]] + (np.diff(words, prepend=-1) > 0)
    # Each frame keeps the samples around its centre, so that audio and labels are cut alike.
    samples = recording[(own.size - own.step) // 2 :][: count * own.step]
    samples = np.resize(samples - samples.mean(), (count, own.step))
    powers = np.einsum("tn,tn->t", samples, samples) / own.step
    spoken = powers[labels >> 1 != pause]
    samples *= LEVEL / max(np.sqrt((spoken if len(spoken) else powers).mean()), 1e-3)
    samples = np.rint(samples, out=samples).clip(-32767, 32767, out=samples).astype(np.int16)
    return _Aligned(rate, samples.ravel(), labels.astype(np.int32))
