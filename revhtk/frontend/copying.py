"""What HCopy does: convert, cut and join data files."""

import functools
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from revhtk.errors import RevhtkError, StrPath, warn
from revhtk.formats.audio.files import Audio, write_htk_audio, write_wav
from revhtk.formats.content import Content
from revhtk.formats.files import atomic_output, create_at_once, refuse_to_replace_recording
from revhtk.formats.filters import find_filter
from revhtk.formats.parameters import Parameters, encode_parameters, find_header
from revhtk.formats.script import ScriptEntry, parse_entry, script_names
from revhtk.formats.settings.config import Config
from revhtk.formats.sources import FeatureFile, Recording, open_source
from revhtk.frontend.load import features_of
from revhtk.frontend.settings import FrontEnd
from revhtk.runtime.parallel import run_tasks

TARGET_FORMATS = ("HTK", "NOHEAD", "WAV")

_MOST_COPIES_A_TASK = 64
_TEXT_ENDINGS = (".txt", ".lab", ".mlf", ".textgrid", ".wrd", ".phn", ".srt", ".vtt", ".ctm")
_BATCH_BYTES = 1 << 22


@dataclass(frozen=True)
class Copy:
    """One target file, and the sources that are joined in it."""

    sources: tuple[ScriptEntry, ...]
    target: str

    def __str__(self) -> str:
        return f"{' + '.join(source.logical for source in self.sources)} -> {self.target}"


def gather_copies(arguments: Iterable[str], scripts: Iterable[StrPath]) -> list[Copy]:
    """Read ``source [+ source]... target`` again and again, from a command line and its scripts."""
    names: list[tuple[str, StrPath | None, int | None]] = [(a, None, None) for a in arguments]
    _check_not_a_wildcard([name for name, _, _ in names])
    for script in scripts:
        names += [(name, script, line) for line, name in script_names(script, pairs=True)]
    copies: list[Copy] = []
    sources: list[ScriptEntry] = []
    wants_source = True
    for at, (name, path, line) in enumerate(names):
        try:
            if name == "+":
                if wants_source:
                    raise RevhtkError("a + does not stand between two sources")
                wants_source = True
            elif wants_source:
                sources.append(parse_entry(name))
                wants_source = False
            else:
                _check_pairing(names[at - 1], names[at])
                copies.append(Copy(tuple(sources), name))
                sources, wants_source = [], True
        except RevhtkError as error:
            error.path, error.line = path, line
            raise
    if sources:
        remedy = "give a source and a target on each line, and quote names with blanks"
        cause = f"{sources[-1].logical} has no target"
        raise RevhtkError(cause, path=names[-1][1], line=names[-1][2], remedy=remedy)
    return copies


def _check_not_a_wildcard(names: Sequence[str]) -> None:
    """``HCopy *.wav`` names files of one kind in one folder, and would overwrite half of them."""
    kinds = {(os.path.dirname(name), os.path.splitext(name)[1]) for name in names}
    if len(set(names)) < max(len(names), 3) or len(kinds) > 1:
        return
    stems = [os.path.splitext(os.path.basename(name))[0] for name in names]
    are_pairs = all(old in new for old, new in zip(stems[::2], stems[1::2], strict=False))
    if not are_pairs and all(map(os.path.isfile, names)):
        cause = f"all {len(names)} names are files of one kind, and every second would be lost"
        raise RevhtkError(cause, remedy="give a source and its target in turn, or pairs with -S")


def _check_pairing(
    source: tuple[str, StrPath | None, int | None], target: tuple[str, StrPath | None, int | None]
) -> None:
    """A list of recordings in place of a list of pairs would overwrite every second one."""
    if source[1:] == target[1:]:
        return
    (old, old_kind), (new, new_kind) = (
        os.path.splitext(os.path.basename(n[0])) for n in (source, target)
    )
    if old != new and old_kind == new_kind and os.path.exists(target[0]):
        cause = f"{target[0]} would be overwritten with {source[0]} from the line before"
        raise RevhtkError(cause, remedy="give a source and its target on each line")


