"""Reading Praat's TextGrids, in the long and in the short text form."""

import re
from collections.abc import Iterator

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.labels.intervals import Interval

MARK = re.compile(r'\s*+(?:File\s++type\s*+=\s*+)?"ooTextFile')

# Praat reads only strings, flags and numbers that stand alone; all else is there for people.
_TOKEN = re.compile(
    r'"((?>[^"]++|"")*+)"|<(exists|absent)>|![^\n]*+|\[[^]\n]{0,20}\]'
    r"|(?<![^\s=])([-+]?[0-9.][-+0-9.,eE]*+)(?!\S)"
)
_WORD_TIER = re.compile(r"(?i)(?:.*[ _-])?(?:words?|wrd|ort|ortho\w*|mots?|w[oö]rte?r?)(?:-mau)?")
_TEXT_TIER = re.compile(r"(?i)(?:.*[ _-])?(?:transcript\w*|text|utterances?|sentences?|phrases?)")


class _Tokens:
    def __init__(self, text: str, path: StrPath) -> None:
        self._text, self._path, self._at = text, path, 0
        self._found = (found for found in _TOKEN.finditer(text) if found.lastindex)

    def take(self, group: int, what: str) -> str:
        if (found := next(self._found, None)) is None:
            raise RevhtkError("is a TextGrid that was cut short", path=self._path)
        self._at = found.start()
        if found.lastindex != group:
            raise self._error(what)
        return found[group]

    def string(self) -> str:
        return self.take(1, "text in quotes").replace('""', '"')

    def number(self) -> float:
        try:
            if abs(value := float(self.take(3, "a number").replace(",", "."))) < 1e11:
                return value
        except ValueError:
            pass
        raise self._error("a number")

    def _error(self, what: str) -> RevhtkError:
        line = self._text.count("\n", 0, self._at) + 1
        cause = f"the TextGrid should have {what} here"
        return RevhtkError(cause, path=self._path, line=line, remedy="save it from Praat again")


def _tiers(text: str, path: StrPath) -> Iterator[tuple[str, list[Interval]]]:
    tokens = _Tokens(text, path)
    tokens.string()
    if (kind := tokens.string()) != "TextGrid":
        raise RevhtkError(f"is a {kind[:40]} of Praat, not a TextGrid", path=path)
    tokens.number(), tokens.number()
    if tokens.take(2, "<exists>") == "absent":
        return
    for _ in range(int(tokens.number())):
        has_intervals, name = tokens.string() == "IntervalTier", tokens.string()
        tokens.number(), tokens.number()
        intervals = []
        for _ in range(int(tokens.number())):
            start = tokens.number()
            end = tokens.number() if has_intervals else start
            if said := tokens.string().strip():
                intervals.append(Interval(start, end, said))
        yield name, intervals


def parse_textgrid(text: str, path: StrPath, tier: int = 0) -> list[Interval]:
    """The intervals that hold text: of tier number ``tier``, or for 0 of the tier of words."""
    tiers = list(_tiers(text, path))
    if 0 < tier <= len(tiers):
        return tiers[tier - 1][1]
    filled = [(name, intervals) for name, intervals in tiers if intervals]
    for named in (_WORD_TIER, _TEXT_TIER):
        if chosen := [each for each in filled if named.fullmatch(each[0][:200])]:
            filled = chosen
            break
    if len(filled) > 1 or tier:
        names = ", ".join(f"{n} {name[:40]!r}" for n, (name, _) in enumerate(tiers[:20], 1))
        cause = f"has no tier {tier}" if tier else "has no single tier of words"
        remedy = f"set TRANSLEV to the number of one of {names}"
        raise RevhtkError(f"is a TextGrid that {cause}", path=path, remedy=remedy)
    return filled[0][1] if filled else []
