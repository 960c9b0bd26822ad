"""Word-pair grammars, in the format of ARPA's Resource Management task."""

import re

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.text import numbered_lines, read_text, split_fields

SENTENCE_END = "SENTENCE-END"
"""Its followers begin a sentence, and a word that it follows may end one."""


def read_word_pairs(path: StrPath) -> dict[str, list[str]]:
    """Read the followers of each word, which stand after ``>WORD``. ``/* */`` is a comment."""
    text = re.sub(r"(?s)/\*.*?(?:\*/|\Z)", lambda m: " " + "\n" * m[0].count("\n"), read_text(path))
    followers: dict[str, list[str]] = {}
    current: list[str] | None = None
    for number, line in numbered_lines(text):
        for word in split_fields(re.sub(r"^>[ \t]+", ">", line)):
            if word in ("", ">") or (current is None and not word.startswith(">")):
                remedy = "write >WORD, and then the words that may follow it"
                raise RevhtkError("expected >WORD", path=path, line=number, remedy=remedy)
            if word.startswith(">"):
                current = followers.setdefault(word[1:], [])
            elif current is not None:
                current.append(word)
    if not followers.get(SENTENCE_END):
        remedy = f"list the first words after >{SENTENCE_END}"
        raise RevhtkError("no word can begin a sentence", path=path, remedy=remedy)
    return followers
