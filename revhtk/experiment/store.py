"""Finished decodings, each in a file that is named by the digest of its inputs."""

import json
import os
from dataclasses import dataclass
from typing import Any, NamedTuple

from revhtk.errors import RevhtkError
from revhtk.formats.labels.files import Label
from revhtk.formats.settings.tables import check_version
from revhtk.formats.text import read_text, write_text

VERSION = 1


class Heard(NamedTuple):
    """What a system made of one recording."""

    labels: list[Label]
    seconds: float = 0.0
    t60: float | None = None
    failure: str | None = None
    """The cause and the remedy, if the recording could not be decoded."""


@dataclass(frozen=True)
class Decoding:
    """The result of one task: a session, or some recordings that do not depend on each other."""

    heard: list[Heard]
    cpu_seconds: float


class Store:
    """A folder of decodings. A file that is damaged counts as missing."""

    def __init__(self, folder: str) -> None:
        self.folder = folder

    def save(self, digest: str, decoding: Decoding) -> None:
        """Keep a decoding."""
        rows = [[[label[:4] for label in each.labels], *each[1:]] for each in decoding.heard]
        content = {"version": VERSION, "cpu_seconds": decoding.cpu_seconds, "heard": rows}
        write_text(self._path(digest), json.dumps(content))

    def load(self, digest: str, count: int) -> Decoding | None:
        """The decoding of ``count`` recordings, if it was kept."""
        try:
            content = json.loads(read_text(self._path(digest)))
            if content["version"] == VERSION:
                heard = list(map(_heard, content["heard"]))
                decoding = Decoding(heard, float(content["cpu_seconds"]))
                return decoding if len(heard) == count else None
        except (RevhtkError, ValueError, KeyError, TypeError, OverflowError, RecursionError):
            return None
        check_version(content, VERSION, self._path(digest))
        return None

    def _path(self, digest: str) -> str:
        return os.path.join(self.folder, f"{digest}.json")


def _heard(row: Any) -> Heard:
    words, seconds, t60, failure = row
    labels = [Label(str(word), int(a), int(b), float(score)) for word, a, b, score in words]
    return Heard(labels, float(seconds), None if t60 is None else float(t60), failure or None)
