"""HMM lists: one logical name a line, followed by its physical HMM's name where that differs."""

import re
import sys
from collections.abc import Mapping

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.text import escape, numbered_lines, read_text, split_fields, write_text

_NAME = r"[$-&(-\[\]-}]++"  # ASCII without blanks, quotes, backslashes, # and ~
_PLAIN_LINES = re.compile(rf"(?>(?>{_NAME}(?>[ \t]++{_NAME})?+)?+[ \t]*+\n)++")


def read_hmm_list(path: StrPath) -> dict[str, str]:
    """Return each logical name's physical name, in the file's order."""
    text = read_text(path, "HMMLISTFILTER")
    if _PLAIN_LINES.fullmatch(text):  # a full list of triphones is long, and like this
        lines = [line for line in text.split("\n") if line.strip()]
        plain = {names[0]: sys.intern(names[-1]) for names in map(str.split, lines)}
        if lines and len(plain) == len(lines):
            return plain
    physical: dict[str, str] = {}
    for number, line in numbered_lines(text):
        names = split_fields(line)
        if not 1 <= len(names) <= 2 or not all(names) or line.startswith(("~o", "#!MLF")):
            raise RevhtkError(
                f"{line[:60]!r} is not a line of an HMM list",
                path=path,
                line=number,
                remedy="write a model's name, or a logical and a physical name, on each line, "
                "and check the order of the arguments",
            )
        if physical.setdefault(names[0], names[-1]) != names[-1]:
            raise RevhtkError(
                f"{names[0]} is listed as both {physical[names[0]]} and {names[-1]}",
                path=path,
                line=number,
                remedy="remove one of the lines",
            )
    if not physical:
        raise RevhtkError("the HMM list is empty", path=path, remedy="list one model a line")
    return physical


def write_hmm_list(path: StrPath, physical: Mapping[str, str]) -> None:
    """Write a mapping of logical to physical names."""
    lines = (
        f"{escape(name)}\n" if name == target else f"{escape(name)} {escape(target)}\n"
        for name, target in physical.items()
    )
    write_text(path, "".join(lines), "HMMLISTOFILTER")
