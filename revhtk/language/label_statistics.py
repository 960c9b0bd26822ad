"""How often labels occur and how long they last, in the tables of HLStats."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from revhtk.formats.labels.transcript import Label
from revhtk.language.bigrams import END, START, PairCounts


@dataclass
class Durations:
    """Of one label, in milliseconds."""

    total: float = 0.0
    least: float = math.inf
    most: float = 0.0


class LabelStatistics:
    """Counts of the labels in an HMM list, which maps ``logical`` names to physical ones."""

    def __init__(self, logical: Mapping[str, str], start: str = START, end: str = END) -> None:
        self.pairs = PairCounts(logical, start, end)
        self.physical = {name: logical.get(name, name) for name in self.pairs.words}
        self.durations = {name: Durations() for name in self.pairs.words}

    def add(self, labels: Sequence[Label]) -> None:
        """Count one transcription."""
        self.pairs.add([label.name for label in labels])
        for name, start, end, *_ in labels:
            if durations := self.durations.get(name):
                length = 0.0 if start is None or end is None else (end - start) / 1e4
                durations.total += length
                durations.least = min(durations.least, length)
                durations.most = max(durations.most, length)

    def covering(self) -> list[str]:
        """The listed labels that occur."""
        return [name for name in self.pairs.words if self.pairs.occurrences[name]]

    def duration_table(self) -> str:
        """Each label's count, and its mean, least and greatest duration."""
        lines = ["", "Duration Statistics:", "       Label   Count  AveDur  MinDur  MaxDur"]
        for name, durations in self.durations.items():
            count = self.pairs.occurrences[name]
            lines.append(f"{name:>12} {count:7}")
            if count and name not in (self.pairs.start, self.pairs.end):
                for value in (durations.total / count, durations.least, durations.most):
                    lines[-1] += f" {value:7.1f}"
        return "\n".join([*lines, ""])

    def logical_table(self, most: int) -> str:
        """The labels that occur at most ``most`` times, rarest first."""
        physical = self._physical_counts()
        counts = {name: self.pairs.occurrences[name] for name in reversed(self.pairs.words)}
        rows = [
            f"{name:>12} {counts[name]:8} {physical[self.physical[name]]:8}"
            for name in _rarest(counts, most)
        ]
        return "\n".join(["", "Logical Model Counts:", "       Label   LCount   PCount", *rows])

    def physical_table(self, most: int) -> str:
        """The physical models that occur at most ``most`` times, rarest first."""
        counts = self._physical_counts()
        rows = [f"{name:>12} {counts[name]:8}" for name in _rarest(counts, most)]
        return "\n".join(["", "Physical Model Counts:", "       Label   PCount", *rows])

    def _physical_counts(self) -> Counter[str]:
        place = {name: at for at, name in enumerate(self.physical)}
        names = sorted(self.physical.values(), key=lambda name: place.get(name, -1))
        counts = Counter(dict.fromkeys(reversed(names), 0))
        for name in self.pairs.words[1:-1]:
            counts[self.physical[name]] += self.pairs.occurrences[name]
        return counts


def _rarest(counts: Mapping[str, int], most: int) -> list[str]:
    return sorted((name for name, n in counts.items() if n <= most), key=counts.__getitem__)
