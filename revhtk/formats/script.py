"""Script files (``-S``) and extended file names, ``logical=physical[first,last]``."""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.inputs import KEPT, note_input
from revhtk.formats.text import BLANKS, read_text, split_fields

MOST_SPACES_IN_A_NAME = 32
"""A name with more blanks than this must be quoted, or have its line to itself."""

_SPAN = re.compile(r"\[ *(-?[0-9]{1,18}) *, *(-?[0-9]{1,18}) *\]\Z")
_WORD = re.compile(f"[^{BLANKS}]+")
_EXTENSION = re.compile(r"\.[A-Za-z0-9]{2,4}\Z")


@dataclass(frozen=True)
class ScriptEntry:
    """A data file: the name that labels know it by, where it is, and which part is meant."""

    logical: str
    physical: str
    span: tuple[int, int] | None = None
    """The first and the last frame (or sample, for audio), counted from 0."""


def parse_entry(text: str) -> ScriptEntry:
    """Read a plain or an extended file name."""
    if ("=" not in text and not text.endswith("]")) or os.path.isfile(text):
        return ScriptEntry(text, text)
    name, span = text, None
    if match := _SPAN.search(text):
        name, span = text[: match.start()], (int(match[1]), int(match[2]))
        if not 0 <= span[0] <= span[1]:
            raise RevhtkError(
                f"{text} names an empty segment",
                remedy="write [first,last] with 0 <= first <= last",
            )
    logical, equals, physical = name.partition("=")
    if "=" in physical and not os.path.exists(physical):  # the logical name may hold one too
        cuts = (found.start() for found in re.finditer("=", name[:4096]))
        at = next((at for at in cuts if os.path.isfile(name[at + 1 :])), len(logical))
        logical, physical = name[:at], name[at + 1 :]
    # Folders such as snr=10 are common, so a name that exists is no alias.
    if not equals or os.path.exists(name):
        logical = physical = name
    if not logical or not physical:
        raise RevhtkError(f"{text} lacks a file name", remedy="write logical=physical[first,last]")
    return ScriptEntry(logical, physical, span)


def _exists(text: str) -> bool:
    name = _SPAN.sub("", text).replace("\\", "/")
    return any(map(os.path.isfile, (text, name, name.partition("=")[2])))


def _split_line(line: str, pairs: bool) -> list[str]:
    """Split a line into names. Blanks and quotes belong to a name if only then it exists."""
    fields = split_fields(line, escapes=False)
    is_quoted = '"' in line or "'" in line
    if len(fields) == 1 + pairs and not is_quoted:
        # With pairs, "my a.wav" may be a source whose target is on the next line.
        return [line] if pairs and not _exists(fields[0]) and _exists(line) else fields
    if fields == [line] or (len(fields) == 1 + pairs and _exists(fields[0]) and not _exists(line)):
        return fields
    if _exists(line):
        return [line]
    words = list(_WORD.finditer(line))
    if len(words) > 2 * MOST_SPACES_IN_A_NAME:
        return fields
    names: list[str] = []
    at = 0
    while at < len(words):
        rest = line[words[at].start() :]
        pieces = split_fields(rest, escapes=False)
        if pairs and names and names[-1] != "+" and pieces[0] != "+":
            # A piece with an extension ends a name, so the line holds further pairs.
            if len(pieces) == 1 or any(map(_EXTENSION.search, pieces[:-1])):
                return names + pieces
            return names + pieces if any(map(_exists, pieces[1:])) else [*names, rest]
        spelt = [line[words[at].start() : word.end()] for word in words[at:]]
        count = next((n for n, name in enumerate(spelt, 1) if name == "+" or _exists(name)), 0)
        names.append(spelt[count - 1] if count else pieces[0])
        ends = (
            n
            for n, name in enumerate(spelt, 1)
            if name in (pieces[0], name[0] + pieces[0] + name[0])
        )
        at += count or next(ends, 1)
    return names


def script_names(path: StrPath, *, pairs: bool = False) -> Iterator[tuple[int, str]]:
    """Yield each name in a script with its line. ``pairs``: lines are ``source target``."""
    note_input(path, KEPT)
    for number, padded in enumerate(read_text(path).split("\n"), 1):
        if not (line := padded.strip(BLANKS)):
            continue
        if line != padded and os.path.isfile(padded):
            yield number, padded
            continue
        for name in _split_line(line, pairs):
            yield number, name


def read_script(path: StrPath) -> list[ScriptEntry]:
    """Read the data files that a script lists."""
    entries = []
    for number, name in script_names(path):
        try:
            entries.append(parse_entry(name))
        except RevhtkError as error:
            raise RevhtkError(error.cause, path=path, line=number, remedy=error.remedy) from None
    return entries


def gather_entries(arguments: Iterable[str], scripts: Iterable[StrPath]) -> list[ScriptEntry]:
    """The files on a command line, then those of each script."""
    return [*map(parse_entry, arguments), *(e for script in scripts for e in read_script(script))]
