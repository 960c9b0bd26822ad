"""One pass of embedded Baum-Welch training, over features in memory or over files."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from revhtk.errors import RevhtkError, warn
from revhtk.formats.kinds import ParameterKind
from revhtk.formats.labels.files import LabelSource
from revhtk.formats.masks import match_mask
from revhtk.formats.script import ScriptEntry
from revhtk.formats.statistics.accumulators import Statistics
from revhtk.frontend.load import Features, load_features
from revhtk.frontend.settings import FrontEnd
from revhtk.models.modelset import ModelSet
from revhtk.runtime.parallel import run_tasks
from revhtk.runtime.progress import progress
from revhtk.training.forward_backward import ForwardBackward, NoPath, Occupancy, Pruning
from revhtk.training.statistics import empty_statistics
from revhtk.training.trellis import add_frames
from revhtk.training.update import UpdateSettings, update_models

if TYPE_CHECKING:
    from revhtk.models.adapted import AdaptedGaussians
    from revhtk.training.adaptation.store import SpeakerTransforms

CHUNK = 64
"""Files are summed in chunks of this size, in order, so the result does not depend on the jobs."""


class Accumulator:
    """Sums the statistics of one utterance after another."""

    def __init__(self, aligner: ForwardBackward) -> None:
        self.aligner = aligner
        self.statistics = empty_statistics(aligner.models, aligner.topology)

    def add(
        self,
        values: np.ndarray,
        names: Sequence[str],
        targets: np.ndarray | None = None,
        *,
        adapted: "AdaptedGaussians | None" = None,
        parent: "AdaptedGaussians | None" = None,
    ) -> Occupancy:
        """Align ``values`` (T, D) with the HMMs ``names`` and add them, or ``targets`` (T, D).

        The alignment is made with ``adapted``, and the frames are added as ``parent`` sees them,
        which is speaker adaptive training. Raises `NoPath`, and adds nothing, if there is none.
        """
        summed = np.ascontiguousarray(values if targets is None else targets, np.float32)
        if summed.shape != values.shape:
            raise RevhtkError(
                "the two files of a pair have {} x {} and {} x {} values".format(
                    *values.shape, *summed.shape
                ),
                remedy="give both front ends the same rate, window and vector size",
            )
        statistics = self.statistics
        occupancy = self.aligner.occupancy(values, names, statistics.arc_counts, adapted=adapted)
        pairs = occupancy.gaussians.pairs
        if parent:
            summed = parent.frames(summed[pairs[:, 0]], pairs[:, 1])
            pairs = occupancy.gaussians.one_frame_each()
        add_frames(summed, pairs, occupancy.gaussians.values, statistics.sums)
        for hmm in occupancy.hmms:
            statistics.examples[hmm] += 1
        statistics.utterances += 1
        statistics.frames += len(values)
        statistics.log_probability += occupancy.log_probability
        return occupancy


def reestimate(
    models: ModelSet,
    utterances: Iterable[tuple[np.ndarray, Sequence[str]]],
    *,
    pruning: Pruning | None = None,
    settings: UpdateSettings | None = None,
) -> tuple[ModelSet, Statistics]:
    """One pass over pairs of features (T, D) and the logical names of their HMMs.

    Returns the new models and the statistics, whose ``average`` is the log probability a frame
    under the old ones. An utterance that cannot be aligned is left out, with a warning.
    """
    accumulator = Accumulator(ForwardBackward(models, pruning))
    for number, (values, names) in enumerate(utterances, 1):
        try:
            accumulator.add(values, names)
        except NoPath as error:
            warn(f"utterance {number} is left out: {error}")
    return update_models(models, accumulator.statistics, settings).models, accumulator.statistics


@dataclass(frozen=True)
class Corpus:
    """How training files are read and where their transcriptions are."""

    front_end: FrontEnd
    labels: LabelSource
    label_mask: str | None = None
    """``LABFILEMASK``: its ``%`` characters name a file's transcription."""
    new_front_end: FrontEnd | None = None
    """For single-pass retraining: files come in pairs, and the second is read with this."""
    input_transforms: "SpeakerTransforms | None" = None
    """What each file is aligned under."""
    parent_transforms: "SpeakerTransforms | None" = None
    """What the new models or transforms are estimated on top of."""

    def label_key(self, entry: ScriptEntry) -> str:
        """The name by which ``labels`` knows a file."""
        if self.label_mask is None:
            return entry.logical
        if (key := match_mask(self.label_mask, entry.logical)) is None:
            cause = f"does not match LABFILEMASK = {self.label_mask}"
            raise RevhtkError(cause, path=entry.logical, remedy="mend the mask")
        return key

    def aligned_under(self, entry: ScriptEntry) -> "AdaptedGaussians | None":
        """The Gaussians under a file's input transform, if files have one."""
        inputs = self.input_transforms
        return inputs.of(entry.logical).gaussians if inputs else None


