"""Finding the transcription of a recording, and writing transcriptions."""

import contextlib
import functools
import os
import posixpath
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, BinaryIO

from revhtk.errors import RevhtkError, StrPath, warn
from revhtk.formats.files import atomic_output
from revhtk.formats.filters import find_filter
from revhtk.formats.inputs import KEPT, note_input
from revhtk.formats.labels.mlf import (
    HEADER,
    MlfEntry,
    MlfIndex,
    is_mlf,
    parse_mlf,
    portable,
    read_mlf,
)
from revhtk.formats.labels.transcript import (
    LABEL_FORMATS,
    Label,
    count_levels,
    format_transcript,
    select_level,
    strip_context,
)
from revhtk.formats.masks import output_name
from revhtk.formats.text import encode_text, read_text, unescape, write_text

if TYPE_CHECKING:
    from revhtk.formats.settings.config import Config

__all__ = ["Label", "LabelSource", "LabelStyle", "LabelWriter", "read_mlf"]

_LABELS = "HLABEL"  # an MLF is of one kind with label files, though it passes no filter
_BEGINS_IN_SECONDS = re.compile(r"\s*+[0-9.,]++[ \t]++[0-9]{1,5}[.,][0-9]")


@dataclass(frozen=True)
class LabelStyle:
    """How transcriptions are loaded. ``alternative`` and ``level`` count from 1; 0 keeps all."""

    label_format: str = "HTK"
    alternative: int = 0
    level: int = 0
    strip: bool = False
    stated: bool = False
    """Whether the user has named the format, which settles what a label file's content cannot."""

    @classmethod
    def from_config(cls, config: "Config", label_format: str | None = None) -> "LabelStyle":
        """Read ``SOURCELABEL``, unless ``-G`` gave it, and the other keys of HTK's HLabel."""
        stated = label_format or config.text("SOURCELABEL", None, module="HLABEL")
        name = (stated or "HTK").upper()
        if name not in LABEL_FORMATS:
            raise RevhtkError(
                f"labels in the format {name} are not supported",
                remedy=f"use one of {', '.join(LABEL_FORMATS)}",
            )
        return cls(
            name,
            max(0, config.integer("TRANSALT", 0, module="HLABEL")),
            max(0, config.integer("TRANSLEV", 0, module="HLABEL")),
            config.flag("STRIPTRIPHONES", False, module="HLABEL"),
            stated is not None,
        )

    def load(self, entry: MlfEntry) -> list[list[Label]]:
        """The alternatives of a transcription that this style keeps."""
        if (other := self._from_other_tool(entry)) is not None:
            return [self._stripped(other)]
        alternatives = entry.alternatives(self.label_format)
        if self.alternative > len(alternatives):
            raise _lacking(entry, f"alternative {self.alternative}", "TRANSALT")
        if self.alternative:
            alternatives = [alternatives[self.alternative - 1]]
        if self.level and any(own and self.level > count_levels(own) for own in alternatives):
            raise _lacking(entry, f"level {self.level}", "TRANSLEV")
        if self.level:
            alternatives = [select_level(labels, self.level) for labels in alternatives]
        return list(map(self._stripped, alternatives))

    def _stripped(self, labels: list[Label]) -> list[Label]:
        if not self.strip:
            return labels
        return [label._replace(name=strip_context(label.name)) for label in labels]

    def _from_other_tool(self, entry: MlfEntry) -> list[Label] | None:
        if self.label_format != "HTK" or not (
            entry.is_file or _BEGINS_IN_SECONDS.match(entry.text)
        ):
            return None
        from revhtk.formats.labels.other_tools import labels_in_seconds, parse_label_file

        if entry.is_file:
            return parse_label_file(entry.text, entry.path, self.level, self.stated)
        try:
            return labels_in_seconds(entry.text, entry.path)
        except RevhtkError as error:
            error.line = entry.line + (error.line or 1) - 1
            raise


def _lacking(entry: MlfEntry, what: str, key: str) -> RevhtkError:
    return RevhtkError(
        f"{entry.pattern} has no {what}", path=entry.path, line=entry.line, remedy=f"check {key}"
    )


