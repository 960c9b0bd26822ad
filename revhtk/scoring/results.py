"""Scoring recognised transcriptions against their references."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from revhtk.errors import Failures, RevhtkError, warn
from revhtk.formats.dictionary import plain_spelling
from revhtk.formats.labels.files import LabelSource
from revhtk.formats.labels.mlf import MlfEntry
from revhtk.formats.labels.transcript import Label, count_levels, select_level, strip_context
from revhtk.formats.masks import match_mask
from revhtk.scoring.alignment import Pair, align_words
from revhtk.scoring.counts import Counts, percent


@dataclass(frozen=True)
class ScoringSettings:
    """What counts as the same word, and which labels are compared."""

    equivalents: tuple[tuple[str, str], ...] = ()
    """``(s, t)``: ``t`` is read as ``s`` (``-e``)."""
    null: str = "???"
    """Words that are read as this one are left out (``-z``)."""
    ignore_case: bool = False
    strip_contexts: bool = False
    nist: bool = False
    alternatives: int = 1
    """The best of so many alternatives of a hypothesis is scored (``-d``)."""
    reference_level: int = 0
    test_level: int = 0
    """The level of labels, where 0 is the lowest."""
    hypothesis_format: str | None = None
    """``-g``, if it is not the references' format."""

    def normalise(self, word: str) -> str | None:
        """The form in which a word is compared, or None if it is left out."""
        if self.strip_contexts:
            word = strip_context(word)
        for replacement, original in reversed(self.equivalents):  # as HTK does
            if word == original:
                word = replacement
        if word == self.null:
            return None
        return word.upper() if self.ignore_case else word


@dataclass(slots=True)
class Utterance:
    """A hypothesis with its reference, both in the form in which they are compared."""

    name: str
    reference_name: str
    reference: list[Label]
    alternatives: list[list[Label]]


@dataclass(slots=True)
class Score:
    """The alignment of one utterance."""

    name: str
    reference_name: str
    pairs: list[Pair]
    counts: Counts
    errors_by_alternative: list[int]


def pair_up(
    files: Iterable[str], references: LabelSource, settings: ScoringSettings, failures: Failures
) -> Iterator[Utterance]:
    """Yield each transcription in ``files`` (MLFs or label files) with its reference."""
    style = references.style
    own_style = replace(style, label_format=settings.hypothesis_format or style.label_format)
    for file in files:
        try:
            entries = list(references.expand(file))
        except RevhtkError as error:
            failures.add(error)
            continue
        for entry in entries:
            name = entry.name
            reference_name = references.label_name(name)
            try:
                said = references.locate(reference_name)
                heard = own_style.load(entry)[: settings.alternatives]
                yield Utterance(
                    name,
                    reference_name,
                    _compared(references.load(said), settings.reference_level, said, settings),
                    [_compared(labels, settings.test_level, entry, settings) for labels in heard],
                )
            except RevhtkError as error:
                failures.add(error)


def _compared(
    labels: list[Label], level: int, entry: MlfEntry, settings: ScoringSettings
) -> list[Label]:
    if level and labels:
        if level >= count_levels(labels):
            raise RevhtkError(
                f"{entry.pattern} has no labels of level {level}",
                path=entry.path,
                line=entry.line,
                remedy="check REFLEVEL and TESTLEVEL, which count from 0",
            )
        labels = select_level(labels, level + 1)
    if not (settings.equivalents or settings.strip_contexts or settings.ignore_case):
        return [label for label in labels if label.name != settings.null]
    return [
        label if word == label.name else label._replace(name=word)
        for label in labels
        if (word := settings.normalise(label.name)) is not None
    ]


def score_utterance(utterance: Utterance, *, nist: bool = False) -> Score:
    """Align the alternative that has the fewest errors."""
    said = [label.name for label in utterance.reference]
    try:
        alignments = [
            align_words(said, [label.name for label in labels], nist=nist)
            for labels in utterance.alternatives
        ]
    except RevhtkError as error:
        error.path = utterance.name
        raise
    counts = [Counts.from_pairs(pairs) for pairs in alignments]
    errors = [count.errors for count in counts]
    best = errors.index(min(errors))
    return Score(utterance.name, utterance.reference_name, alignments[best], counts[best], errors)


@dataclass
class Totals:
    """The counts of several utterances."""

    counts: Counts = field(default_factory=Counts)
    sentences: int = 0
    correct_sentences: int = 0

    def add(self, counts: Counts) -> None:
        """Count one more utterance."""
        self.counts += counts
        self.sentences += 1
        self.correct_sentences += not counts.errors

    @property
    def sentence_error_rate(self) -> float:
        """The share of utterances with an error, in percent."""
        return percent(self.sentences - self.correct_sentences, self.sentences)


@dataclass
class Summary:
    """The totals of a test, overall and by the speakers that ``mask`` tells apart."""

    mask: str | None = None
    overall: Totals = field(default_factory=Totals)
    speakers: dict[str, Totals] = field(default_factory=dict)
    without_speaker: int = 0
    confusions: Counter[Pair] = field(default_factory=Counter)

    def add(self, score: Score) -> None:
        """Count one more utterance."""
        self.overall.add(score.counts)
        self.confusions.update(score.pairs)
        if self.mask is not None:
            speaker = match_mask(self.mask, score.name)
            if speaker is None:
                speaker = match_mask(self.mask, "*/" + score.name)
            if speaker is None:
                self.without_speaker += 1
            else:
                self.speakers.setdefault(speaker, Totals()).add(score.counts)

    def warn_of_encodings(self) -> None:
        """Point out errors that come only from files that were saved in different ways."""
        for said, heard in self.confusions:
            if said and heard and said != heard and plain_spelling(said) == plain_spelling(heard):
                warn(
                    f"{plain_spelling(said)} counts as an error, since the reference and the "
                    "hypothesis encode its accents differently",
                    remedy="save both in one encoding",
                )
                return


def score_files(
    files: Sequence[str],
    references: LabelSource,
    settings: ScoringSettings | None = None,
    *,
    mask: str | None = None,
) -> Summary:
    """Score MLFs or label files, pooled as HResults pools them."""
    settings = settings or ScoringSettings()
    summary, failures = Summary(mask), Failures()
    for utterance in pair_up(files, references, settings, failures):
        summary.add(score_utterance(utterance, nist=settings.nist))
    summary.warn_of_encodings()
    failures.check(summary.overall.sentences + failures.count, "transcriptions")
    return summary
