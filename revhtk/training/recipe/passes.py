"""Passes over the training data: Baum-Welch, and alignment that chooses pronunciations."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.dictionary import Dictionary
from revhtk.formats.labels.files import LabelSource
from revhtk.formats.statistics.accumulators import Statistics
from revhtk.models.likelihood import GaussianTable
from revhtk.models.modelset import ModelSet
from revhtk.runtime.parallel import run_tasks
from revhtk.search.hypothesis import Hypothesis
from revhtk.search.recogniser import Recogniser
from revhtk.search.settings import SearchSettings
from revhtk.training.baum_welch import CHUNK, Accumulator
from revhtk.training.editing.tree_clustering import statistics_of
from revhtk.training.forward_backward import ForwardBackward, Pruning
from revhtk.training.recipe.corpus import Corpus, Utterance
from revhtk.training.recipe.lexicon import BOUNDARY, PAUSES, SILENCE
from revhtk.training.statistics import empty_statistics, state_occupations
from revhtk.training.update import UpdateSettings, update_models

Result = TypeVar("Result")

_BEAMS = (250.0, 250.0, 1000.0)


class Triphone(NamedTuple):
    """A phone between its neighbours in a word; None at the word's edge."""

    left: str | None
    phone: str
    right: str | None

    @property
    def name(self) -> str:
        """HTK's ``left-phone+right``."""
        return "".join(
            (f"{self.left}-" * bool(self.left), self.phone, f"+{self.right}" * bool(self.right))
        )


def triphones_of(phones: Sequence[str]) -> list[Triphone]:
    """A pronunciation's word-internal triphones. Pauses have no context, and are none."""
    edged = [None, *(None if phone in PAUSES else phone for phone in phones), None]
    return [
        Triphone(None, phone, None)
        if phone in PAUSES
        else Triphone(edged[at], phone, edged[at + 2])
        for at, phone in enumerate(phones)
    ]