class LabelSource:
    """The transcriptions of recordings: first in the MLFs (``-I``), else in label files.

    ``folder`` (``-L``) and ``extension`` (``-X``) turn a recording's name into its labels' name.
    """

    def __init__(
        self,
        mlf_paths: Iterable[StrPath] = (),
        *,
        folder: StrPath | None = None,
        extension: str = "lab",
        style: LabelStyle | None = None,
    ) -> None:
        self.paths = [os.fspath(path) for path in mlf_paths]
        self.folder = None if folder is None else os.fspath(folder)
        self.extension = extension
        self.style = style or LabelStyle()
        for path in self.paths:
            note_input(path, KEPT)
        self._index = MlfIndex(entry for path in self.paths for entry in read_mlf(path))
        self._used: set[int] = set()
        self._warned: set[str] = set()

    def label_name(self, data_name: StrPath) -> str:
        """The name under which a recording's transcription is looked for."""
        return output_name(portable(os.fspath(data_name)), self.folder, self.extension)

    def find(self, data_name: StrPath) -> list[Label]:
        """The labels of a recording; of the first alternative, if there are several."""
        return self.load(self.locate(self.label_name(data_name)))

    def load(self, entry: MlfEntry) -> list[Label]:
        """Parse the first alternative of a transcription."""
        return self.load_all(entry)[0]

    def load_all(self, entry: MlfEntry) -> list[list[Label]]:
        """Parse every alternative of a transcription."""
        alternatives = self.style.load(entry)
        labels = alternatives[0]
        if labels and labels[0].start is None and _looks_like_sentences(labels):
            cause = f"{entry.pattern} has several words on one line, and only the first counts"
            self._warn_once(cause, entry, "put each word on a line of its own")
        in_mlf = not entry.is_file and self.style.label_format == "HTK"
        if in_mlf and _BEGINS_IN_SECONDS.match(entry.text):
            cause = f"the times of {entry.pattern} are taken for seconds"
            self._warn_once(cause, entry, "for HTK's own tools, write them in units of 100 ns")
        return alternatives

    def words(self, data_name: StrPath) -> list[str]:
        """The names of a recording's labels."""
        return [label.name for label in self.find(data_name)]

    def locate(self, name: str) -> MlfEntry:
        """The transcription that a label file's name stands for, not yet parsed."""
        return self._search(name) or self._on_disk(name)

    def label_file(self, path: str) -> MlfEntry:
        """The transcription in a file of its own, not yet parsed."""
        return _label_file(path, read_text(path, "HLABELFILTER"))

    def expand(self, name: str) -> Iterator[MlfEntry]:
        """The transcriptions that a command's argument names: an MLF's, or a single one."""
        named_mlf = name.lower().endswith(".mlf")  # HTK reads MLFs without a filter
        if entry := None if named_mlf else self._search(portable(name)):
            yield entry._replace(pattern=portable(name))
            return
        note_input(name, _LABELS)
        if not is_mlf(text := read_text(name, None if named_mlf else "HLABELFILTER")):
            if named_mlf:
                raise RevhtkError("is not an MLF", path=name, remedy=f"begin it with {HEADER}")
            yield _label_file(portable(name), text)
        else:
            for entry in parse_mlf(text, name):
                if entry.search:
                    cause = f"{entry.pattern} names a folder to search, not a transcription"
                    raise RevhtkError(cause, path=name, line=entry.line, remedy="load it with -I")
                yield entry

    def unused(self) -> list[str]:
        """The patterns of the MLFs' transcriptions that no name has matched so far."""
        entries = enumerate(self._index.entries)
        return [entry.pattern for at, entry in entries if at not in self._used and not entry.search]

    def forget_use(self) -> None:
        """Start the count of `unused` again."""
        self._used.clear()

    def _search(self, name: str) -> MlfEntry | None:
        numbers = self._index.matches(name)
        self._used.update(numbers)
        entries = [self._index.entries[number] for number in numbers]
        if not all(entry.quoted for entry in entries):
            entries.sort(key=lambda entry: not entry.quoted)
        for entry in entries:
            if not entry.quoted and os.path.isfile(name):
                cause = f"as in HTK, {name} is read, since {entry.pattern} is not in double quotes"
                self._warn_once(cause, entry, "quote the pattern if the MLF is meant")
                return None
            if not entry.search:
                for other in entries[1:]:
                    if other.pattern == entry.pattern and other.text.split() != entry.text.split():
                        cause = f"{other.pattern} has a second transcription, which is ignored"
                        self._warn_once(cause, other, "give each recording a name of its own")
                return entry
            parts = name.split("/")
            for depth in range(1, 2 if entry.search == "->" else len(parts) + 1):
                if os.path.isfile(path := posixpath.join(entry.text, *parts[-depth:])):
                    return self.label_file(path)
        return None

    def _on_disk(self, name: str) -> MlfEntry:
        if os.path.exists(name) or find_filter("HLABELFILTER"):
            return self.label_file(name)
        if not self.paths:
            remedy = "give an MLF with -I, or the folder of the label files with -L"
            for ending in ("txt", "TextGrid"):
                if os.path.isfile(other := output_name(name, None, ending)):
                    remedy = f"to read {other}, give -X {ending}"
            raise RevhtkError("there is no such transcription", path=name, remedy=remedy)
        remedy = "add its transcription, or leave the recording out"
        if near := self._by_stem.get(_stem(name)):
            wanted = f"*/{posixpath.basename(name)}"
            remedy = f'"{near.pattern}" in line {near.line} does not match it, but "{wanted}" would'
        raise RevhtkError(
            f"has no transcription in {', '.join(self.paths)}", path=name, remedy=remedy
        )

    @functools.cached_property
    def _by_stem(self) -> dict[str, MlfEntry]:
        return {_stem(entry.pattern): entry for entry in reversed(self._index.entries)}

    def _warn_once(self, cause: str, entry: MlfEntry, remedy: str) -> None:
        if remedy not in self._warned:
            self._warned.add(remedy)
            warn(cause, path=entry.path, line=entry.line, remedy=remedy)


