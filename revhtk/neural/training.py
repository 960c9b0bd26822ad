"""Training a network on clean speech that is mixed with new rooms and noises at every step."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from revhtk.adapt.context import Context
from revhtk.adapt.mask_hint import suggest_mask
from revhtk.adapt.run import split_sessions
from revhtk.errors import Failures, RevhtkError, StrPath, log, warn
from revhtk.formats.script import ScriptEntry
from revhtk.neural import examples
from revhtk.neural.corpus import Corpus, align_corpus
from revhtk.neural.examples import Batch, Examples
from revhtk.neural.file import read_arrays, write_arrays
from revhtk.neural.layers import weight_shapes
from revhtk.neural.network import NeuralNetwork, means_checksum
from revhtk.runtime.progress import progress
from revhtk.simulate import scenes
from revhtk.simulate.scenes import Scenes
from revhtk.simulate.signals import generator

if TYPE_CHECKING:
    from revhtk.neural.learner import Learner

STEPS = 6000
PRIOR_WEIGHT = 0.85
"""Dividing by the whole prior would favour the rare states, which are learnt worst."""
PARTS = (*scenes.PARTS, *examples.PARTS, "sequence")
"""What training can do without, to show what each is worth."""

_HALVES = 2  # of a batch; each has its own random numbers, and may have its own core
_HALF_STEPS = 800  # 24 s of speech
_HELD_OUT_BATCHES = 10
_REPORTS = 20
_CHECKPOINT_SECONDS = 30.0
_FEWEST_SPEAKERS = 10  # with fewer, a whole speaker cannot be spared
_INSTALL = 'install the extra: pip install "revhtk[nn]", or ".[nn]" in a checkout'


@dataclass(frozen=True)
class NeuralTraining:
    """How a network is trained."""

    rooms: Sequence[str] = ()
    """Files or folders of impulse responses, which are used beside generated ones."""
    noises: Sequence[str] = ()
    """Files or folders of noise, likewise."""
    steps: int = STEPS
    """Each step learns from about 45 s of new mixtures."""
    seed: int = 0
    hold_out: float = 0.04
    """The share of the speakers that is kept for measuring the accuracy."""
    mask: str | None = None
    """Its ``%`` characters name a file's speaker. Without it, they are guessed from the names."""
    without: Sequence[str] = ()
    """Some of `PARTS`."""

    def __post_init__(self) -> None:
        if self.steps < 1 or not 0 <= self.hold_out <= 0.5:
            raise RevhtkError("training needs at least one step, and holds out 0 to 0.5")
        if unknown := sorted(set(self.without) - set(PARTS)):
            cause = f"training has no part called {unknown[0]}"
            raise RevhtkError(cause, remedy=f"choose from {', '.join(PARTS)}")


class Report(NamedTuple):
    """How far training has come, and the share of the held-out frames that it gets right."""

    step: int
    steps: int
    seconds_left: float
    clean_accuracy: float | None
    mixed_accuracy: float | None


_DEFAULTS = NeuralTraining()


def require_pytorch() -> None:
    """Say how to get PyTorch if it is missing."""
    try:
        import torch  # noqa: F401
    except ImportError:
        raise RevhtkError("training a network needs PyTorch", remedy=_INSTALL) from None


def train_neural_network(
    context: Context,
    entries: Sequence[ScriptEntry],
    settings: NeuralTraining = _DEFAULTS,
    *,
    checkpoint: StrPath | None = None,
    jobs: int = 1,
    report: Callable[[Report], None] | None = None,
    failures: Failures | None = None,
) -> NeuralNetwork:
    """Train a network for the models of ``context``, whose recogniser aligns ``entries``.

    A training that was interrupted goes on from ``checkpoint``, and ends as it would have. That
    file is left for the caller to remove. Recordings that cannot be aligned are named, counted in
    ``failures`` and left out.
    """
    require_pytorch()
    from revhtk.neural.learner import Learner

    rooms, noises = scenes.find_files(settings.rooms), scenes.find_files(settings.noises)
    settings = replace(settings, rooms=rooms, noises=noises)
    held_out = _held_out(entries, settings)
    corpus = align_corpus(context, entries, held_out, jobs=jobs, failures=failures or Failures())
    if unseen := int((corpus.counts == 0).sum()):
        warn(
            f"{unseen} of the {len(corpus.counts)} states do not occur in the training speech",
            remedy="the network will not recognise them, so give it all that trained the models",
        )
    shapes = weight_shapes(corpus.analyser, len(corpus.counts))
    bigram = None if "sequence" in settings.without else corpus.bigram
    learner = Learner(shapes, corpus.priors, bigram, generator(settings.seed, "weights"))
    run = _Run(corpus, learner, settings, checkpoint)
    run.resume()
    run.train(jobs, report)
    models = context.models
    hmms = [corpus.classes[states].tolist() for states in models.states]
    network = NeuralNetwork(
        corpus.analyser.rate,
        learner.averaged_weights(),
        (PRIOR_WEIGHT * np.log(corpus.priors)).astype(np.float32),
        dict(zip(models.names, hmms, strict=True)),
        means_checksum(models),
    )
    return network.for_models(models)