@dataclass
class Trainer:
    """The models as they stand, and the labelled utterances that they are trained on."""

    corpus: Corpus
    lexicon: Dictionary
    utterances: list[Utterance]
    models: ModelSet
    jobs: int = 1
    on_pass: Callable[[], object] = lambda: None
    statistics: Statistics = field(init=False)
    """Of the last Baum-Welch pass."""
    failures: dict[str, str] = field(init=False, default_factory=dict)
    """The utterances that the last Baum-Welch pass left out, with the causes."""

    @property
    def occupations(self) -> np.ndarray:
        """(S,) the frames of each state in the last Baum-Welch pass."""
        return state_occupations(self.statistics, self.models)

    def label(self, *, short_pauses: bool) -> None:
        """Label each utterance with the first pronunciation of each word, between silences."""
        end = None if short_pauses else -1
        for at, each in enumerate(self.utterances):
            phones = (phone for word in each.words for phone in self.lexicon[word][0].phones[:end])
            self.utterances[at] = each._replace(labels=(SILENCE, *phones, SILENCE))

    def reestimate(self, passes: int, *, most: int | None = None) -> None:
        """Baum-Welch passes over all utterances, or over about ``most`` of them."""
        step = 1 if most is None else max(1, len(self.utterances) // most)
        for _ in range(passes):
            aligner = ForwardBackward(_bare(self.models), Pruning(*_BEAMS))
            self.statistics, self.failures = empty_statistics(self.models, aligner.topology), {}
            for part, failures in self._map(_accumulate, aligner, self.utterances[::step]):
                self.statistics.merge(part)
                self.failures |= failures
            if not self.statistics.utterances:
                name, cause = next(iter(self.failures.items()))
                cause = f"{cause}, and no other recording fits its transcript either"
                raise RevhtkError(cause, path=name, remedy="check the transcripts")
            settings = UpdateSettings(min_examples=1)
            self.models = update_models(self.models, self.statistics, settings).models
            self.on_pass()

    def realign(self, *, triphones: bool) -> dict[Triphone, np.ndarray]:
        """Label each utterance with its likeliest pronunciations, as phones or as ``triphones``.

        Returns the count, sum and sum of squares (3, 1 + 2 D) in the states of each triphone.
        """
        beam, step, limit = _BEAMS
        settings = SearchSettings(beam, step, limit, boundary_word=BOUNDARY)
        if any("+" in name for name in self.models.logical):
            settings = replace(settings, expansion=replace(settings.expansion, force_contexts=True))
        shared = _bare(self.models), self.lexicon, settings
        found: list[list[Triphone]] = []
        total: dict[Triphone, np.ndarray] = {}
        for contexts, sums in self._map(_align, shared, self.utterances):
            found += contexts
            for context, part in sums.items():
                total[context] = total.get(context, 0) + part
        self.utterances = [
            each._replace(labels=tuple(c.name if triphones else c.phone for c in contexts))
            for each, contexts in zip(self.utterances, found, strict=True)
        ]
        self.on_pass()
        return total

    def _map(
        self,
        function: Callable[[tuple[Corpus, Any], Sequence[Utterance]], Result],
        shared: Any,
        utterances: Sequence[Utterance],
    ) -> Iterator[Result]:
        chunks = [utterances[at : at + CHUNK] for at in range(0, len(utterances), CHUNK)]
        return run_tasks(function, (self.corpus, shared), chunks, jobs=min(self.jobs, len(chunks)))


def _bare(models: ModelSet) -> ModelSet:
    """Without the macros, which are of no use to workers and slow to send."""
    return replace(models, source=replace(models.source, macros={}, logical={}, origin={}))


def _accumulate(
    shared: tuple[Corpus, ForwardBackward], utterances: Sequence[Utterance]
) -> tuple[Statistics, dict[str, str]]:
    corpus, aligner = shared
    features, accumulator, failures = corpus.features(), Accumulator(aligner), {}
    for each in utterances:
        try:
            accumulator.add(features[each.start : each.stop], each.labels)
        except RevhtkError as error:
            failures[each.name] = error.cause
    return accumulator.statistics, failures


class _Spoken(LabelSource):
    """The transcripts of some utterances, known by their places in a list."""

    def __init__(self, utterances: Sequence[Utterance]) -> None:
        super().__init__()
        self.utterances = utterances

    def words(self, data_name: StrPath) -> list[str]:
        return list(self.utterances[int(str(data_name))].words)


def _align(
    shared: tuple[Corpus, tuple[ModelSet, Dictionary, SearchSettings]],
    utterances: Sequence[Utterance],
) -> tuple[list[list[Triphone]], dict[Triphone, np.ndarray]]:
    corpus, (models, lexicon, settings) = shared
    needed = {BOUNDARY, *(word for each in utterances for word in each.words)}
    dictionary = Dictionary({word: lexicon[word] for word in needed})
    recogniser = Recogniser(models, dictionary, transcripts=_Spoken(utterances), settings=settings)
    features, table = corpus.features(), GaussianTable(models.mixtures)
    found = []
    sums: dict[Triphone, np.ndarray] = {}
    for at, each in enumerate(utterances):
        values = features[each.start : each.stop]
        try:
            hypothesis = recogniser.decode(str(at), table.scorer(values))
        except RevhtkError:  # Baum-Welch gets the first pronunciations, and reports what fails
            entries = [dictionary[word][0] for word in (BOUNDARY, *each.words, BOUNDARY)]
        else:
            entries = list(hypothesis.pronunciations)
            _add_states(hypothesis, values, sums)
        found.append([context for entry in entries for context in triphones_of(entry.phones)])
    return found, sums


def _add_states(
    hypothesis: Hypothesis, values: np.ndarray, sums: dict[Triphone, np.ndarray]
) -> None:
    frames = statistics_of(np.ones(len(values)), values.astype(np.float64), np.zeros(1))
    running = np.concatenate([0 * frames[:1], frames.cumsum(axis=0)])
    for entry, word in zip(hypothesis.pronunciations, hypothesis.words, strict=True):
        for context, model in zip(triphones_of(entry.phones), word.models, strict=True):
            if context.phone not in PAUSES:
                edges = [model.start, *(state.stop for state in model.states)]
                sums[context] = sums.get(context, 0) + np.diff(running[edges], axis=0)
