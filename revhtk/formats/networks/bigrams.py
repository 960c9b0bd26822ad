"""Bigram files: back-off bigrams in ARPA's format, and HTK's matrices (HTK Book, section 12.4)."""

import math
import re
from array import array
from dataclasses import dataclass, field
from itertools import groupby

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.labels.transcript import NUMBER
from revhtk.formats.text import (
    escape,
    numbered_lines,
    raw_fields,
    read_text,
    split_fields,
    write_text,
)

NEVER = -99.999
"""The log10 probability that stands for zero."""
NO_BACKOFF = -4342944768.0
"""The log10 weight that HLStats writes when nothing is left to back off to."""
MOST_MATRIX_WORDS = 4_400
"""The network of a larger matrix would be too large to load."""

_ORDER = re.compile(r"ngram\s+([0-9]{1,9})\s*=\s*([0-9]{1,18})")
_SECTION = re.compile(r"\\([0-9]{1,9})-grams:")
_RUN = re.compile(rf"({NUMBER.pattern})(?:\*([0-9]{{1,9}}))?")


@dataclass
class BackoffBigram:
    """P(j | i) is ``pairs[i][j]``, or else ``backoffs[i]`` times ``unigrams[j]``; all are log10."""

    unigrams: dict[str, float] = field(default_factory=dict)
    backoffs: dict[str, float] = field(default_factory=dict)
    pairs: dict[str, dict[str, float]] = field(default_factory=dict)
    path: StrPath | None = None


@dataclass
class MatrixBigram:
    """ln P(j | i) is ``rows[i][j]``. The first word starts a sentence and the last one ends it."""

    words: list[str]
    rows: "list[array[float]]"
    path: StrPath | None = None


def log_probability(value: float) -> float:
    """The natural logarithm, with HTK's stand-in for that of zero."""
    return math.log(value) if value > 0 else -1e10


def write_backoff_bigram(path: StrPath, bigram: BackoffBigram, *, raw: bool = False) -> None:
    """Write ARPA's format. ``raw`` words have none of HTK's escapes."""
    spell = str if raw else escape
    lines = ["\\data\\", f"ngram 1={len(bigram.unigrams)}"]
    lines += [f"ngram 2={sum(map(len, bigram.pairs.values()))}", "", "\\1-grams:"]
    for word, value in bigram.unigrams.items():
        backoff = f"\t{_log_text(bigram.backoffs[word])}" if word in bigram.backoffs else ""
        lines.append(f"{_log_text(value)}\t{spell(word)}{backoff}")
    lines += ["", "\\2-grams:"]
    for word, followers in bigram.pairs.items():
        first = spell(word)
        lines += [f"{_log_text(p)}\t{first} {spell(after)}" for after, p in followers.items()]
    write_text(path, "\n".join([*lines, "", "\\end\\", ""]), "HLANGMODOFILTER")


def _log_text(value: float) -> str:
    return f"{NEVER}" if value == NEVER else f"{value:+.4f}"


def read_backoff_bigram(path: StrPath, *, raw: bool = False) -> BackoffBigram:
    """Read a unigram or a bigram in ARPA's format. ``raw`` words have none of HTK's escapes."""
    lines = numbered_lines(read_text(path, "HLANGMODFILTER"))
    if not any(line == "\\data\\" for _, line in lines):
        remedy = "name a back-off bigram in ARPA's format, as HLStatsLite -o -b writes it"
        raise RevhtkError("the line \\data\\ is missing", path=path, remedy=remedy)
    bigram, order = BackoffBigram(path=path), 0
    announced: dict[int, int] = {}
    found = {1: 0, 2: 0}
    for number, line in lines:
        try:
            if line == "\\end\\":
                break
            if section := _SECTION.fullmatch(line):
                if (order := int(section[1])) not in announced:
                    raise RevhtkError(f"no line ngram {order}= announces this section")
            elif not order:
                announced.update([_announcement(line)])
            elif order in found:
                _add_ngram(bigram, raw_fields(line) if raw else split_fields(line), order)
                found[order] += 1
        except RevhtkError as error:
            error.path, error.line = path, number
            raise
    for order, count in found.items():
        if count != announced.get(order, 0):
            cause = f"announces {announced.get(order, 0)} {order}-grams, but has {count}"
            raise RevhtkError(cause, path=path, remedy="the file may be truncated")
    if not bigram.unigrams:
        raise RevhtkError("the language model has no words", path=path)
    return bigram


