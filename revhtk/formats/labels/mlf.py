"""Master label files: their entries, and the search for the entries that match a file name."""

import os
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from revhtk.errors import RevhtkError, StrPath, warn
from revhtk.formats.labels.transcript import Label, parse_transcript
from revhtk.formats.masks import match_pattern
from revhtk.formats.text import BLANKS, read_text, split_fields, unescape

HEADER = "#!MLF!#"

_NEXT_LINE = re.compile(rf"[{BLANKS}\n]*+([^\n]+)")
_FULL_STOP = re.compile(rf"\n[{BLANKS}]*+\.[{BLANKS}]*+(?![^\n])")
_STRAY_NAME = re.compile(
    rf'\n[{BLANKS}]*+(?:"(?:\*[/\\][^\n]*|[^\n]*\.(?:lab|rec))"|{HEADER})[{BLANKS}]*+(?![^\n])'
)
_ESCAPED_UTF8 = re.compile(r"\\3[0-7][0-7](?:\\2[0-7][0-7])+")
_BARE_NAME = re.compile(r"""(?=.*(?:[*/\\]|\.\w))[^"'“”][^"“”]*""")
_WILDCARDS = re.compile(r"[*?]")


class MlfEntry(NamedTuple):
    """A pattern with its transcription, or with a folder to search."""

    pattern: str
    text: str
    """The lines of the transcription, not yet parsed, or the folder."""
    search: str
    """``->`` or ``=>`` before a folder, else empty."""
    path: str
    line: int
    is_file: bool = False
    """Whether this is a label file of its own, which another tool may have written."""
    quoted: bool = True
    """Whether the pattern stood in double quotes, without which HTK matches nothing to it."""

    @property
    def name(self) -> str:
        """The file's name, as HTK's tools print it: ``*/a.lab`` is ``a.lab``."""
        tail = self.pattern.removeprefix("*/")
        return self.pattern if "*" in tail or "?" in tail else tail

    def alternatives(self, label_format: str = "HTK") -> list[list[Label]]:
        """Parse the transcription."""
        return parse_transcript(self.text, self.path, self.line, label_format)

    @property
    def labels(self) -> list[Label]:
        """The transcription's first alternative."""
        return self.alternatives()[0]


def portable(name: str) -> str:
    """A file name with Windows' backslashes turned into slashes, and escaped letters resolved."""
    if "\\" not in name:
        return name
    return re.sub(r"\\+", "/", _ESCAPED_UTF8.sub(lambda match: unescape(match[0]), name))


def is_mlf(text: str) -> bool:
    """Whether a file's text begins as an MLF does."""
    first = _NEXT_LINE.match(text)
    return first is not None and first[1].rstrip(BLANKS).upper() == HEADER


def read_mlf(path: StrPath) -> list[MlfEntry]:
    """Read the entries of an MLF, in order."""
    return list(parse_mlf(read_text(path), path))


def parse_mlf(text: str, path: StrPath) -> Iterator[MlfEntry]:
    """Yield the entries of an MLF's text. Several MLFs may have been joined into it."""
    path = os.fspath(path)
    if not is_mlf(text):
        raise RevhtkError("is not an MLF", path=path, line=1, remedy=f"begin it with {HEADER}")
    at = counted = 0
    line = 1
    while found := _NEXT_LINE.match(text, at):
        at = found.end()
        line += text.count("\n", counted, at)
        counted = at
        heading = found[1].rstrip(BLANKS)
        if heading.upper() == HEADER or heading == ".":
            continue
        pattern, search, folder = _parse_heading(heading, path, line)
        if search:
            yield MlfEntry(pattern, folder, search, path, line, quoted=heading[0] == '"')
            continue
        stop = _FULL_STOP.search(text, at)
        body = text[at : stop.start() if stop else len(text)]
        stray = _STRAY_NAME.search(body) if '"' in body or "#" in body else None
        if stray:
            raise RevhtkError(
                f"the transcription of {pattern} does not end",
                path=path,
                line=line + body.count("\n", 0, stray.end()),
                remedy="end it with a line that holds only a full stop",
            )
        if stop is None:
            cause = f"the last transcription, of {pattern}, does not end with a full stop"
            last = line + body.rstrip().count("\n")
            warn(cause, path=path, line=last, remedy="check that the file was not cut short")
        yield MlfEntry(pattern, body, "", path, line, quoted=heading[0] == '"')
        at = stop.end() if stop else len(text)


def _parse_heading(heading: str, path: str, line: int) -> tuple[str, str, str]:
    if heading[0] == heading[-1] == '"' and heading.count('"') == 2:
        return portable(heading[1:-1]), "", ""
    fields = split_fields(heading, escapes=False)
    if len(fields) == 3 and fields[1] in ("->", "=>"):
        return portable(fields[0]), fields[1], portable(fields[2])
    if len(fields) == 1 and _BARE_NAME.fullmatch(fields[0]):
        return portable(fields[0]), "", ""
    if re.fullmatch(r'"[^"]*"[^ ].*\.\w+"', heading):  # a name that holds quotes
        return portable(heading[1:-1]), "", ""
    raise RevhtkError(
        f"a file name should be here, not '{heading[:60]}'",
        path=path,
        line=line,
        remedy='write it in straight double quotes on a line of its own, as in "*/name.lab"',
    )


class MlfIndex:
    """Finds the entries that match a name, in a time that does not grow with their number."""

    def __init__(self, entries: Iterable[MlfEntry]) -> None:
        self.entries = list(entries)
        self._whole: dict[str, list[int]] = {}
        self._tails: dict[str, list[int]] = {}
        self._pieces: dict[str, list[int]] = {}
        for number, entry in enumerate(self.entries):
            pattern = entry.pattern
            tail = pattern.removeprefix("*/")
            if "*" in tail or "?" in tail:
                longest = max(_WILDCARDS.split(tail), key=len)
                self._pieces.setdefault(longest, []).append(number)
            elif pattern.startswith("*/"):
                self._tails.setdefault(tail, []).append(number)
            else:
                self._whole.setdefault(pattern.removeprefix("./"), []).append(number)
        self._lengths = {len(piece) for piece in self._pieces}

    def matches(self, name: str) -> list[int]:
        """The positions in ``entries`` whose patterns match, in order."""
        found = list(self._whole.get(name.removeprefix("./"), ()))
        tail = name
        while tail:
            found += self._tails.get(tail, ())
            tail = tail.partition("/")[2]
        pieces = {name[at : at + n] for n in self._lengths for at in range(len(name) - n + 1)}
        for piece in pieces:
            for number in self._pieces.get(piece, ()):
                pattern = self.entries[number].pattern
                if match_pattern(pattern, name) or match_pattern(pattern.removeprefix("*/"), name):
                    found.append(number)
        return sorted(found)
