"""The text of HResults' reports, laid out so that scripts which parse HTK's keep working."""

import posixpath
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from revhtk.scoring.alignment import Pair
from revhtk.scoring.counts import Counts, percent
from revhtk.scoring.results import Score, Summary, Totals

_NAMES_IN_HEADER = 5
_NIST_HEADINGS = " Corr    Sub    Del    Ins    Err"


def aligned_transcription(score: Score) -> Iterator[str]:
    """The reference above the hypothesis, word by word (``-t``)."""
    yield f"Aligned transcription: {score.reference_name} vs {score.name}"
    columns = [(said or "", heard or "") for said, heard in score.pairs]
    for side, title in enumerate(("LAB", "REC")):
        words = (pair[side].ljust(max(map(len, pair))) + " " for pair in columns)
        yield f" {title}: {''.join(words)}"


def rule(title: str, width: int, fill: str = "-") -> str:
    """A line across the report with a title in it."""
    title = f" {title} "
    return (fill * ((width - len(title) - 1) // 2) + title).ljust(width, fill)


def confusion_matrix(
    confusions: Counter[Pair], labels: Sequence[str], width: int, name_length: int = 5
) -> Iterator[str]:
    """Rows of reference words by columns of recognised ones, in the order of ``labels``.

    A column's heading has at most ``name_length`` letters.
    """
    said = {word for word, _ in confusions}
    heard = {word for _, word in confusions}
    names = list(dict.fromkeys([*labels, *sorted(word for word in said | heard if word)]))
    columns = [name for name in names if name in heard]
    total = sum(count for (word, _), count in confusions.items() if word is not None)
    yield rule("Confusion Matrix", width)
    height = min(name_length, max(map(len, names), default=1))
    for at in range(height):
        letters = "".join(f"  {name[at : at + 1]:1} " for name in columns)
        yield "     " + letters + (" Del [ %c / %e]" if at == height - 1 else "")
    for name in names:
        if name in said:
            row = [confusions[name, column] for column in columns]
            line = f"{name[:4]:>4}{''.join(f'{n:4d}' for n in row)}{confusions[name, None]:5d}"
            hits = confusions[name, name]
            if wrong := sum(row) - hits:
                line += f" [{percent(hits, sum(row)):4.1f}/{percent(wrong, total):3.1f}]"
            yield line
    yield "Ins " + "".join(f"{confusions[None, column]:4d}" for column in columns)


@dataclass
class HtkReport:
    """HTK's usual layout."""

    reference: str
    files: Sequence[str]
    by_speaker: bool = False
    sentence_name: str = "SENT"
    word_name: str = "WORD"

    @property
    def width(self) -> int:
        """Of the rules across the report."""
        return 78 if self.by_speaker else 67

    def opening(self) -> Iterator[str]:
        """The lines before anything is scored, with ``-f``."""
        yield rule("Sentence Scores", 67)

    def header(self) -> Iterator[str]:
        """The date and the files."""
        yield rule("HTK Results Analysis", self.width, "=")
        yield f"  Date: {time.ctime()}"
        yield f"  Ref : {self.reference}"
        for at, name in enumerate(self.files[:_NAMES_IN_HEADER]):
            yield f"  {'   ' if at else 'Rec'} : {name}"

    def file_heading(self) -> Iterator[str]:
        """The lines above the files' rows."""
        yield rule("File Results", self.width)

    def file_row(self, score: Score) -> str:
        """The counts of one utterance."""
        return f"{posixpath.basename(score.name)}:  {self._counts(score.counts, 3)}"

    def speakers(self, summary: Summary) -> Iterator[str]:
        """A row for each speaker."""
        yield rule("Speaker Results", self.width)
        yield "spkr: %Corr( %Acc )  [ Hits, Dels, Subs, Ins, #Words] %S.Corr [ #Sent ]"
        yield "-" * self.width
        for name, totals in sorted(summary.speakers.items()):
            correct = percent(totals.correct_sentences, totals.sentences)
            counts = self._counts(totals.counts, 4)
            yield f"{name}: {counts} {correct:6.2f} [N={totals.sentences:3d}]"

    def overall(self, totals: Totals) -> Iterator[str]:
        """The lines that scripts look for."""
        right, sentences, c = totals.correct_sentences, totals.sentences, totals.counts
        yield rule("Overall Results", self.width)
        yield (
            f"{self.sentence_name}: %Correct={percent(right, sentences):.2f} "
            f"[H={right}, S={sentences - right}, N={sentences}]"
        )
        yield (
            f"{self.word_name}: %Corr={c.correct:.2f}, Acc={c.accuracy:.2f} "
            f"[H={c.hits}, D={c.deletions}, S={c.substitutions}, I={c.insertions}, N={c.words}]"
        )

    def closing(self) -> Iterator[str]:
        """The last line."""
        yield "=" * self.width

    @staticmethod
    def _counts(c: Counts, digits: int) -> str:
        return (
            f"{c.correct:6.2f}({c.accuracy:6.2f})  [H={c.hits:4d}, D={c.deletions:3d}, "
            f"S={c.substitutions:3d}, I={c.insertions:3d}, N={c.words:{digits}d}]"
        )


class NistReport(HtkReport):
    """The layout of NIST's scoring package (``-h``)."""

    @property
    def width(self) -> int:
        return 67

    def opening(self) -> Iterator[str]:
        yield from ()

    def header(self) -> Iterator[str]:
        yield _bar("-", ",.")
        yield _boxed(f"HTK Results Analysis at {time.ctime()}")
        yield _boxed(f"Ref: {_tail(self.reference, 54)}")
        for at, name in enumerate(self.files[:_NAMES_IN_HEADER]):
            yield _boxed(f"{'   ' if at else 'Rec'}: {_tail(name, 54)}")

    def file_heading(self) -> Iterator[str]:
        yield _bar("-")
        yield _boxed(f"     FILE       | {_NIST_HEADINGS}")

    def file_row(self, score: Score) -> str:
        name = _tail(posixpath.basename(score.name), 15)
        return f"{_bar('-')}\n{_boxed(f'{name:>15} | {_rates(score.counts)}')}"

    def speakers(self, summary: Summary) -> Iterator[str]:
        yield _bar("-")
        yield _boxed(f"   SPKR | # Snt | {_NIST_HEADINGS}  S. Err")
        for name, totals in sorted(summary.speakers.items()):
            yield _bar("-")
            yield _totals_row(_tail(name, 7), totals)

    def overall(self, totals: Totals) -> Iterator[str]:
        yield _bar("=")
        if not self.by_speaker:
            yield _boxed(f"          # Snt | {_NIST_HEADINGS}  S. Err")
            yield _bar("-")
        yield _totals_row("Sum/Avg", totals)
        yield _bar("-", "`'")

    def closing(self) -> Iterator[str]:
        yield from ()


def _bar(fill: str, ends: str = "||") -> str:
    return f"    {ends[0]}{fill * 61}{ends[1]}"


def _boxed(text: str) -> str:
    return f"    | {text:<59} |"


def _tail(name: str, width: int) -> str:
    return name if len(name) <= width else ">" + name[1 - width :]


def _rates(c: Counts) -> str:
    parts = (c.hits, c.substitutions, c.deletions, c.insertions, c.errors)
    return " ".join(f"{percent(part, c.words):6.2f}" for part in parts)


def _totals_row(name: str, totals: Totals) -> str:
    rates = f"{_rates(totals.counts)} {totals.sentence_error_rate:6.2f}"
    return _boxed(f"{name:>7} | {totals.sentences:4d}  | {rates}")
