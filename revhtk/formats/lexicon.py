"""Lexicons as they are published: HTK's, CMU's, Kaldi's, the Montreal aligner's, and tables."""

import csv
import os
import re
from collections.abc import Callable, Iterator, Sequence

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.dictionary import Dictionary, Pronunciation, parse_pronunciation
from revhtk.formats.text import numbered_lines, raw_fields, read_text, split_fields

_COMMENT_LINE = re.compile(r"(?:#+|;+|//)(?:\s|$)|;;;|##")
_COMMENT = re.compile(r"\s#\s")
_COLUMNS = (
    re.compile(r"(?i)words?|graphemes?|orthography|spelling"),
    re.compile(r"(?i)phone(?:me)?s|pron\w*|ipa|(?:x-)?sampa|transcription"),
)
_FRACTION = re.compile(r"[0-9]*\.[0-9]+(?:[eE][-+]?[0-9]+)?|[0-9]+[eE]-[0-9]+")
_BETWEEN_SLASHES = re.compile(r"/([^/]++)/")
_NO_SOUNDS = frozenset(".ˈˌ‿")  # boundaries of syllables, and stress that stands alone


def read_lexicon(path: StrPath) -> Dictionary:
    """Read lines of a word and its phones, without the comments and figures around them."""
    lexicon = Dictionary()
    lexicon.path = os.fspath(path)
    lines = [
        (number, line)
        for number, line in numbered_lines(read_text(path, "HDICTFILTER"))
        if not _COMMENT_LINE.match(line) and line.strip(",;")
    ]
    texts = [line for _, line in lines]
    # Some lexicons end every word with the phone #.
    has_comments = not _mostly(texts, lambda line: "#" in raw_fields(line)[1:])
    if split := _by_heading(texts[0]) if texts else None:
        del lines[0]
    split = split or _splitter(texts)
    for number, line in lines:
        try:
            for entry in _entries(split(_COMMENT.split(line)[0] if has_comments else line)):
                lexicon.setdefault(entry.word, []).append(entry)
        except RevhtkError as error:
            error.path, error.line = path, number
            raise
    if not lexicon:
        remedy = "write a word and its phones on each line"
        raise RevhtkError("the lexicon is empty", path=path, remedy=remedy)
    return lexicon


def _mostly(lines: Sequence[str], test: Callable[[str], object]) -> bool:
    return 2 * sum(bool(test(line)) for line in lines) > len(lines)


def _by_heading(line: str) -> Callable[[str], list[str]] | None:
    """If ``line`` names the columns of the words and the phones, how to take them from a row."""
    mark = next((mark for mark in "\t,;" if mark in line), " ")
    cells = [cell.strip(' "') for cell in line.split(mark) if cell or mark != " "]
    found = [[at for at, cell in enumerate(cells) if name.fullmatch(cell)] for name in _COLUMNS]
    if not all(found):
        return None
    word, phones = (places[0] for places in found)
    if (word, phones, len(cells)) == (0, 1, 2):  # each phone may have a cell of its own
        return _fields if mark == " " else lambda row: _row(_cells(row, mark))

    def split(row: str) -> list[str]:
        own = _cells(row, mark) + [""] * len(cells)
        return _row([own[word], own[phones]])

    return split


def _splitter(lines: Sequence[str]) -> Callable[[str], list[str]]:
    """How this file's lines fall into fields, of which the first is the word."""
    for mark in ",;":
        if _mostly(lines, re.compile(rf"[^\s{mark}]++{mark}").match):
            return lambda line: _row(_cells(line, mark))
    if _mostly(lines, re.compile(r'[^\t]++\t"[^"]++"').fullmatch):
        return lambda line: _row(_cells(line, "\t"))
    if _mostly(lines, re.compile(r"\S++\t").match):
        return lambda line: _row(line.split("\t")) if _is_phrase(line) else _fields(line)
    if _mostly(lines, re.compile(r"\S+:\s").match):
        return lambda line: _fields(re.sub(r":\s", " ", line, count=1))
    return _fields


def _cells(line: str, mark: str) -> list[str]:
    if mark == "\t" and not line.endswith('"'):  # X-SAMPA's stress is no quote
        return line.split(mark)
    try:
        return next(csv.reader([line], delimiter=mark))
    except csv.Error as error:
        raise RevhtkError(f"is no row of a table: {error}") from None


def _is_phrase(line: str) -> bool:
    """Whether the line begins with several words and a tab, as ``new york`` does."""
    return re.match(r"[^\s\"']++(?> [^\s\[0-9]++)++\t", line) is not None


def _row(cells: list[str]) -> list[str]:
    return ["_".join(cells[0].split()), *raw_fields(" ".join(cells[1:]))]


def _fields(line: str) -> list[str]:
    fields, raw = split_fields(line), raw_fields(line)
    # X-SAMPA's r\ and its mark of stress are not HTK's escape and quote: no phone holds a blank.
    is_raw = len(fields) < len(raw) and " " not in fields[0] and not raw[1].startswith("[")
    return [fields[0], *raw[1:]] if is_raw else fields


def _entries(fields: list[str]) -> Iterator[Pronunciation]:
    entry = parse_pronunciation(fields)
    phones = list(entry.phones)
    # After the probability, the Montreal aligner has three figures about the pauses around a word.
    while len(phones) > 1 and _FRACTION.fullmatch(phones[0]):
        del phones[0]
    text = " ".join(phones)
    is_phonemic = text.startswith("/") and text.endswith("/")
    for each in _BETWEEN_SLASHES.findall(text) if is_phonemic and len(text) > 2 else [None]:
        sounds = phones if each is None else each.split()
        yield entry._replace(phones=(*(p for p in sounds if p not in _NO_SOUNDS),) or (*sounds,))
