"""The text of one transcription: ``[start [end]] name [score] {name [score]}`` on each line."""

import functools
import math
import re
import struct
from collections.abc import Sequence
from typing import NamedTuple

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.text import BLANKS, escape, numbered_lines, quote, split_fields

MAX_TIME = 10**18
"""In units of 100 ns: three thousand years."""
LABEL_FORMATS = ("HTK", "TIMIT", "ESPS")

NUMBER = re.compile(r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?")
_WORD = rf"""[^{BLANKS}\n"'\\/][^{BLANKS}\n\\]*+"""
ONLY_WORDS = re.compile(rf"\n*+(?>{_WORD}(?:\n++|\Z))*+")
_RECOGNISED = re.compile(
    rf"(?:\A|\n)([0-9]{{1,15}}) ([0-9]{{1,15}}) ({_WORD}) (-?[0-9]{{1,15}}\.[0-9]++)(?![^\n])"
)
_TIMIT_SAMPLE_PERIOD = 625
_FLOAT32 = struct.Struct("f")


class Label(NamedTuple):
    """One line of a transcription. Times are in units of 100 ns."""

    name: str
    start: int | None = None
    end: int | None = None
    score: float | None = None
    extra: tuple[tuple[str, float | None], ...] = ()
    """The labels of the higher levels that begin here, with their scores."""


def strip_context(name: str) -> str:
    """The centre of a triphone: ``b`` of ``a-b+c``."""
    centre = name.partition("-")[2] or name
    return centre.rpartition("+")[0] or centre


def count_levels(labels: Sequence[Label]) -> int:
    """The number of levels in a transcription: 2 for phones with their words."""
    return 1 + max((len(label.extra) for label in labels), default=0)


def select_level(labels: Sequence[Label], level: int) -> list[Label]:
    """The labels of one level, counted from 1, each lasting until the next one begins."""
    if level == 1:
        return [label._replace(extra=()) if label.extra else label for label in labels]
    selected: list[Label] = []
    for label in labels:
        name, score = label.extra[level - 2] if len(label.extra) > level - 2 else ("", None)
        if name:
            selected.append(Label(name, label.start, label.end, score))
        elif selected:
            selected[-1] = selected[-1]._replace(end=label.end)
    return selected


def parse_transcript(
    text: str, path: StrPath, first_line: int = 1, label_format: str = "HTK"
) -> list[list[Label]]:
    """Read the alternatives of a transcription, which lines of ``///`` separate."""
    if label_format == "HTK" and (plain := _parse_plain(text)) is not None:
        return [plain]
    alternatives: list[list[Label]] = [[]]
    labels = alternatives[0]
    in_header = label_format == "ESPS"
    for number, line in numbered_lines(text):
        try:
            if in_header:
                in_header = line != "#"
            elif line == "///":
                alternatives.append(labels := [])
            elif label_format == "HTK":
                labels.append(_parse_line(line))
            elif label_format == "TIMIT":
                labels.append(_parse_timit_line(line))
            else:
                labels.append(_parse_esps_line(line, labels[-1].end if labels else 0))
        except RevhtkError as error:
            error.path, error.line = path, first_line + number - 1
            raise
    if in_header:
        raise RevhtkError("the ESPS header does not end", path=path, remedy="end it with a line #")
    return alternatives


def _parse_plain(text: str) -> list[Label] | None:
    """Read the two commonest forms quickly: only words, or the output of a recogniser."""
    if ONLY_WORDS.fullmatch(text):
        return [bare_label(word) for word in text.split("\n") if word]
    if len(rows := _RECOGNISED.findall(text)) == text.strip("\n").count("\n") + 1:
        return [Label(name, int(start), int(end), float(score)) for start, end, name, score in rows]
    return None


@functools.lru_cache(maxsize=1 << 16)
def bare_label(name: str) -> Label:
    """The label without times or a score; transcriptions share it."""
    return Label(name)


def _parse_line(line: str) -> Label:
    fields = split_fields(line)
    # A number in quotes, or with an escape, is a name.
    spelt = _spellings(line, fields)
    numeric = [NUMBER.fullmatch(field) is not None for field in spelt]
    at = _count_times(line, fields, numeric)
    start = _time(fields[0]) if at > 0 else None
    end = _time(fields[1]) if at > 1 else None
    levels = []
    while at < len(fields):
        scored = at + 1 < len(fields) and numeric[at + 1]
        levels.append((fields[at], _score(fields[at + 1]) if scored else None))
        at += 1 + scored
    if not levels[0][0]:
        raise RevhtkError("a label is empty", remedy="remove the line")
    return Label(levels[0][0], start, end, levels[0][1], tuple(levels[1:]))


def _spellings(line: str, fields: list[str]) -> list[str]:
    if '"' not in line and "'" not in line and "\\" not in line:
        return fields
    bare = set(split_fields(line.replace('"', "x").replace("'", "x"), escapes=False))
    return [field if field in bare else "" for field in fields]


def _count_times(line: str, fields: list[str], numeric: list[bool]) -> int:
    """How many fields come before the name, which may itself be a number."""
    if not numeric[0] or len(fields) == 1:
        return 0
    if not numeric[1]:
        return 1
    if fields[1].startswith("-") and "." in fields[1]:  # a score: no time looks like this
        return 0
    if len(fields) == 2:
        raise RevhtkError(
            f"the line '{line[:60]}' has no label after its times",
            remedy="add one, or put a label that is a number in double quotes",
        )
    return 2


def _time(field: str, unit: int = 1) -> int | None:
    value = float(field) * unit
    if not abs(value) <= MAX_TIME:
        raise RevhtkError(f"the time {field[:40]} is too large", remedy="count units of 100 ns")
    return round(value) if value >= 0 else None


def _score(field: str) -> float:
    if not math.isfinite(score := float(field)):
        raise RevhtkError(f"the score {field[:40]} is too large", remedy="correct or remove it")
    return score


def _parse_timit_line(line: str) -> Label:
    fields = split_fields(line, escapes=False)
    if len(fields) != 3 or not all(map(NUMBER.fullmatch, fields[:2])):
        raise RevhtkError("this is not a TIMIT label", remedy="write two sample numbers and a name")
    start, end = (_time(field, _TIMIT_SAMPLE_PERIOD) for field in fields[:2])
    return Label(fields[2], start, end)


def _parse_esps_line(line: str, start: int | None) -> Label:
    fields = split_fields(line, escapes=False)
    if len(fields) != 3 or not NUMBER.fullmatch(fields[0]):
        raise RevhtkError("this is not an ESPS label", remedy="write a time, a colour and a name")
    return Label(fields[2], start, _time(fields[0], 10**7))


@functools.lru_cache(maxsize=1 << 16)
def spell(name: str) -> str:
    """Spell a label so that it is read back as itself."""
    if name in (".", "///", "#!MLF!#"):
        return "\\" + name
    return quote(name) if name.startswith("'") else escape(name)


def _in_quotes(name: str, mark: str) -> str:
    """Spell a label between two of ``mark``; a backslash stands for escapes without quotes."""
    if mark == "\\":
        return escape(name) if name.startswith("'") else spell(name)
    if mark == "'":
        return "'" + quote(name)[1:-1].replace('\\"', '"').replace("'", "\\'") + "'"
    return quote(name)


def format_transcript(labels: Sequence[Label], mark: str = "") -> str:
    """Write one alternative. As in HTK, a level has scores only if one of them is not zero.

    ``mark`` is the quote around every name, if any.
    """
    if not mark and all(
        label.start is None and not (label.score or label.extra) for label in labels
    ):
        return "".join([spell(label.name) + "\n" for label in labels])
    scored = {0} if any(label.score for label in labels) else set()
    for label in labels:
        scored.update(level for level, (_, score) in enumerate(label.extra, 1) if score)
    lines = []
    for name, start, end, score, extra in labels:
        fields = [] if start is None else [f"{start:.0f}"]
        if start is not None and end is not None:
            fields.append(f"{end:.0f}")
        for level, (word, value) in enumerate(((name, score), *extra)):
            if word:
                # HTK leaves a number bare. So do we, where it cannot be taken for anything else.
                plain = level == 0 and (len(fields) == 2 or not (fields or extra or scored))
                if not plain and NUMBER.fullmatch(word):
                    fields.append(_in_quotes(word, mark.strip("\\")))
                else:
                    fields.append(_in_quotes(word, mark) if mark else spell(word))
                if level in scored:
                    fields.append(f"{_single(value or 0.0):f}")
        lines.append(" ".join(fields) + "\n")
    return "".join(lines)


def _single(value: float) -> float:
    """Round as HTK does, which keeps scores in single precision."""
    return _FLOAT32.unpack(_FLOAT32.pack(value))[0] if abs(value) < 1e38 else value
