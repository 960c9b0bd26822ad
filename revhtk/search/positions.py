"""Durations by position in the string (Dobler, Meyer and Ruehl 1992, section 4).

Each word has four copies, for when it is spoken alone, first, in the middle and last. They share
their states and differ in their transitions. With P physical HMMs, the copy of HMM ``h`` for
position ``p`` is HMM ``(p + 1) P + h``.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.formats.dictionary import Dictionary, Pronunciation
from revhtk.formats.networks.lattice import Network
from revhtk.formats.networks.null_nodes import reached
from revhtk.formats.statistics.durations import MAX_STRETCH, Durations
from revhtk.models.modelset import ModelSet
from revhtk.search.hypothesis import Hypothesis

PRIOR_VISITS = 5
"""A model's factor starts as that of all models, with the weight of this many visits."""

_LEAST_STAY = 0.02
_BEFORE, _WITHIN, _AFTER = range(3)
# Where in the string each copy of a node is entered and left: a word's positions, and a pause.
_WORD = ((_BEFORE, _AFTER), (_BEFORE, _WITHIN), (_WITHIN, _WITHIN), (_WITHIN, _AFTER))
_PAUSE = ((_BEFORE, _BEFORE), (_WITHIN, _WITHIN), (_AFTER, _AFTER))


def stretched(matrix: np.ndarray, factor: float) -> np.ndarray:
    """Transitions (N, N) with which a visit to a state lasts ``factor`` times as long."""
    result = matrix.copy()
    for state in range(1, len(matrix) - 1):
        stay = float(matrix[state, state])
        if 0 < stay < 1:
            new_stay = max(1 - (1 - stay) / factor, min(stay, _LEAST_STAY))
            result[state] *= (1 - new_stay) / (1 - stay)
            result[state, state] = new_stay
    return result


def positioned_models(models: ModelSet, durations: Durations) -> ModelSet:
    """The HMMs, followed by their copies for each position."""
    if unknown := [name for name in durations.models if name not in models.logical]:
        cause = f"is for other models: the HMM list lacks {', '.join(unknown[:5])}"
        raise RevhtkError(cause, path=durations.path, remedy="estimate it with these models")
    factors = {models.logical[name]: row for name, row in durations.models.items()}
    factors |= {
        models.logical[name]: (1.0,) * 4 for name in durations.pauses if name in models.logical
    }
    transitions = list(models.transitions)
    made: dict[tuple[int, float], np.ndarray] = {}
    for position in range(4):
        for hmm, matrix in enumerate(models.transitions):
            key = id(matrix), factors.get(hmm, durations.default)[position]
            if key not in made:
                made[key] = stretched(matrix, key[1])
            transitions.append(made[key])
    return replace(
        models, names=models.names * 5, states=models.states * 5, transitions=tuple(transitions)
    )


def _is_spoken(entry: Pronunciation, pauses: Collection[str]) -> bool:
    return any(phone not in pauses for phone in entry.phones)


def positioned_network(
    network: Network, dictionary: Dictionary, pauses: Collection[str]
) -> tuple[Network, list[int]]:
    """The network with a node for each position that a word can have, and each node's position.

    A pause or a null node has the position -1.
    """
    spoken = [
        word is not None and any(_is_spoken(entry, pauses) for entry in dictionary[word])
        for word in network.words
    ]
    kinds = [_WORD if is_word else _PAUSE for is_word in spoken]
    # Copy c of node n has the number 4 n + c; a new start and a new end follow.
    start, end = 4 * len(kinds), 4 * len(kinds) + 1
    links = [
        (4 * source + first, 4 * target + second, weight)
        for source, target, weight in network.links()
        for first, (_, left) in enumerate(kinds[source])
        for second, (entered, _) in enumerate(kinds[target])
        if left == entered
    ]
    for copy, (entered, _) in enumerate(kinds[network.start]):
        links += [(start, 4 * network.start + copy, 0.0)] * (entered == _BEFORE)
    for copy, (_, left) in enumerate(kinds[network.end]):
        links += [(4 * network.end + copy, end, 0.0)] * (left != _WITHIN)
    after: list[list[int]] = [[] for _ in range(end + 1)]
    before: list[list[int]] = [[] for _ in range(end + 1)]
    for source, target, _ in links:
        after[source].append(target)
        before[target].append(source)
    kept = sorted((reached([start], after) & reached([end], before)) - {start, end})
    number = {node: index for index, node in enumerate([*kept, start, end])}
    result = Network([*(network.words[node // 4] for node in kept), None, None], path=network.path)
    result.start, result.end = number[start], number[end]
    for source, target, weight in links:
        if source in number and target in number:
            result.add_link(number[source], number[target], weight)
    return result, [*(node % 4 if spoken[node // 4] else -1 for node in kept), -1, -1]


def expected_frames(matrix: np.ndarray) -> float:
    """The mean number of frames in a model that is not skipped."""
    entry, inner = matrix[0, 1:-1].astype(float), matrix[1:-1, 1:-1]
    visits = np.linalg.lstsq(np.eye(len(inner)) - inner.T, entry / entry.sum(), rcond=None)[0]
    return float(visits.sum())


class DurationCounts:
    """Gathers how long each model lasts at each position, against what its transitions expect."""

    def __init__(self, models: ModelSet, pauses: Sequence[str]) -> None:
        self.models, self.pauses = models, tuple(pauses)
        self._skipped = {models.logical[name] for name in pauses if name in models.logical}
        self._counts: dict[int, np.ndarray] = defaultdict(lambda: np.zeros((2, 4)))

    def add(self, hypothesis: Hypothesis) -> None:
        """Count the visits and the frames of one alignment."""
        pairs = zip(hypothesis.words, hypothesis.pronunciations, strict=True)
        words = [word for word, entry in pairs if _is_spoken(entry, self.pauses)]
        for place, word in enumerate(words if hypothesis.complete else ()):
            first, last = place == 0, place == len(words) - 1
            position = _WORD.index((_BEFORE if first else _WITHIN, _AFTER if last else _WITHIN))
            for model in word.models:
                if model.hmm not in self._skipped and model.stop > model.start:
                    self._counts[model.hmm][:, position] += 1, model.stop - model.start

    def estimate(self) -> Durations:
        """The factors; 1 for a position that was never seen."""
        hmms = sorted(self._counts)
        visits, frames = np.array([self._counts[h] for h in hmms]).reshape(-1, 2, 4).swapaxes(0, 1)
        ratios = (
            frames / np.array([expected_frames(self.models.transitions[h]) for h in hmms])[:, None]
        )
        default = (ratios.sum(axis=0) + PRIOR_VISITS) / (visits.sum(axis=0) + PRIOR_VISITS)
        factors = (ratios + PRIOR_VISITS * default) / (visits + PRIOR_VISITS)
        # The file names logical models, since a physical name need not be in the HMM list.
        names = {hmm: name for name, hmm in reversed(self.models.logical.items())}
        rows = {names[hmm]: _bounded(row) for hmm, row in zip(hmms, factors, strict=True)}
        return Durations(self.pauses, _bounded(default), rows)


def _bounded(factors: Iterable[float]) -> tuple[float, ...]:
    return tuple(float(min(max(factor, 1 / MAX_STRETCH), MAX_STRETCH)) for factor in factors)
