"""A grammar scale and a word penalty, from recordings that the models have not been trained on."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.formats.dictionary import Dictionary
from revhtk.formats.networks.word_lattice import WordLattice
from revhtk.models.likelihood import GaussianTable
from revhtk.runtime.parallel import run_tasks
from revhtk.scoring.counts import count_errors
from revhtk.search.recogniser import Recogniser
from revhtk.training.recipe.corpus import Corpus, Utterance
from revhtk.training.recipe.lexicon import units_of

USUAL_SCALE, USUAL_PENALTY = 14.0, -10.0
SCALES, PENALTIES = np.arange(6.0, 25.0, 2.0), np.arange(-60.0, 21.0, 5.0)

_SHARE, _MOST_WORDS, _FEWEST_UTTERANCES, _RUNS = 0.1, 1000, 30, 4
_SPREADS = (3.0, 10.0)
"""How far a good scale and a good penalty lie from the usual ones."""


class Tuning(NamedTuple):
    """HVite's ``-s`` and ``-p``, and how the held-out recordings fared with them."""

    scale: float = USUAL_SCALE
    penalty: float = USUAL_PENALTY
    words: int = 0
    errors: int = 0


def hold_out(
    utterances: Sequence[Utterance], lexicon: Dictionary
) -> tuple[list[Utterance], list[Utterance]]:
    """Set a tenth aside, in a few runs of neighbours, which tend to be whole speakers.

    An utterance stays in the first part if the others have too little of one of its phones.
    """
    count, words = len(utterances), sum(len(each.words) for each in utterances)
    if count < _FEWEST_UTTERANCES:
        return list(utterances), []
    length = max(1, round(count * min(_SHARE, _MOST_WORDS / words) / _RUNS))
    starts = (int((run + 0.5) * count / _RUNS) for run in range(_RUNS))
    aside = {at for start in starts for at in range(start, start + length)}
    units = [units_of(lexicon, each.words) for each in utterances]
    everywhere = Counter(unit for own in units for unit in own)
    held = Counter(unit for at in aside for unit in units[at])
    if scarce := {unit for unit in held if 2 * held[unit] > everywhere[unit]}:
        aside = {at for at in aside if scarce.isdisjoint(units[at])}
    rest = [each for at, each in enumerate(utterances) if at not in aside]
    return rest, [utterances[at] for at in sorted(aside)]


def tune(
    recogniser: Recogniser, corpus: Corpus, utterances: Sequence[Utterance], jobs: int
) -> Tuning:
    """Rescore the utterances' lattices with each of `SCALES` and `PENALTIES`, and choose.

    A few hundred words leave much to chance, so the counts of errors are smoothed, and a setting
    must save one error for each squared spread that it lies from the usual one.
    """
    chunks = [utterances[at : at + 8] for at in range(0, len(utterances), 8)]
    parts = list(run_tasks(_count, (recogniser, corpus), chunks, jobs=min(jobs, len(chunks))))
    errors, words = np.sum([part[0] for part in parts], axis=0), sum(part[1] for part in parts)
    if not words:
        return Tuning()
    across_scales, across_penalties = _smoother(len(SCALES)), _smoother(len(PENALTIES))
    cost = across_scales @ errors @ across_penalties.T
    cost += ((SCALES[:, None] - USUAL_SCALE) / _SPREADS[0]) ** 2
    cost += ((PENALTIES - USUAL_PENALTY) / _SPREADS[1]) ** 2
    row, column = np.unravel_index(cost.argmin(), cost.shape)
    return Tuning(float(SCALES[row]), float(PENALTIES[column]), words, int(errors[row, column]))


def _smoother(size: int) -> np.ndarray:
    weights = np.exp(-0.5 * np.subtract.outer(np.arange(size), np.arange(size)) ** 2)
    return weights / weights.sum(axis=1, keepdims=True)


def _count(
    shared: tuple[Recogniser, Corpus], utterances: Sequence[Utterance]
) -> tuple[np.ndarray, int]:
    recogniser, corpus = shared
    features, table = corpus.features(), GaussianTable(recogniser.models.mixtures)
    errors, words = np.zeros((len(SCALES), len(PENALTIES))), 0
    for each in utterances:
        try:
            found = recogniser.decode(each.name, table.scorer(features[each.start : each.stop]))
        except RevhtkError:
            continue  # no setting would mend it
        if found.lattice:
            said = [out for word in each.words if (out := recogniser.dictionary[word][0].output)]
            sentences = best_by_setting(found.lattice)
            counts = {heard: count_errors(said, heard).errors for heard in set(sentences)}
            errors += np.reshape([counts[heard] for heard in sentences], errors.shape)
            words += len(said)
    return errors, words


def best_by_setting(lattice: WordLattice) -> list[tuple[str, ...]]:
    """The best sentence for each scale, and within it for each penalty."""
    scales, penalties = (grid.ravel() for grid in np.meshgrid(SCALES, PENALTIES, indexing="ij"))
    scores = np.full((len(lattice.words), len(scales)), -np.inf)
    origins = np.zeros(scores.shape, np.int32)
    scores[0] = 0
    for arc in lattice.arcs:
        score = scores[arc.source] + arc.acoustic + scales * arc.language + penalties
        origins[arc.target, score > scores[arc.target]] = arc.source
        np.maximum(scores[arc.target], score, out=scores[arc.target])
    sentences = []
    for before in origins.T:
        node, words = before[-1], []
        while node:
            if (entry := lattice.words[node]) and entry.output:
                words.append(entry.output)
            node = before[node]
        sentences.append(tuple(reversed(words)))
    return sentences