def _held_out(entries: Sequence[ScriptEntry], settings: NeuralTraining) -> list[ScriptEntry]:
    guess = suggest_mask([entry.logical for entry in entries])
    try:
        groups = split_sessions(entries, settings.mask or (guess and guess[0]))
    except RevhtkError:
        if settings.mask:
            raise
        groups = []  # the guess rests on a sample of the names
    what = "speakers"
    if len(groups) < (2 if settings.mask else _FEWEST_SPEAKERS):
        groups, what = [[entry] for entry in dict.fromkeys(entries)], "recordings"
    if not settings.hold_out or len(groups) < 2:
        return []
    count = max(round(settings.hold_out * len(groups)), 1)
    log.info("holding out %d of %d %s", count, len(groups), what)
    places = ((np.arange(count) + 0.5) * len(groups) / count).astype(int)
    return [entry for place in places for entry in groups[place]]


class _Run:
    """The steps of one training, with its reports and checkpoints."""

    def __init__(
        self,
        corpus: Corpus,
        learner: "Learner",
        settings: NeuralTraining,
        checkpoint: StrPath | None,
    ) -> None:
        self.learner, self.settings, self.checkpoint, self.step = learner, settings, checkpoint, 0
        rate, without = corpus.analyser.rate, settings.without
        mixer = Scenes(
            rate,
            corpus.training.audio,
            rooms=settings.rooms,
            noises=settings.noises,
            without=without,
        )
        self.examples = Examples(corpus, corpus.training, mixer, without)
        self.identity = [
            *(corpus.training.audio.checksum, corpus.training.labels.checksum),
            *(mixer.responses.checksum, mixer.recorded.checksum),
            *(settings.steps, settings.seed, sorted(without)),
        ]
        self.held_out: list[list[Batch]] = []
        for scene in (None, mixer) if len(corpus.held_out) else ():
            source = Examples(corpus, corpus.held_out, scene, examples.PARTS)
            rng = generator("held out")
            self.held_out.append([source.batch(_HALF_STEPS, rng) for _ in range(_HELD_OUT_BATCHES)])

    def resume(self) -> None:
        """Go on from the checkpoint, if there is one of this training."""
        if self.checkpoint is None or not os.path.exists(self.checkpoint):
            return
        try:
            header, state = read_arrays(self.checkpoint)
        except RevhtkError as error:
            warn(error.cause, path=self.checkpoint, remedy="training starts from the beginning")
            return
        shapes = {name: array.shape for name, array in self.learner.state().items()}
        if (
            header.get("identity") != self.identity
            or header.get("step") not in range(self.settings.steps + 1)
            or shapes != {name: array.shape for name, array in state.items()}
        ):
            cause = "is of a training with other speech, models or options"
            warn(cause, path=self.checkpoint, remedy="this one starts from the beginning")
            return
        self.learner.restore(state)
        self.step = int(header["step"])
        log.info("resuming after step %d, from %s", self.step, self.checkpoint)

    def train(self, jobs: int, report: Callable[[Report], None] | None) -> None:
        """Take the steps that remain."""
        steps, first = self.settings.steps, self.step
        began = saved = time.monotonic()
        self._save()  # a folder that cannot be written is found now, not at the end
        with _workers(jobs) as pool:

            def draw(step: int) -> list:
                rngs = [generator(self.settings.seed, step, half) for half in range(_HALVES)]
                return [(pool.submit(self.examples.batch, _HALF_STEPS, rng), rng) for rng in rngs]

            coming = draw(first)
            for step in progress(range(first, steps), total=steps - first, unit="step"):
                gradients = [
                    pool.submit(self.learner.gradients, batch.result(), rng)
                    for batch, rng in coming
                ]
                coming = draw(step + 1)
                self.learner.update([each.result() for each in gradients], step, steps)
                self.step, now = step + 1, time.monotonic()
                is_due = self.step * _REPORTS // steps > step * _REPORTS // steps
                if is_due or now - saved > _CHECKPOINT_SECONDS:
                    self._save()
                    saved = now
                if is_due and report:
                    left = (now - began) / (self.step - first) * (steps - self.step)
                    clean, mixed = [*map(self.learner.accuracy, self.held_out)] or (None, None)
                    report(Report(self.step, steps, left, clean, mixed))

    def _save(self) -> None:
        if self.checkpoint is not None:
            header = {"identity": self.identity, "step": self.step}
            write_arrays(self.checkpoint, header, self.learner.state())


@contextlib.contextmanager
def _workers(jobs: int) -> Iterator[ThreadPoolExecutor]:
    """Threads for whole halves of a batch, which use cores better than those of one product."""
    from revhtk.neural.learner import use_threads

    before = use_threads(max(jobs // _HALVES - 1, 1))
    pool = ThreadPoolExecutor(min(jobs, 2 * _HALVES))
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)
        use_threads(before)
