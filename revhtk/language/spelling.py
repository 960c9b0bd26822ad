"""Transcripts as people write them, in the spelling of a dictionary."""

import re
import unicodedata
from collections.abc import Collection, Iterable

from revhtk.errors import StrPath
from revhtk.formats.dictionary import Dictionary, plain_spelling
from revhtk.formats.labels.files import LabelSource


class Speller:
    """Finds the word that a transcript means, whatever its case and punctuation.

    The words in ``kept`` stay as they are.
    """

    def __init__(self, dictionary: Dictionary, kept: Collection[str] = ()) -> None:
        self.dictionary, self.kept = dictionary, kept
        self._folded: dict[str, str] = {}

    def spell(self, words: Iterable[str]) -> list[str]:
        """The dictionary's spellings. Unknown words stay, and punctuation on its own goes."""
        return [spelt for word in words for spelt in self._parts(self._spell(word)) if spelt]

    def _parts(self, word: str) -> list[str]:
        """``twenty-one`` is two words if the dictionary has only those."""
        if word in self.dictionary or word in self.kept:
            return [word]
        parts = [self._spell(part) for part in re.split("[-\u2010-\u2014/]+", word)]
        return parts if all(part in self.dictionary for part in parts) else [word]

    def _spell(self, word: str) -> str:
        if word in self.dictionary or word in self.kept:
            return word
        self._folded = self._folded or {_fold(known): known for known in reversed(self.dictionary)}
        marks = "".join(c for c in word if unicodedata.category(c).startswith("P"))
        for form in (word, word.strip(marks.replace("'", "")), bare := word.strip(marks)):
            if found := form if form in self.dictionary else self._folded.get(_fold(form)):
                return found
        return word if bare else ""


def _fold(word: str) -> str:
    return plain_spelling(word).replace("\u2019", "'").casefold()


class SpeltTranscripts(LabelSource):
    """The words of ``source`` as ``dictionary`` spells them."""

    def __init__(self, source: LabelSource, dictionary: Dictionary) -> None:
        super().__init__()
        self._source, self._speller = source, Speller(dictionary)

    def words(self, data_name: StrPath) -> list[str]:
        """The words of a recording."""
        return self._speller.spell(self._source.words(data_name))
