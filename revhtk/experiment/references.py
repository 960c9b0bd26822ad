"""What was said in each recording: from transcriptions, or from names that spell digits."""

import os
from collections.abc import Collection

from revhtk.errors import RevhtkError, warn
from revhtk.experiment.sets import RecordingSet
from revhtk.formats.labels.files import LabelSource
from revhtk.formats.settings.aurora import spelt_digits


class References:
    """Finds the words that count: all but the ``ignored``, spelt as in ``vocabulary``."""

    def __init__(
        self, labels: LabelSource, vocabulary: Collection[str], ignored: Collection[str]
    ) -> None:
        self._labels = labels
        self._vocabulary, self._ignored = vocabulary, ignored
        self._spellings = {word.lower(): word for word in sorted(vocabulary)}

    def of_set(self, recordings: RecordingSet) -> list[list[str]]:
        """The words of each recording."""
        references, missing = [], []
        for entry in recordings.entries:
            try:
                references.append([w for w in self._words(entry.logical) if w not in self._ignored])
            except RevhtkError as error:
                missing.append(error)
        if len(missing) > 1:
            missing[0].cause += f" (the first of {len(missing)} in {recordings.name})"
        if missing:
            raise missing[0]
        if not any(references):
            raise RevhtkError(f"the references of {recordings.name} hold no words")
        return references

    def warn_of_unknown(self, said: Collection[str]) -> None:
        """Name the words that no system can put out, which are errors whatever it hears."""
        if unknown := sorted(word for word in said if word not in self._vocabulary):
            shown = ", ".join(unknown[:5]) + (", ..." if len(unknown) > 5 else "")
            same = [self._spellings[w.lower()] for w in unknown if w.lower() in self._spellings]
            remedy = f"it writes {same[0]}" if same else "add them, or skip them with --ignore"
            warn(f"the references have words that the dictionary lacks: {shown}", remedy=remedy)

    def _words(self, name: str) -> list[str]:
        try:
            return self._labels.words(name)
        except RevhtkError as error:
            if self._labels.paths:
                return self._in_other_case(name, error)
            if os.path.exists(self._labels.label_name(name)):
                raise
        if (digits := spelt_digits(name)) is None:
            cause = "has no reference, and its name does not spell digits as MAH_27Z9A does"
            raise RevhtkError(
                cause,
                path=name,
                remedy="give the references with --transcripts (a file or their folder) or -I MLF",
            )
        return [self._spellings.get(word, word) for word in digits]

    def _in_other_case(self, name: str, error: RevhtkError) -> list[str]:
        """Copies of a corpus on CD differ in the case of their names."""
        folder, base = os.path.split(name)
        for spelling in (base.upper(), base.lower()):
            try:
                return self._labels.words(os.path.join(folder, spelling))
            except RevhtkError:
                continue
        raise error