def _announcement(line: str) -> tuple[int, int]:
    if not (match := _ORDER.fullmatch(line)):
        raise RevhtkError(f"expected ngram N=COUNT, found {line[:40]!r}")
    order, count = int(match[1]), int(match[2])
    if order > 2 and count:
        raise RevhtkError(f"a network cannot hold {order}-grams", remedy="use a bigram")
    return order, count


def _add_ngram(bigram: BackoffBigram, fields: list[str], order: int) -> None:
    words, numbers = fields[1 : order + 1], [fields[0], *fields[order + 1 :]]
    if len(words) < order or len(numbers) > 2 or "" in words:
        remedy = f"write a log probability, {order} word(s) and perhaps a back-off weight"
        raise RevhtkError(f"this is no {order}-gram", remedy=remedy)
    value, *backoff = map(_log_value, numbers)
    if order == 1:
        if words[0] in bigram.unigrams:
            raise RevhtkError(f"{words[0]} has two unigrams", remedy="remove one")
        bigram.unigrams[words[0]] = value
        if backoff:
            bigram.backoffs[words[0]] = backoff[0]
    elif unknown := [word for word in words if word not in bigram.unigrams]:
        raise RevhtkError(f"{unknown[0]} has no unigram", remedy="add one")
    else:
        bigram.pairs.setdefault(words[0], {})[words[1]] = value


def _log_value(text: str) -> float:
    if text == "-inf":
        return NEVER
    if not NUMBER.fullmatch(text) or not abs(float(text)) < 1e20:
        raise RevhtkError(f"{text[:40]} is not the logarithm of a probability")
    return float(text)


def write_matrix_bigram(path: StrPath, bigram: MatrixBigram) -> None:
    """Write a row for each word, where ``p*n`` stands for n equal probabilities."""
    lines = []
    for word, row in zip(bigram.words, bigram.rows, strict=True):
        fields = [f"{escape(word):<9}"]
        for logarithm, run in groupby(row):
            value, count = math.exp(logarithm), len(list(run))
            text = f"{value:g}" if value in (0, 1) else f"{value:e}"
            fields.append(text if count == 1 else f"{text}*{count}")
        lines.append(" ".join(fields) + "\n")
    write_text(path, "".join(lines), "HLANGMODOFILTER")


def read_matrix_bigram(path: StrPath) -> MatrixBigram:
    """Read a matrix of at most `MOST_MATRIX_WORDS` words, one row on each line."""
    lines = list(numbered_lines(read_text(path, "HLANGMODFILTER")))
    if not 2 <= len(lines) <= MOST_MATRIX_WORDS:
        cause = f"a matrix bigram has 2 to {MOST_MATRIX_WORDS:,} lines, not {len(lines):,}"
        raise RevhtkError(cause, path=path, remedy="use a back-off bigram (-n)")
    bigram = MatrixBigram([], [], path)
    for number, line in lines:
        word, *runs = split_fields(line)
        try:
            bigram.rows.append(_row(runs, len(lines)))
            if not word or word in bigram.words:
                raise RevhtkError(f"the word {word!r} is empty or has two rows")
        except RevhtkError as error:
            error.path, error.line = path, number
            raise
        bigram.words.append(word)
    return bigram


def _row(runs: list[str], size: int) -> "array[float]":
    row = array("f")
    for run in runs:
        match = _RUN.fullmatch(run)
        if not 0 <= (value := float(match[1]) if match else math.nan) <= 1.001:
            raise RevhtkError(f"{run[:40]} is not a probability")
        count = int(match[2]) if match and match[2] else 1
        row += array("f", [log_probability(value)]) * min(count, size + 1 - len(row))
    if len(row) != size:
        remedy = "a back-off bigram is read with -n"
        raise RevhtkError(f"the row needs one probability for each of {size} words", remedy=remedy)
    return row
