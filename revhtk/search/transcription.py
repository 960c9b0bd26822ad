"""A hypothesis as HVite's labels."""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from revhtk.formats.labels.transcript import Label, strip_context
from revhtk.formats.networks.word_lattice import WordLattice
from revhtk.models.modelset import ModelSet
from revhtk.search.alternatives import best_sentences
from revhtk.search.hypothesis import Hypothesis, ModelSegment, StateSegment, WordSegment

_SINGLE = struct.Struct("f")
_Extra = tuple[tuple[str, float | None], ...]


@dataclass(frozen=True)
class LabelFormat:
    """What the labels show."""

    models: bool = False
    """``-m``: a label for each model."""
    states: bool = False
    """``-f``: a label for each state."""
    letters: str = ""
    """``-o``: N scores a frame, C times at frame centres, X no contexts in names, and no S scores,
    T times, W words or M models."""


def to_labels(
    hypothesis: Hypothesis, models: ModelSet, period: float, form: LabelFormat
) -> list[Label]:
    """Describe a hypothesis whose frames are ``period`` (in 100 ns) apart."""
    writer = _Writer(period, form)
    if form.models or form.states:
        return [label for word in hypothesis.words for label in writer.within(word, models)]
    return [
        writer.label(word.output, word.start, word.stop, word.score)
        for word in hypothesis.words
        if word.output
    ]


def alternative_labels(
    lattice: WordLattice, count: int, period: float, form: LabelFormat
) -> list[list[Label]]:
    """The words of a lattice's ``count`` best sentences."""
    writer, frames = _Writer(period, form), lattice.frames
    return [
        [
            writer.label(entry.output, frames[arc.source], frames[arc.target], arc.score)
            for arc in path
            if (entry := lattice.words[arc.target]) and entry.output
        ]
        for path in islice(best_sentences(lattice), count)
    ]


class _Writer:
    def __init__(self, period: float, form: LabelFormat) -> None:
        self.period, self.form = period, form
        self.letters = form.letters
        self.clock: float | None = None
        """Within a word, the time up to which its labels have been written."""

    def name(self, name: str) -> str:
        return strip_context(name) if "X" in self.letters else name

    def score(self, score: float, frames: int) -> float | None:
        if "S" in self.letters:
            return None
        if "N" in self.letters:
            return score / frames if frames else 0.0
        return score

    def label(self, name: str, start: int, stop: int, score: float, extra: _Extra = ()) -> Label:
        shown = self.score(score, stop - start)
        if "T" in self.letters:
            return Label(self.name(name), None, None, shown, extra)
        begin, end = start * self.period, stop * self.period
        if self.clock is not None:
            # HVite adds up seconds in single precision here, so that it may write 14600001.
            (seconds,) = _SINGLE.unpack(_SINGLE.pack((end - begin) / 1e7))
            begin, end = self.clock, self.clock + seconds * 1e7
            self.clock = end
        inset = self.period / 2 if "C" in self.letters else 0.0
        return Label(self.name(name), round(begin + inset), round(end - inset), shown, extra)

    def within(self, word: WordSegment, models: ModelSet) -> Iterator[Label]:
        """The labels of a word's models or states. The first of them names the word."""
        self.clock = word.start * self.period
        above: _Extra = ()
        if "W" not in self.letters:
            above = ((self.name(word.word), self.score(word.grammar_score, 1)),)
        if not self.form.states:
            for hmm, start, stop, score, _ in word.models:
                yield self.label(models.names[hmm], start, stop, score, above)
                above = ()
            return
        for model, state, score in self._scored_states(word, models):
            name, number = models.names[model.hmm], state.position + 2
            if self.form.models and "M" not in self.letters and state is model.states[0]:
                above = (
                    (self.name(name), self.score(model.score, model.stop - model.start)),
                    *above,
                )
            name = f"s{number}" if self.form.models else f"{name}[{number}]"
            yield self.label(name, state.start, state.stop, score, above)
            above = ()

    def _scored_states(
        self, word: WordSegment, models: ModelSet
    ) -> Iterator[tuple[ModelSegment, StateSegment, float]]:
        """HVite scores a state from its arrival up to whatever it next keeps track of."""
        places = []
        scores: list[float] = []
        for model in word.models:
            if model.states:
                first = model.states[0].position + 1
                lead = math.log(models.transitions[model.hmm][0, first])
            else:
                lead = model.score
            if scores and not self.form.models:
                scores[-1] += lead
            for state in model.states:
                places.append((model, state))
                scores.append(state.score - lead)
                lead = 0.0
        if scores and (word.models[-1].states or not self.form.models):
            scores[-1] += word.pronunciation_score
        return ((*place, score) for place, score in zip(places, scores, strict=True))
