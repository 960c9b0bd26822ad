"""Audio and features as text, laid out as HList does."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from revhtk.formats.kinds import ParameterKind
from revhtk.formats.script import ScriptEntry
from revhtk.formats.sources import Recording, open_source
from revhtk.frontend.analysis.qualifiers import Features
from revhtk.frontend.load import features_of
from revhtk.frontend.settings import FrontEnd


@dataclass(frozen=True)
class Listing:
    """What to show of a file. ``first`` and ``last`` count frames or samples from 0."""

    source_header: bool = False
    target_header: bool = False
    structure: bool = False
    data: bool = True
    raw: bool = False
    first: int | None = None
    last: int | None = None
    columns: int = 10

    def lines(self, entry: ScriptEntry, front_end: FrontEnd) -> Iterator[str]:
        """Yield the listing of one file, converted to ``TARGETKIND``."""
        source = open_source(entry.physical, front_end.config, entry.span)
        keep = isinstance(source, Recording) and front_end.keeps_audio()
        features = None if keep else features_of(source, entry, front_end)
        width = 7 * self.columns + 7 if keep else 8 * self.columns + 8
        if self.source_header:
            yield from self._bar(f"Source: {entry.logical}", width)
            if isinstance(source, Recording):
                fields = _fields(2, "WAVEFORM", 1, source.period, len(source), source.format)
            else:
                stored = source.header
                count = entry.span[1] - entry.span[0] + 1 if entry.span else stored.frames
                size, kind = stored.components, stored.kind
                fields = _fields(stored.row_size, kind, size, stored.period, count, "HTK")
            yield from _header(fields, width)
        if features is not None:
            yield from self._features(features, width)
        elif isinstance(source, Recording) and self.data:
            yield from self._samples(source, width)
        yield from self._bar("END", width)

    def _bar(self, title: str, width: int) -> Iterator[str]:
        if not self.raw:
            left = max((width - len(title) - 2) // 2, 0)
            yield f"{'-' * left} {title} ".ljust(width, "-")

    def _rows(self, label: str, cells: Sequence[str]) -> Iterator[str]:
        for at in range(0, len(cells), self.columns):
            yield ("" if at else label).ljust(6) + "".join(cells[at : at + self.columns])

    def _stop(self, count: int) -> int:
        return count if self.last is None else min(self.last + 1, count)

    def _features(self, features: Features, width: int) -> Iterator[str]:
        count, size = features.values.shape
        if self.target_header:
            yield from self._bar("Target", width)
            fields = _fields(4 * size, features.kind, size, features.period, count, "HTK")
            yield from _header(fields, width)
        if self.structure:
            yield from self._bar("Observation Structure", width)
            yield from self._rows("x:", [f"{n:>8}" for n in component_names(features.kind, size)])
        if self.data:
            first, last = self.first or 0, -1 if self.last is None else self.last
            yield from self._bar(f"Samples: {first}->{last}", width)
            for frame in range(first, self._stop(count)):
                values = features.values[frame].tolist()
                if self.raw:
                    yield "".join(f"{value:e} " for value in values)
                else:
                    yield from self._rows(f"{frame}:", [f"{value:8.3f}" for value in values])

    def _samples(self, recording: Recording, width: int) -> Iterator[str]:
        first, stop = self.first or 0, self._stop(len(recording))
        if self.first is None:  # then HList prints one sample more
            stop = min(stop + 1, len(recording))
        yield from self._bar(f"Samples: {first}->{stop - 1}", width)
        for start in range(first, stop, 1000 * self.columns):
            samples = recording[start : min(start + 1000 * self.columns, stop)].tolist()
            for at in range(0, len(samples), self.columns):
                cells = "".join(f"{round(value):7d}" for value in samples[at : at + self.columns])
                yield cells if self.raw else f"{start + at:5d}: {cells}"


def _fields(
    row_size: int, kind: ParameterKind | str, size: int, period: float, count: int, name: str
) -> list[str]:
    return [
        f"  Sample Bytes:  {row_size:<7}",
        f"  Sample Kind:   {kind}",
        f"  Num Comps:     {size:<7}",
        f"  Sample Period: {period / 10:.1f} us",
        f"  Num Samples:   {count:<7}",
        f"  File Format:   {name}",
    ]


def _header(fields: list[str], width: int) -> list[str]:
    return fields if width < 60 else [fields[at] + fields[at + 1] for at in (0, 2, 4)]


def component_names(kind: ParameterKind, size: int) -> list[str]:
    """The name of each component of a vector, such as ``MFCC-1``, ``C0`` and ``DelE``."""
    width = (size + ("N" in kind)) // kind.orders
    extra = "E" if "E" in kind else "C0" if "0" in kind else ""
    names: list[str] = []
    for prefix in (kind.base[:5], "Del", "Acc", "Acc")[: kind.orders]:
        block = [f"{prefix}-{n + 1}" for n in range(width - bool(extra))]
        if extra and (names or "N" not in kind):
            block.append(prefix + extra if names else extra)
        names += block
    return names
