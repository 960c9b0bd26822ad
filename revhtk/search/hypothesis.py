"""The best path through an utterance: words, models and states."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.formats.dictionary import Pronunciation
from revhtk.formats.networks.word_lattice import WordLattice


class StateSegment(NamedTuple):
    """The frames ``start:stop`` in one state; ``position`` counts emitting states from 0."""

    position: int
    start: int
    stop: int
    score: float


class ModelSegment(NamedTuple):
    """The frames ``start:stop`` in one physical HMM; none if a tee model was skipped."""

    hmm: int
    start: int
    stop: int
    score: float
    states: list[StateSegment]


LABEL, PLACE, STATE, FRAME = range(4)
PASSED = -1


class Steps(NamedTuple):
    """A path as n steps, each into a state, past a tee model or over a word end, and its end."""

    table: np.ndarray
    """(n + 1, 4) int32. LABEL is the graph's. PLACE is twice the state's position, plus 1 where
    the model is entered, or `PASSED` without a state. STATE is the model set's. FRAME counts the
    frames before the step."""
    scores: np.ndarray
    """(n + 1,) the path's score before each step."""
    has_states: bool = True
    """False if only the steps into each model were kept."""
    hmm_count: int = 1 << 30
    """A label beyond the physical HMMs is a copy of one, with other durations."""

    def word_ends(self) -> np.ndarray:
        """The steps that end a word."""
        return (self.table[:, LABEL] < -1).nonzero()[0]


@dataclass(eq=False)
class WordSegment:
    """The frames ``start:stop`` in one word."""

    word: str
    output: str
    start: int
    stop: int
    score: float
    """The acoustic score with the scaled grammar and pronunciation scores and the penalty."""
    pronunciation_score: float
    _path: Steps
    _span: tuple[int, int]

    @property
    def grammar_score(self) -> float:
        """The scaled language model score of the way into the word, with the penalty."""
        first, last = self._span
        acoustic = float(self._path.scores[last] - self._path.scores[first])
        return round(self.score - acoustic - self.pronunciation_score, 6) + 0.0

    @cached_property
    def models(self) -> list[ModelSegment]:
        """The word's models, each with its states."""
        span = slice(self._span[0], self._span[1] + 1)
        labels, places, _, frames = self._path.table[span].T.tolist()
        scores = self._path.scores[span].tolist()
        starts = [step for step, place in enumerate(places) if place % 2]
        return [
            ModelSegment(
                labels[first] % self._path.hmm_count,
                frames[first],
                frames[last],
                scores[last] - scores[first],
                [
                    StateSegment(
                        places[i] // 2, frames[i], frames[i + 1], scores[i + 1] - scores[i]
                    )
                    for i in range(first, last)
                    if places[i] >= 0 and self._path.has_states
                ],
            )
            for first, last in pairwise(starts)
        ]


class Shortlist(NamedTuple):
    """The words ``words[bounds[i]:bounds[i + 1]]`` of a graph are plausible in the i-th span."""

    words: np.ndarray
    bounds: np.ndarray
    frame_count: int
    word_count: int
    """That of the graph."""


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """A path through T frames. Its views by word and by frame are made when first asked for."""

    steps: Steps
    pronunciations: Sequence[Pronunciation]
    """One for each word."""
    word_weights: Sequence[float]
    """What was added at each word's end: the penalty and the scaled pronunciation score."""
    word_penalty: float
    complete: bool = True
    """False for the best partial path, when none reached the end of the network."""
    mean_active: float = 0.0
    """The number of nodes that the search visited, averaged over the frames."""
    failed_beams: tuple[float, ...] = ()
    """The narrower beams with which an alignment was tried in vain."""
    lattice: WordLattice | None = None
    """The competing paths, if the search was asked for them."""
    sentences: "tuple[Hypothesis, ...]" = ()
    """The lattice's best sentences, best first, if the search was asked to align them."""
    shortlist: Shortlist | None = None
    """The plausible words at each time, if the search was asked for them and is a large one."""

    @property
    def score(self) -> float:
        """The total log probability."""
        return float(self.steps.scores[-1])

    @property
    def closing_score(self) -> float:
        """The scaled language model score of the way from the last word to the network's end."""
        if not (self.complete and self.word_weights):
            return 0.0
        return float(self.score - self.steps.scores[-2] - self.word_weights[-1])

    @property
    def frame_count(self) -> int:
        """T."""
        return int(self.steps.table[-1, FRAME])

    @property
    def outputs(self) -> list[str]:
        """The output symbols that are not empty."""
        return [entry.output for entry in self.pronunciations if entry.output]

    @cached_property
    def words(self) -> list[WordSegment]:
        """The words, also those without an output symbol."""
        steps = self.steps
        ends = steps.word_ends()
        words = []
        first, start, before = 0, 0, 0.0
        for entry, weight, last, stop, score in zip(
            self.pronunciations,
            self.word_weights,
            ends.tolist(),
            steps.table[:, FRAME][ends].tolist(),
            steps.scores[ends].tolist(),
            strict=True,
        ):
            scores = score + weight - before, weight - self.word_penalty
            words.append(
                WordSegment(entry.word, entry.output, start, stop, *scores, steps, (first, last))
            )
            first, start, before = last + 1, stop, score + weight
        return words

    def _by_frame(self, column: int) -> np.ndarray:
        if column != LABEL and not self.steps.has_states:
            raise RevhtkError("the search kept no states", remedy="leave trace_states on")
        frames = self.steps.table[:, FRAME]
        return self.steps.table[:-1, column].repeat(frames[1:] - frames[:-1])

    @cached_property
    def states(self) -> np.ndarray:
        """(T,) int32, the model set's state in each frame."""
        return self._by_frame(STATE)

    @cached_property
    def hmms(self) -> np.ndarray:
        """(T,) int32, the physical HMM in each frame."""
        return self._by_frame(LABEL) % self.steps.hmm_count

    @cached_property
    def positions(self) -> np.ndarray:
        """(T,) int32, the emitting state within its HMM in each frame, from 0."""
        return self._by_frame(PLACE) >> 1
