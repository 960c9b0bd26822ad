"""HCopy with labels: cutting data by its transcription, and cutting and joining that with it."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from revhtk.errors import RevhtkError
from revhtk.formats.audio.files import Audio
from revhtk.formats.labels.files import LabelSource, LabelWriter
from revhtk.formats.labels.transcript import Label, count_levels, select_level
from revhtk.formats.masks import output_name
from revhtk.formats.parameters import Parameters
from revhtk.formats.script import ScriptEntry
from revhtk.frontend.copying import Copier, Copy, clashing_targets


@dataclass(frozen=True)
class Segment:
    """The stretch from the label ``first`` to ``last``, which count from 1, or back from -1.

    With a ``name``, only the labels of that name are counted.
    """

    first: int
    last: int
    name: str | None = None
    level: int = 1
    margin: float = 0.0
    """Added on both sides, in units of 100 ns."""

    def times(self, labels: Sequence[Label]) -> tuple[float, float]:
        """Its start and its end, in units of 100 ns."""
        if self.level > count_levels(labels):
            raise RevhtkError(f"its labels have no level {self.level}", remedy="check -a")
        counted = [x for x in select_level(labels, self.level) if self.name in (None, x.name)]
        for number in (self.first, self.last):
            if not 0 < abs(number) <= len(counted):
                called = f" called {self.name}" if self.name else ""
                raise RevhtkError(f"has {len(counted)} labels{called}, so none is number {number}")
        start = counted[self.first - (self.first > 0)].start
        end = counted[self.last - (self.last > 0)].end
        if start is None or end is None:
            raise RevhtkError("its labels have no times", remedy="align it with HViteLite -a")
        if start >= end + 2 * self.margin or end <= 0:
            raise RevhtkError(f"the chosen labels go from {start} to {end}, so they hold nothing")
        return max(start - self.margin, 0), end + self.margin


@dataclass(frozen=True)
class LabelledCopier:
    """Copies as ``copier`` does, and writes each target's labels beside it or into ``folder``."""

    copier: Copier
    labels: LabelSource
    segment: Segment | None = None
    """What is taken from each source, in place of the copier's start and end."""
    folder: str | None = None

    def copy_all(self, copies: Sequence[Copy], writer: LabelWriter) -> Iterator[RevhtkError | None]:
        """Write every target and its labels; yield for each, in order, its error or None."""
        clashes = clashing_targets(copies)
        for at, copy in enumerate(copies):
            try:
                if at not in clashes:
                    self._copy(copy, writer)
            except RevhtkError as error:
                yield error
            else:
                yield clashes.get(at)

    def _copy(self, copy: Copy, writer: LabelWriter) -> None:
        parts: list[Audio | Parameters] = []
        joined: list[Label] = []
        read: dict[str, list[Label]] = {}
        offset = 0.0
        for source in copy.sources:
            entry = self.labels.locate(self.labels.label_name(source.logical))
            read[os.path.realpath(entry.path)] = labels = self.labels.load(entry)
            part, start, end = self._cut(source, labels)
            joined += (_shifted(x, offset - start) for x in labels if _lies_within(x, start, end))
            parts.append(part)
            offset += _duration(part)
        name = output_name(copy.target, self.folder, self.labels.extension)
        if writer.path is None and read.get(os.path.realpath(name), joined) != joined:
            cause = "holds the labels of a source, so it is not replaced"
            raise RevhtkError(cause, path=name, remedy="name another folder with -l")
        self.copier.store(copy, parts)
        writer.write(name, joined)

    def _cut(
        self, source: ScriptEntry, labels: Sequence[Label]
    ) -> tuple[Audio | Parameters, float, float]:
        """The part of a source that is copied, with its start and its end."""
        start, end = self.copier.start, self.copier.end
        if self.segment:
            try:
                start, end = self.segment.times(labels)
            except RevhtkError as error:
                error.path = source.logical
                raise
        part = replace(self.copier, start=start, end=end).convert([source])
        if end < 0:
            end = start + _duration(part)
        return part, start, end or float("inf")


def _duration(part: Audio | Parameters) -> float:
    return len(part.samples if isinstance(part, Audio) else part.values) * part.period


def _lies_within(label: Label, start: float, end: float) -> bool:
    """As in HTK, a label that the cut goes through is dropped."""
    return all(time is None or start <= time <= end for time in (label.start, label.end))


def _shifted(label: Label, shift: float) -> Label:
    start, end = (None if t is None else round(t + shift) for t in (label.start, label.end))
    return label._replace(start=start, end=end)
