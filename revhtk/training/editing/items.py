"""The places in a set of HMMs that an item list names."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from revhtk.formats.mmf.definitions import Gaussian, Hmm
from revhtk.formats.mmf.parser import MIN_WEIGHT
from revhtk.training.editing.names import NameIndex, htk_order
from revhtk.training.editing.script import ItemSet, Ranges


class Item(NamedTuple):
    """A place that holds a parameter. ``state`` and ``gaussian`` are positions in their lists."""

    kind: str
    name: str
    """The logical name through which it was found."""
    hmm: Hmm
    state: int = 0
    gaussian: int = 0

    def get(self) -> Any:
        """What is in this place. A mixture is represented by its state."""
        if self.kind in "ht":
            return self.hmm if self.kind == "h" else self.hmm.transitions
        if self.kind in "sp":
            return self.hmm.states[self.state]
        gaussian = self._gaussians()[self.gaussian]
        return {"m": gaussian, "u": gaussian.mean, "v": gaussian.variance}[self.kind]

    def put(self, value: Any) -> None:
        """Replace a part of the HMM."""
        if self.kind == "t":
            self.hmm.transitions = value
        elif self.kind == "s":
            self.hmm.states[self.state] = value
        elif self.kind == "m":
            self._gaussians()[self.gaussian] = value
        elif self.kind == "u":
            self._gaussians()[self.gaussian].mean = value
        else:
            self._gaussians()[self.gaussian].variance = value

    def _gaussians(self) -> list[Gaussian]:
        return self.hmm.states[self.state].gaussians


class Selector:
    """Resolves item lists, for as long as the logical names stay the same."""

    def __init__(self, logical: dict[str, Hmm]) -> None:
        self.logical = logical
        self.index = NameIndex(htk_order(logical))

    def select(self, sets: Sequence[ItemSet]) -> list[Item]:
        """The items in HTK's order, in which the one that was named first comes last."""
        items: list[Item] = []
        for item_set in reversed(sets) if sets[0].kind == "h" else sets:
            found = [at for pattern in item_set.patterns for at in self.index.matching(pattern)]
            names = [self.index.names[at] for at in found]
            for name in names if item_set.kind == "h" else reversed(names):
                items += _within(name, self.logical[name], item_set)
        return items[::-1]


def _within(name: str, hmm: Hmm, item_set: ItemSet) -> Iterator[Item]:
    kind = item_set.kind
    if kind in "ht":
        yield Item(kind, name, hmm)
        return
    for at, state in enumerate(hmm.states):
        if not covers(item_set.states, at + 2):
            continue
        if kind in "sp":
            yield Item(kind, name, hmm, at)
            continue
        for number, weight in enumerate(state.weights):
            if weight > MIN_WEIGHT and covers(item_set.gaussians, number + 1):
                yield Item(kind, name, hmm, at, number)


def covers(ranges: Ranges, number: int) -> bool:
    """Whether ``number`` lies in one of ``ranges``."""
    return any(low <= number <= high for low, high in ranges)


def distinct(items: Sequence[Item]) -> list[Any]:
    """What the items hold, each shared parameter once."""
    return list(dict.fromkeys(item.get() for item in items))
