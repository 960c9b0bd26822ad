"""Decoding under HTK's linear transforms, and estimating them from the results (HVite -k -j -K)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from revhtk.adapt.context import Context, Outcome
from revhtk.errors import RevhtkError
from revhtk.formats.mmf.transforms import Transform
from revhtk.formats.script import ScriptEntry
from revhtk.models.adapted import AdaptedGaussians
from revhtk.runtime.ordering import by_place
from revhtk.runtime.parallel import run_tasks
from revhtk.training.adaptation.speakers import Estimation
from revhtk.training.adaptation.store import SpeakerTransforms, transform_name
from revhtk.training.forward_backward import ForwardBackward, Pruning

_FILES_A_TASK = 64
_LONG = 10_000  # frames beyond which an alignment without a beam would fill the memory
_LONG_BEAM = Pruning(3000, 3000, 12000)


@dataclass(frozen=True)
class TransformUse:
    """Which transforms a decode applies and estimates."""

    inputs: SpeakerTransforms | None = None
    """What each recording is decoded with, until its speaker has a transform from ``interval``."""
    estimation: Estimation | None = None
    """What is estimated from each speaker's results."""
    parents: SpeakerTransforms | None = None
    interval: int | None = None
    """Estimate after every so many files of the list, and decode with that; HVite's ``-j``."""


_Task = tuple[str, list[tuple[int, ScriptEntry]]]


def recognise_transformed(
    context: Context,
    entries: Sequence[ScriptEntry],
    use: TransformUse,
    keep: Callable[[Transform], None] | None = None,
    *,
    jobs: int = 1,
) -> Iterator[Outcome]:
    """Yield an outcome for each recording, in order, and give each new transform to ``keep``."""
    if use.estimation:
        groups = list(use.estimation.speakers(entries).items())
    else:
        places = list(range(len(entries)))
        size = max(1, min(_FILES_A_TASK, len(places) // (8 * jobs)))
        groups = [("", places[at : at + size]) for at in places[::size]]
    if inputs := use.inputs:
        for entry in entries:  # a mask that does not fit is better found before the work
            transform_name(entry.logical, inputs.mask, inputs.extension)
    tasks = [(name, [(at, entries[at]) for at in group]) for name, group in groups]
    results = run_tasks(_decode, (context, use), tasks, jobs=min(jobs, len(tasks)))

    def placed() -> Iterator[tuple[int, Outcome]]:
        for (outcomes, transform), (_, group) in zip(results, groups, strict=True):
            if transform and keep:
                keep(transform)
            yield from zip(group, outcomes, strict=True)

    yield from by_place(placed())


def _decode(
    shared: tuple[Context, TransformUse], task: _Task
) -> tuple[list[Outcome], Transform | None]:
    (context, use), (name, files) = shared, task
    models, estimation, outcomes = context.models, use.estimation, []
    plain, learnt = AdaptedGaussians.unchanged(models.mixtures), None
    if estimation:
        estimator = estimation.start(name, [entry for _, entry in files], use.parents)
        aligner = ForwardBackward(models)
        names = {hmm: logical for logical, hmm in models.logical.items()}
    for place, entry in files:
        try:
            gaussians = learnt or (use.inputs.of(entry.logical).gaussians if use.inputs else plain)
            features = context.load(entry)
            values = features.values
            hypothesis = context.recogniser.decode(entry.logical, gaussians.scorer(values))
            if estimation and hypothesis.complete:
                path = [names[part.hmm] for word in hypothesis.words for part in word.models]
                aligner.pruning = _LONG_BEAM if len(values) > _LONG else Pruning()
                estimator.add(values, aligner.occupancy(values, path, adapted=gaussians).gaussians)
        except RevhtkError as error:
            outcomes.append(Outcome(entry, error=error))
        else:
            outcomes.append(Outcome(entry, hypothesis, period=features.period))
        if estimation and use.interval and (place + 1) % use.interval == 0 and place < files[-1][0]:
            learnt = estimation.store.apply(estimator.estimate(name))
    return outcomes, estimation.finish(name, estimator) if estimation and estimator.frames else None