@dataclass(frozen=True)
class Copier:
    """Converts to ``TARGETKIND``, and stores as the configuration says.

    ``start`` and ``end`` cut each source, in units of 100 ns; an ``end`` of 0 or less counts back
    from the source's end.
    """

    front_end: FrontEnd
    start: float
    end: float
    target_format: str
    compressed: bool
    checksum: bool
    little_endian: bool

    @classmethod
    def from_config(cls, config: Config, *, start: float = 0, end: float = 0) -> "Copier":
        """Read the front end and the keys that say how files are stored."""
        named = config.text("TARGETKIND", "", module="HPARM").upper().split("_")[1:]
        front_end = FrontEnd.from_config(config)
        if front_end.target_kind and "N" in front_end.target_kind:
            remedy = "if HTK is to read them, store them without _N, which is applied on load"
            warn(
                "HTK misreads files that are stored with _N, though revhtk does not", remedy=remedy
            )
        return cls(
            front_end,
            start,
            end,
            config.choice("TARGETFORMAT", "HTK", TARGET_FORMATS, module="HWAVE"),
            config.flag("SAVECOMPRESSED", False, module="HPARM") or "C" in named,
            config.flag("SAVEWITHCRC", True, module="HPARM") or "K" in named,
            config.flag("NATURALWRITEORDER", False, module="HWAVE"),
        )

    def convert(self, sources: Sequence[ScriptEntry]) -> Audio | Parameters:
        """The sources, converted, cut and joined."""
        copy = Copy(tuple(sources), "")
        return self._convert(copy, self._open(copy))

    def write(self, target: StrPath, joined: Audio | Parameters) -> None:
        """Store what `convert` gave."""
        copy = Copy((), os.fspath(target))
        self._write(copy, self._encode(copy, joined))

    def store(self, copy: Copy, parts: list[Audio | Parameters]) -> None:
        """Write a copy's target from what `convert` gave for each of its sources."""
        self._write(copy, self._encode(copy, _join(parts, copy.sources)))

    def _open(self, copy: Copy) -> list[Recording | FeatureFile]:
        """The first of the four steps of a copy: its sources."""
        config = self.front_end.config
        return [open_source(entry.physical, config, entry.span) for entry in copy.sources]

    def _convert(self, copy: Copy, sources: list[Recording | FeatureFile]) -> Audio | Parameters:
        parts = list(map(self._converted, sources, copy.sources))
        return parts[0] if len(parts) == 1 else _join(parts, copy.sources)

    def _encode(self, copy: Copy, joined: Audio | Parameters) -> Audio | Iterable[bytes]:
        """Features as the bytes of their file."""
        if isinstance(joined, Audio):
            return joined
        _keep_disguised_recording(copy, self.front_end.config)
        if self.target_format != "HTK":
            cause = f"features cannot be written as {self.target_format}"
            raise RevhtkError(cause, path=copy.target, remedy="leave TARGETFORMAT and -O out")
        storage = self.compressed, self.checksum, self.little_endian
        pieces = encode_parameters(copy.target, joined, *storage)
        return pieces if joined.values.nbytes > _BATCH_BYTES else list(pieces)

    def _write(self, copy: Copy, joined: Audio | Iterable[bytes]) -> None:
        config, target = self.front_end.config, copy.target
        _keep_transcript(target)
        if not isinstance(joined, Audio):
            through = find_filter("HPARMOFILTER", config)
            is_plain = isinstance(joined, list) and not through
            if not (is_plain and create_at_once(target, b"".join(joined))):
                with atomic_output(target, through) as file:
                    file.writelines(joined)
            return
        through = find_filter("HWAVEOFILTER", config)
        _keep_other_recording(target, self.target_format)
        if self.target_format == "WAV":
            write_wav(target, joined, through=through)
        else:
            header, swap = self.target_format == "HTK", self.little_endian
            write_htk_audio(target, joined, header=header, little_endian=swap, through=through)

    def copy_all(self, copies: Sequence[Copy], *, jobs: int = 1) -> Iterator[RevhtkError | None]:
        """Write every target; yield for each, in order, its error or None."""
        clashes = clashing_targets(copies)
        errors = self._copy_all([c for at, c in enumerate(copies) if at not in clashes], jobs)
        for at in range(len(copies)):
            yield clashes.get(at) or next(errors)
        yield from errors  # nothing, but the workers end

    def _copy_all(self, copies: Sequence[Copy], jobs: int) -> Iterator[RevhtkError | None]:
        size = min(_MOST_COPIES_A_TASK, len(copies) // (4 * jobs) + 1)
        sources = {entry.physical for copy in copies for entry in copy.sources}
        if any(copy.target in sources for copy in copies):  # then the order matters
            size = jobs = 1
        tasks = (copies[at : at + size] for at in range(0, len(copies), size))
        for errors in run_tasks(_copy_some, self, tasks, jobs=min(jobs, len(copies))):
            yield from errors

    def _converted(self, source: Recording | FeatureFile, entry: ScriptEntry) -> Audio | Parameters:
        if isinstance(source, Recording) and self.front_end.keeps_audio():
            return Audio(source[self._part(len(source), source.period, entry)], source.period)
        features = features_of(source, entry, self.front_end)
        if not self.start and not self.end:
            return features
        part = self._part(len(features.values), features.period, entry)
        return replace(features, values=features.values[part])

    def _part(self, count: int, period: float, entry: ScriptEntry) -> slice:
        if period <= 0:
            raise RevhtkError("has no frame period, so it cannot be cut", path=entry.physical)
        start = int(min(self.start / period, count))
        stop = int(max(min(self.end / period + count * (self.end <= 0), count), 0))
        if start >= stop:
            cause = f"lasts {count * period:.0f}, so nothing lies between the start and the end"
            remedy = "-s and -e are in units of 100 ns"
            raise RevhtkError(cause, path=entry.physical, remedy=remedy)
        return slice(start, stop)


def _keep_other_recording(target: str, target_format: str) -> None:
    """Audio may replace only what an earlier run may have written: audio of the same format."""
    from revhtk.formats.audio.signatures import stored_audio

    if stored_audio(target) not in (
        None,
        {"NOHEAD": "headerless"}.get(target_format, target_format),
    ):
        refuse_to_replace_recording(target)


def _keep_transcript(target: str) -> None:
    """A wildcard over a corpus pairs each recording with its transcript."""
    if not target.lower().endswith(_TEXT_ENDINGS) or not os.path.isfile(target):
        return
    content = os.path.getsize(target) and Content(target, read_whole_up_to=0)
    if content and not (find_header(content) or content[:4] == b"RIFF"):
        remedy = "check the order of the names; if it is to go, delete it first"
        raise RevhtkError("is a transcript, so it is not replaced", path=target, remedy=remedy)


def _keep_disguised_recording(copy: Copy, config: Config) -> None:
    """Headerless or packed audio is known only by reading it as the source was read."""
    ending = copy.target[copy.target.rfind(".") :] if "." in copy.target[-8:] else ""
    if copy.sources and copy.sources[0].physical.endswith(ending) and os.path.isfile(copy.target):
        try:
            is_audio = isinstance(open_source(copy.target, config), Recording)
        except RevhtkError:
            return
        if is_audio:
            remedy = "check the order of the names; if it is to go, delete it first"
            raise RevhtkError(
                "is a recording, so it is not replaced", path=copy.target, remedy=remedy
            )


def clashing_targets(copies: Sequence[Copy]) -> dict[int, RevhtkError]:
    """An error for each copy whose target another has written, and nothing has read since."""
    folders = functools.cache(lambda folder: os.path.realpath(folder or "."))

    def place(name: str) -> tuple[str, str]:
        folder, mark, base = name.rpartition("/")
        return folders(folder or mark), base

    if len({copy.target.rpartition("/")[2] for copy in copies}) == len(copies):
        return {}
    unread: dict[tuple[str, str], Copy] = {}
    clashes = {}
    for at, copy in enumerate(copies):
        for source in copy.sources:
            unread.pop(place(source.physical), None)
        first = unread.setdefault(place(copy.target), copy)
        if first.sources != copy.sources and not copy.target.startswith("/dev/"):
            cause = (
                f"is the target of both {first.sources[0].logical} and {copy.sources[0].logical}"
            )
            remedy = "it keeps the first; give each source a target of its own"
            clashes[at] = RevhtkError(cause, path=copy.target, remedy=remedy)
    return clashes


def _numbers(part: Audio | Parameters) -> np.ndarray:
    return part.samples if isinstance(part, Audio) else part.values


def _describe(part: Audio | Parameters) -> str:
    if isinstance(part, Audio):
        return f"audio at {part.rate} Hz"
    return f"{part.kind} of size {part.values.shape[1]} and period {part.period:.0f}"


def _join(parts: list[Audio | Parameters], entries: Sequence[ScriptEntry]) -> Audio | Parameters:
    first = parts[0]
    for part, entry in zip(parts, entries, strict=True):
        if _describe(part) != _describe(first):
            cause = f"gives {_describe(part)}, which cannot be joined to {_describe(first)}"
            raise RevhtkError(cause, path=entry.physical, remedy="convert them alike first")
    joined = np.concatenate([_numbers(part) for part in parts])
    if isinstance(first, Audio):
        return Audio(joined, first.period)
    return Parameters(joined, first.kind, first.period)


def _copy_some(copier: Copier, copies: Sequence[Copy]) -> list[RevhtkError | None]:
    """Take short files through each step together: its code then stays in the cache."""
    errors: list[RevhtkError | None] = [None] * len(copies)
    batch: dict[int, Any] = {}
    steps: list[Callable[[Copy, Any], Any]] = [copier._convert, copier._encode, copier._write]
    size = 0
    for number, copy in enumerate(copies):
        try:
            batch[number] = copier._open(copy)
            size += sum(
                4 * len(s if isinstance(s, Recording) else s.content) for s in batch[number]
            )
        except RevhtkError as error:
            errors[number] = error
        if size > _BATCH_BYTES or number == len(copies) - 1:
            for step in steps:
                for at in list(batch):
                    try:
                        batch[at] = step(copies[at], batch[at])
                    except RevhtkError as error:
                        errors[at] = error
                        del batch[at]
            batch, size = {}, 0
    return errors
