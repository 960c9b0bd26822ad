"""Pronunciation dictionaries: ``WORD [[OUTPUT]] [PROBABILITY] PHONE...`` on each line."""

import os
import unicodedata
from typing import NamedTuple

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.labels.transcript import NUMBER
from revhtk.formats.text import encode_text, numbered_lines, read_text, split_fields

CMU_COMMENT = ";;;"


class Pronunciation(NamedTuple):
    """One way to say a word. ``output`` is what recognition prints for it, and may be empty."""

    word: str
    phones: tuple[str, ...]
    output: str
    probability: float = 1.0


class Dictionary(dict[str, list[Pronunciation]]):
    """Each word's pronunciations in the order of the file, which ``path`` names."""

    path: str = "the dictionary"


def plain_spelling(word: str) -> str:
    """A form that is the same for a word in UTF-8, composed or not, and in a Western code page."""
    if word.isascii():
        return word
    if any("\udc80" <= character <= "\udcff" for character in word):
        word = encode_text(word).decode("cp1252", "replace")
    return unicodedata.normalize("NFC", word)


def read_dictionary(path: StrPath) -> Dictionary:
    """Read a dictionary. It need not be sorted."""
    return parse_dictionary(read_text(path, "HDICTFILTER"), path)


def parse_dictionary(text: str, path: StrPath) -> Dictionary:
    """Read a dictionary's text; ``path`` is for messages."""
    dictionary = Dictionary()
    dictionary.path = os.fspath(path)
    for number, line in numbered_lines(text):
        if line.startswith(CMU_COMMENT):
            continue
        try:
            entry = parse_pronunciation(split_fields(line))
        except RevhtkError as error:
            error.path, error.line = path, number
            raise
        dictionary.setdefault(entry.word, []).append(entry)
    if not dictionary:
        remedy = "write a word and its phones on each line"
        raise RevhtkError("the dictionary is empty", path=path, remedy=remedy)
    return dictionary


def parse_pronunciation(fields: list[str]) -> Pronunciation:
    """Read the fields of one line."""
    word, *rest = fields
    if not word or "" in rest:
        raise RevhtkError("a word or a phone is empty", remedy="remove the empty quotes")
    output, probability = word, 1.0
    if rest and rest[0].startswith("["):
        last = next((at for at, field in enumerate(rest) if field.endswith("]")), None)
        if last is None:
            raise RevhtkError(f"the output symbol of {word} does not end", remedy="add its ]")
        output, rest = " ".join(rest[: last + 1])[1:-1].strip(" "), rest[last + 1 :]
    # SAMPA has phones such as 2, 3 and 9, and no probability is above 1.
    if rest and NUMBER.fullmatch(rest[0]) and not (rest[0].isdigit() and float(rest[0]) > 1):
        probability = float(rest.pop(0))
        if not 0 <= probability <= 1:
            raise RevhtkError(
                f"the probability of {word} is {probability:g}", remedy="give one from 0 to 1"
            )
    return Pronunciation(word, tuple(rest), output, probability)


def read_word_list(path: StrPath, filter_key: str | None = None) -> list[str]:
    """The first word of each line, without repeats. A dictionary is a word list too."""
    lines = numbered_lines(read_text(path, filter_key))
    words = (split_fields(line)[0] for _, line in lines if not line.startswith(CMU_COMMENT))
    return list(dict.fromkeys(filter(None, words)))
