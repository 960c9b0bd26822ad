"""One transform for each speaker of a corpus, as ``HERest -u a`` estimates and writes them."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from revhtk.errors import RevhtkError, warn
from revhtk.formats.masks import output_name
from revhtk.formats.mmf.files import write_folder
from revhtk.formats.mmf.transforms import Transform, write_adaptation
from revhtk.formats.mmf.writer import Binary
from revhtk.formats.script import ScriptEntry
from revhtk.frontend.load import load_features
from revhtk.models.convert import to_definitions
from revhtk.runtime.parallel import run_tasks
from revhtk.runtime.progress import progress
from revhtk.training.adaptation.estimation import TransformEstimator, TransformSettings
from revhtk.training.adaptation.store import (
    DEFAULT_MASK,
    SpeakerTransforms,
    TransformStore,
    transform_name,
)
from revhtk.training.baum_welch import Corpus, Outcome
from revhtk.training.forward_backward import ForwardBackward, Pruning


@dataclass(frozen=True)
class Estimation:
    """Which transforms are estimated for the models of ``store``, and what they are called."""

    store: TransformStore
    settings: TransformSettings = field(default_factory=TransformSettings)
    mask: str = DEFAULT_MASK
    extension: str | None = None

    def speakers(self, entries: Sequence[ScriptEntry]) -> dict[str, list[int]]:
        """The places of each speaker's files, by the name of that speaker's transform."""
        places: dict[str, list[int]] = {}
        for place, entry in enumerate(entries):
            name = transform_name(entry.logical, self.mask, self.extension)
            places.setdefault(name, []).append(place)
        return places

    def start(
        self, name: str, entries: Sequence[ScriptEntry], parents: SpeakerTransforms | None
    ) -> TransformEstimator:
        """The estimator of the transform ``name``, on top of the parent of its ``entries``."""
        if parents is None:
            return TransformEstimator(self.store, self.settings)
        names = {transform_name(e.logical, parents.mask, parents.extension) for e in entries}
        if len(names) > 1:
            cause = f"the files of {name} have several parent transforms: {' '.join(sorted(names))}"
            raise RevhtkError(cause, remedy="let -h tell apart all that PAXFORMMASK does")
        if name in names:
            cause = f"the transform {name} would be its own parent"
            raise RevhtkError(cause, remedy="give -K another extension than -E")
        return TransformEstimator(self.store, self.settings, parents.of(entries[0].logical))

    def finish(self, name: str, estimator: TransformEstimator) -> Transform:
        """The estimate, with a warning if it changes nothing."""
        transform = estimator.estimate(name)
        if not transform.linears:
            warn(
                f"{name} changes nothing, since no class has more than {self.settings.threshold:g} "
                f"of its {estimator.frames:.0f} frames",
                remedy="add recordings, or lower SPLITTHRESH",
            )
        return transform


def estimate_transforms(
    estimation: Estimation,
    entries: Sequence[ScriptEntry],
    corpus: Corpus,
    report: Callable[[Outcome], None] | None = None,
    *,
    pruning: Pruning | None = None,
    max_files: int | None = None,
    jobs: int = 1,
    cluster: str | None = None,
) -> Iterator[Transform]:
    """Yield each speaker's transform, from at most ``max_files`` of that speaker's files.

    ``report`` is called with each file's outcome; without it, a bad file gets a warning.
    """
    speakers = estimation.speakers(entries)
    tasks = [
        (name, [entries[at] for at in places[:max_files]]) for name, places in speakers.items()
    ]
    shared = ForwardBackward(estimation.store.models, pruning), corpus, estimation
    results = run_tasks(_one_speaker, shared, tasks, jobs=min(jobs, len(tasks)), cluster=cluster)
    for transform, outcomes in progress(results, total=len(tasks)):
        for outcome in outcomes:
            if report:
                report(outcome)
            elif outcome.error:
                warn(f"left out: {outcome.error}")
        if transform:
            yield transform


def _one_speaker(
    shared: tuple[ForwardBackward, Corpus, Estimation], task: tuple[str, list[ScriptEntry]]
) -> tuple[Transform | None, list[Outcome]]:
    (aligner, corpus, estimation), (name, entries) = shared, task
    estimator = estimation.start(name, entries, corpus.parent_transforms)
    expect, outcomes = (aligner.models.kind, aligner.models.vector_size), []
    rate = aligner.models.source.sample_rate
    for entry in entries:
        adapted = corpus.aligned_under(entry)
        try:
            values = load_features(entry, corpus.front_end, expect=expect, model_rate=rate).values
            found = aligner.occupancy(
                values, corpus.labels.words(corpus.label_key(entry)), adapted=adapted
            )
        except RevhtkError as error:
            error.path = error.path or entry.logical
            outcomes.append(Outcome(entry.logical, error=error))
        else:
            estimator.add(values, found.gaussians)
            outcomes.append(Outcome.of(entry.logical, found, len(values)))
    usable = any(outcome.error is None for outcome in outcomes)
    return estimation.finish(name, estimator) if usable else None, outcomes


@dataclass(frozen=True)
class TransformOutput:
    """Where and how transforms are written; HTK's ``-K``, ``-z`` and ``-B``."""

    folder: str | None = None
    file: str | None = None
    """One file for all, if they are not to have a file each."""
    binary: Binary = False
    speaker_models: bool = False
    """``SAVESPKRMODELS``: also write each speaker's models, with the transform's name last."""

    def write(self, transforms: Sequence[Transform], store: TransformStore) -> None:
        """Write ``transforms``, which belong to the models of ``store``."""
        folder = self.folder or ""
        if self.file:
            path = os.path.join(folder, os.path.basename(self.file)) if folder else self.file
            write_adaptation(path, transforms, binary=self.binary)
        for transform in transforms:
            if not self.file:
                path = os.path.join(folder, transform.name or "")
                write_adaptation(path, [transform], binary=self.binary)
            if self.speaker_models:
                self._write_models(transform, store)

    def _write_models(self, transform: Transform, store: TransformStore) -> None:
        if any(step.kind in ("CMLLR", "MLLRCOV") for step in store.cascade(transform)):
            raise RevhtkError(
                f"SAVESPKRMODELS cannot put {transform.name} into the models",
                remedy="remove the key, since this transform changes the features",
            )
        own = to_definitions(store.models.with_mixtures(store.apply(transform).mixtures))
        names = {path: output_name(path, None, transform.name) for path in own.files}
        origin = {key: names.get(path, path) for key, path in own.origin.items()}
        own = replace(own, files=list(names.values()), origin=origin)
        write_folder(self.folder or ".", own, binary=self.binary, extension=transform.name)
