"""Estimating bigrams from transcripts, as HLStats does (HTK Book, the reference of HLStats)."""

import math
from array import array
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise

from revhtk.errors import RevhtkError
from revhtk.formats.networks.bigrams import (
    NEVER,
    NO_BACKOFF,
    BackoffBigram,
    MatrixBigram,
    log_probability,
)
from revhtk.formats.text import encode_text

START, END = "!ENTER", "!EXIT"
DISCOUNT = 0.5


class PairCounts:
    """How often each word of ``vocabulary`` occurs, and how often each other word follows it."""

    def __init__(self, vocabulary: Iterable[str], start: str = START, end: str = END) -> None:
        if start == end:
            remedy = "give them two names, which the dictionary may pronounce alike"
            raise RevhtkError(f"{start} is both the start and the end word", remedy=remedy)
        self.start, self.end = start, end
        self.words = [start, *sorted(set(vocabulary) - {start, end}, key=encode_text), end]
        self.occurrences: Counter[str] = Counter()
        self.followers: dict[str, Counter[str]] = {word: Counter() for word in self.words}

    def add(self, sentence: Sequence[str]) -> None:
        """Count a sentence, which gets the start and the end word if it lacks them."""
        if not sentence:
            return
        inner = sentence[sentence[0] == self.start : len(sentence) - (sentence[-1] == self.end)]
        words = [self.start, *inner, self.end]
        self.occurrences.update(words)
        for word, after in pairwise(words):
            if word in self.followers and after in self.followers:
                self.followers[word][after] += 1


def estimate_backoff_bigram(
    counts: PairCounts, *, discount: float = DISCOUNT, threshold: int = 0, floor: float = 1.0
) -> BackoffBigram:
    """P(j | i) = (N(i, j) - ``discount``) / N(i) where N(i, j) > ``threshold``, else b(i) P(j).

    Every word but the start counts at least ``floor`` times in the unigram P(j).
    """
    floored = {word: max(counts.occurrences[word], floor) for word in counts.words}
    floored[counts.start] = 0
    total = sum(map(int, floored.values())) or 1  # HLStats drops the fractions of a floor
    place = {word: at for at, word in enumerate(counts.words)}
    bigram = BackoffBigram({word: _log10(count / total) for word, count in floored.items()})
    for word in counts.words[:-1]:
        seen = {
            after: (count - discount) / counts.occurrences[word]
            for after, count in sorted(counts.followers[word].items(), key=lambda x: place[x[0]])
            if count > threshold and after != counts.start
        }
        if not seen:
            continue
        unseen = total - sum(floored[after] for after in seen)
        if unseen > 1e-9 * total:
            bigram.backoffs[word] = _log10((1 - sum(seen.values())) * total / unseen)
        else:  # every word has followed this one, so nothing is left to back off to
            bigram.backoffs[word] = NO_BACKOFF
        bigram.pairs[word] = {after: _log10(value) for after, value in seen.items()}
    return bigram


def _log10(value: float) -> float:
    return math.log10(value) if value > 0 else NEVER


def estimate_matrix_bigram(counts: PairCounts, *, floor: float = 0.0) -> MatrixBigram:
    """P(j | i) is N(i, j) scaled so that a row sums to one, and ``floor`` for a rarer pair."""
    size = len(counts.words)
    if floor * (size - 1) > 1:
        cause = f"a floor of {floor:g} for each of {size - 1} words is more than a probability of 1"
        raise RevhtkError(cause, remedy="lower the floor")
    place = {word: at for at, word in enumerate(counts.words)}
    rows = []
    for word in counts.words:
        seen = {place[w]: n for w, n in counts.followers[word].items() if w != counts.start}
        least = floor * sum(seen.values())
        kept = {at: n for at, n in seen.items() if n > least and word != counts.end}
        row = array("f", [_stored(floor if kept else 1 / (size - 1))]) * size
        row[0] = _stored(0)
        scale = (1 - _single(floor) * (size - 1 - len(kept))) / (sum(kept.values()) or 1)
        for at, count in kept.items():
            row[at] = _stored(count * scale)
        rows.append(row)
    return MatrixBigram(counts.words, rows)


def _single(value: float) -> float:
    """Round as HLStats does, so that all seven digits of a matrix are the same as its own."""
    return array("f", [value])[0]


def _stored(probability: float) -> float:
    return log_probability(_single(probability))