@dataclass(frozen=True)
class Outcome:
    """What became of one file: its log probability a frame and its retries, or an error."""

    name: str
    average: float = 0.0
    retries: tuple[float, ...] = ()
    error: RevhtkError | None = None
    frames: int = 0

    @classmethod
    def of(cls, name: str, found: Occupancy, frames: int) -> "Outcome":
        """That of a file which could be aligned."""
        return cls(name, found.log_probability / frames, found.retries, frames=frames)


def accumulate(
    models: ModelSet,
    entries: Sequence[ScriptEntry],
    corpus: Corpus,
    report: Callable[[Outcome], None],
    *,
    pruning: Pruning | None = None,
    jobs: int = 1,
    cluster: str | None = None,
) -> Statistics:
    """Sum the statistics of files, and call ``report`` with each one's outcome, in order."""
    step = 1 if corpus.new_front_end is None else 2
    if len(entries) % step:
        raise RevhtkError(
            f"single-pass retraining takes pairs of files, but there are {len(entries)}",
            remedy="list each recording twice: for the old front end, then for the new",
        )
    # The macros are of no use to the workers, and slow to send.
    bare = replace(models, source=replace(models.source, macros={}, logical={}, origin={}))
    aligner = ForwardBackward(bare, pruning)
    total = empty_statistics(models, aligner.topology)
    chunks = (entries[at : at + step * CHUNK] for at in range(0, len(entries), step * CHUNK))

    def outcomes() -> Iterator[Outcome]:
        results = run_tasks(_sum_chunk, (aligner, corpus), chunks, jobs=jobs, cluster=cluster)
        for part, rows, found in results:
            if part.utterances:
                _check_kind(part.kind, total, found[0].name)
            total.merge(part, rows)
            yield from found

    for outcome in progress(outcomes(), total=len(entries) // step):
        report(outcome)
    return total


def _sum_chunk(
    shared: tuple[ForwardBackward, Corpus], entries: Sequence[ScriptEntry]
) -> tuple[Statistics, np.ndarray, list[Outcome]]:
    aligner, corpus = shared
    accumulator = Accumulator(aligner)
    statistics, outcomes = accumulator.statistics, []
    expect = aligner.models.kind, aligner.models.vector_size
    rate = aligner.models.source.sample_rate
    remaining = iter(entries)
    for entry in remaining:
        second = next(remaining) if corpus.new_front_end else None
        adapted = corpus.aligned_under(entry)
        parent = _feature_transform(corpus.parent_transforms, entry.logical)
        try:
            features = load_features(entry, corpus.front_end, expect=expect, model_rate=rate)
            target: Features = features
            if second and corpus.new_front_end:
                target = load_features(second, corpus.new_front_end)
                _check_kind(target.kind, statistics, second.logical)
            names = corpus.labels.words(corpus.label_key(entry))
            found = accumulator.add(
                features.values, names, target.values, adapted=adapted, parent=parent
            )
        except RevhtkError as error:
            error.path = error.path or entry.logical
            outcomes.append(Outcome(entry.logical, error=error))
        else:
            statistics.kind = target.kind.minus("CK") if second else statistics.kind
            outcomes.append(Outcome.of(entry.logical, found, len(features.values)))
    rows = np.flatnonzero(statistics.sums[:, -1])
    return replace(statistics, sums=statistics.sums[rows]), rows, outcomes


def _feature_transform(parents: "SpeakerTransforms | None", name: str) -> "AdaptedGaussians | None":
    if parents is None:
        return None
    _, transform, gaussians = parents.of(name)
    if gaussians.mixtures is not parents.store.models.mixtures:
        cause = "adaptive training takes only CMLLR transforms as parents"
        raise RevhtkError(cause, path=transform.path, remedy="estimate with TRANSKIND = CMLLR")
    return gaussians


def _check_kind(kind: ParameterKind, so_far: Statistics, name: str) -> None:
    if so_far.utterances and kind.minus("CK") != so_far.kind:
        raise RevhtkError(
            f"the new features are {kind} here, but {so_far.kind} in the files before",
            path=name,
            remedy="set HPARM2: TARGETKIND",
        )
