"""The files that a command has read, so that none of its outputs destroys one of them.

Recipes edit models, lists and dictionaries in place, so an input may give way to its own kind.
"""

import contextlib
import os
from collections.abc import Iterator

from revhtk.errors import RevhtkError, StrPath

KEPT = "kept"
"""The kind of an input that nothing may replace, such as transcripts or a list of recordings."""

_kinds: dict[tuple[int, int, int], str | None] | None = None


@contextlib.contextmanager
def guarding_inputs() -> Iterator[None]:
    """Count the block as one command. Outside any, a program may replace what it has read."""
    global _kinds
    outer, _kinds = _kinds, {}
    try:
        yield
    finally:
        _kinds = outer


def _identity(path: StrPath) -> tuple[int, int, int] | None:
    """The same under every name and link; the time tells a new file on a freed inode."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino, status.st_mtime_ns


def note_input(path: StrPath, kind: str | None) -> None:
    """Remember an input. Its first kind holds."""
    if _kinds is not None and (identity := _identity(path)):
        _kinds.setdefault(identity, kind)


def refuse_to_replace_input(path: str, kind: str | None) -> None:
    """Raise if an output of this kind would replace an input of another."""
    if _kinds and (identity := _identity(path)) and _kinds.get(identity, kind) != kind:
        cause = "is an input of this command, so it is not replaced"
        raise RevhtkError(cause, path=path, remedy="give the output another name or folder")


def kind_of_filter(key: str | None) -> str | None:
    """What the files of a filter hold: ``HDICT`` for ``HDICTFILTER`` and ``HDICTOFILTER``."""
    return key and key.removesuffix("OFILTER").removesuffix("FILTER")