def _stem(name: str) -> str:
    return posixpath.basename(name).partition(".")[0].lower()


def _label_file(path: str, text: str) -> MlfEntry:
    return MlfEntry(path, text, "", path, 1, is_file=True)


def _looks_like_sentences(labels: Sequence[Label]) -> bool:
    """Whether lines hold too many labels for phones with their words, and have no scores."""
    if not any(label.extra for label in labels) or labels[0].score is not None:
        return False
    return len(labels) == 1 or count_levels(labels) > 3


def label_quote(config: "Config") -> str:
    """The quote that ``LABELSQUOTE`` asks for: ``"``, ``'``, a backslash, or none."""
    mark = unescape(config.text("LABELSQUOTE", "", module="HLABEL"))[:1]
    return mark if mark in ('"', "'", "\\") else ""


class LabelWriter:
    """Writes transcriptions into one MLF, which appears when the ``with`` block ends.

    Without an MLF, each transcription goes into a file of its own.
    """

    def __init__(self, mlf_path: StrPath | None, *, quote: str = "") -> None:
        self.path, self._quote = mlf_path, quote
        self._stack = contextlib.ExitStack()
        self._file: BinaryIO | None = None
        self._written: dict[str, int] = {}
        self._has_warned = False

    def __enter__(self) -> "LabelWriter":
        if self.path is not None:
            self._file = self._stack.enter_context(atomic_output(self.path, kind=_LABELS))
            self._file.write(encode_text(HEADER + "\n"))
        return self

    def __exit__(self, *exception: Any) -> None:
        self._stack.__exit__(*exception)

    def write(self, name: StrPath, labels: Sequence[Label], *others: Sequence[Label]) -> None:
        """Write the transcription called ``name``, with any further alternatives."""
        text = "///\n".join([format_transcript(own, self._quote) for own in (labels, *others)])
        name = os.fspath(name)
        is_second = self._written.setdefault(os.path.normpath(name), hash(text)) != hash(text)
        remedy = "keep the inputs' folders in the names (leave -l out), or name the inputs apart"
        if is_second and self._file is None:
            cause = "is the output of two inputs, and keeps the first one's labels"
            raise RevhtkError(cause, path=name, remedy=remedy)
        if is_second and not self._has_warned:
            self._has_warned = True
            cause = f"two inputs are both called {name} in it, and only the first will be found"
            warn(cause, path=self.path, remedy=remedy)
        if self._file is None:
            if name.startswith("*/"):
                raise RevhtkError(
                    "is a pattern, not a file name", path=name, remedy="write an MLF with -i"
                )
            write_text(name, text, "HLABELOFILTER")
        elif "\n" in name or "\r" in name:
            raise RevhtkError(f"{name!r} cannot be named in an MLF", remedy="rename the file")
        else:
            self._file.write(encode_text(f'"{name}"\n{text}.\n'))
