"""From a network of words to a network of models."""

from array import array
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.formats.dictionary import Dictionary, Pronunciation
from revhtk.formats.labels.transcript import strip_context
from revhtk.formats.networks.lattice import Network
from revhtk.formats.statistics.durations import Durations
from revhtk.search.contexts import Phone, PhoneModels
from revhtk.search.graph import NULL, Graph, Topology, sorted_graph
from revhtk.search.positions import positioned_network

_BOUNDARY: Collection[Phone] = (None,)
_MOST_NAMED = 200


class MissingWordsError(RevhtkError):
    """A network or a transcript has words that the dictionary lacks."""

    words: Sequence[str] = ()


class _Copy(NamedTuple):
    """The nodes of one pronunciation at one place in the network."""

    first: Phone
    """The context that it gives to the word before."""
    last: Phone
    entries: dict[Phone, list[int]]
    """The nodes to enter, by the context that the word before gives."""
    exits: dict[Phone, list[int]]


_Copies = dict[Phone, list[_Copy]]


def expand(
    network: Network,
    dictionary: Dictionary,
    phones: PhoneModels,
    topology: Topology,
    durations: Durations | None,
) -> Graph:
    """Replace each word by the models of its pronunciations, in every context that it can have."""
    missing = sorted({w for w in set(network.words) if w is not None and w not in dictionary})
    if missing:
        error = MissingWordsError(
            f"not in the dictionary {dictionary.path}: {listing(missing, len(missing))}",
            path=network.path,
            remedy="add a pronunciation for each, and mind upper and lower case",
        )
        error.words = missing
        raise error
    shifts = [0] * len(network.words)
    if durations is not None:
        network, positions = positioned_network(network, dictionary, durations.pauses)
        shifts = [(position + 1) * len(topology.sizes) // 5 for position in positions]
    builder = _Builder(network, dictionary, phones, shifts)
    builder.build()
    if builder.unknown:
        lacking = [f"{name} (in {listing(words, 5)})" for name, words in builder.unknown.items()]
        remedy = "add each to the HMM list, or correct the pronunciations"
        if phones.contexts and not phones.rules.allow_cross_word:
            remedy += "; cross-word models need ALLOWXWRDEXP = T"
        raise RevhtkError(f"no model for {listing(lacking)}", path=dictionary.path, remedy=remedy)
    links = np.asarray(builder.sources), np.asarray(builder.targets), np.asarray(builder.weights)
    return sorted_graph(np.asarray(builder.labels), links, builder.words, topology, network.path)


def listing(names: Collection[str], most: int = _MOST_NAMED) -> str:
    """Name up to ``most`` items, and count the others."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(list(names)[:most]) + more


def users_of(models: Collection[str], dictionary: Dictionary) -> str:
    """A clause that names some of the words with the phones of ``models``; empty if none has."""
    users: dict[str, dict[str, None]] = {strip_context(name): {} for name in models}
    for word, entries in dictionary.items():
        for phone in {strip_context(phone) for entry in entries for phone in entry.phones}:
            users.get(phone, {})[word] = None
    clauses = [f"{phone} is used by {listing(words, 5)}" for phone, words in users.items() if words]
    return f" ({'; '.join(clauses[:10])})" if clauses else ""


class _Builder:
    def __init__(
        self, network: Network, dictionary: Dictionary, phones: PhoneModels, shifts: list[int]
    ) -> None:
        self.network, self.phones, self.shifts = network, phones, shifts
        self.shift = 0
        """What is added to the HMMs of the node at hand, to get their copies for its position."""
        self.variants: list[Sequence[Pronunciation | None]] = [
            (None,) if word is None else dictionary[word] for word in network.words
        ]
        self.labels = array("i", [NULL, NULL])
        self.sources, self.targets, self.weights = array("i"), array("i"), array("f")
        self.words: list[Pronunciation] = []
        self.unknown: dict[str, dict[str, None]] = defaultdict(dict)

    def build(self) -> None:
        if self.phones.cross_word:
            self._build_across_words()
        else:
            self._build_within_words()

    def _build_within_words(self) -> None:
        network = self.network
        entries, exits = [], []
        for variants, shift in zip(self.variants, self.shifts, strict=True):
            self.shift = shift
            chains = [self._chain(self._whole(variant)) for variant in variants]
            entries.append(tuple(first for first, _ in chains))
            exits.append(tuple(last for _, last in chains))
        self._join((0,), entries[network.start])
        self._join(exits[network.end], (1,))
        for source, target, weight in network.links():
            self._join(exits[source], entries[target], weight)

    def _build_across_words(self) -> None:
        network = self.network
        before = self._contexts(network.sources, network.targets, network.start, side=1)
        after = self._contexts(network.targets, network.sources, network.end, side=0)
        # A null node has a copy for each pair of contexts, so copies are looked up by context.
        by_first: list[_Copies] = []
        by_last: list[_Copies] = []
        for variants, shift, lefts, rights in zip(
            self.variants, self.shifts, before, after, strict=True
        ):
            self.shift = shift
            by_first.append({})
            by_last.append({})
            for variant in variants if lefts and rights else ():
                for copy in self._copies(variant, lefts, rights):
                    by_first[-1].setdefault(copy.first, []).append(copy)
                    by_last[-1].setdefault(copy.last, []).append(copy)
        start: _Copies = {
            None: [_Copy(None, None, {}, {first: [0] for first in by_first[network.start]})]
        }
        end: _Copies = {None: [_Copy(None, None, {last: [1] for last in by_last[network.end]}, {})]}
        self._join_copies(start, by_first[network.start], 0.0)
        self._join_copies(by_last[network.end], end, 0.0)
        for source, target, weight in network.links():
            self._join_copies(by_last[source], by_first[target], weight)

    def _join_copies(self, before: _Copies, after: _Copies, weight: float) -> None:
        for last, sources in before.items():
            for first, targets in after.items():
                exits = [node for copy in sources for node in copy.exits.get(first, ())]
                entries = [node for copy in targets for node in copy.entries.get(last, ())]
                self._join(exits, entries, weight)

    def _edges(self, variant: Pronunciation | None) -> tuple[Phone, Phone] | None:
        return None if variant is None else self.phones.edges(variant.phones)

    def _contexts(
        self, sources: Sequence[int], targets: Sequence[int], origin: int, side: int
    ) -> list[list[Phone]]:
        """The contexts that reach each node along the links, through words that have none."""
        edges = [[self._edges(variant) for variant in variants] for variants in self.variants]
        offered = [{pair[side] for pair in pairs if pair} for pairs in edges]
        found: list[set[Phone]] = [set() for _ in edges]
        found[origin].update(_BOUNDARY)
        onward = defaultdict(list)
        for source, target in zip(sources, targets, strict=True):
            found[target] |= offered[source]
            if None in edges[source]:
                onward[source].append(target)
        waiting = list(onward)
        while waiting:
            source = waiting.pop()
            for target in onward.get(source, ()):
                if not found[source] <= found[target]:
                    found[target] |= found[source]
                    waiting.append(target)
        return [sorted(contexts, key=lambda phone: phone or "") for contexts in found]

    def _copies(
        self, variant: Pronunciation | None, lefts: list[Phone], rights: list[Phone]
    ) -> Iterable[_Copy]:
        edges = self._edges(variant)
        if variant is None or edges is None:
            labels = self._whole(variant)
            for left in lefts:
                for right in rights:
                    first, last = self._chain(labels)
                    yield _Copy(right, left, {left: [first]}, {right: [last]})
            return
        copy = _Copy(*edges, defaultdict(list), defaultdict(list))
        word_end = self._word_end(variant)
        size = len(variant.phones)
        inner = [at for at, phone in enumerate(variant.phones) if phone in self.phones.contexts]
        head, tail = range(inner[0] + 1), range(inner[-1], size)
        if len(inner) == 1:  # one phone sees both neighbours
            shared: dict[tuple[tuple[int, ...], tuple[Phone, ...]], int] = {}
            for left in lefts:
                groups = _group((self._models(variant, range(size), left, r), r) for r in rights)
                for models, contexts in groups.items():
                    key = models, tuple(contexts)
                    if key not in shared:
                        shared[key], last = self._chain([*models, word_end])
                        for right in contexts:
                            copy.exits[right].append(last)
                    copy.entries[left].append(shared[key])
            yield copy
            return
        joints = []
        heads = _group((self._models(variant, head, left, None), left) for left in lefts)
        for models, contexts in heads.items():
            first, last = self._chain(models)
            joints.append(last)
            copy.entries.update(dict.fromkeys(contexts, [first]))  # noqa: RUF024
        tails = _group((self._models(variant, tail, None, right), right) for right in rights)
        middle = self._models(variant, range(head.stop, tail.start), None, None)
        if middle or min(len(heads), len(tails)) > 2:
            first, last = self._chain(middle or [NULL])
            self._join(joints, (first,))
            joints = [last]
        for models, contexts in tails.items():
            first, last = self._chain([*models, word_end])
            self._join(joints, (first,))
            copy.exits.update(dict.fromkeys(contexts, [last]))  # noqa: RUF024
        yield copy

    def _whole(self, variant: Pronunciation | None) -> list[int]:
        """The labels of a word that needs no context from its neighbours."""
        if variant is None:
            return [NULL]
        models = [self._model(name, variant) for name in self.phones.names(variant.phones)]
        return [*models, self._word_end(variant)]

    def _models(
        self, variant: Pronunciation, places: range, left: Phone, right: Phone
    ) -> tuple[int, ...]:
        names = (self.phones.name(variant.phones, at, left, right) for at in places)
        return tuple(self._model(name, variant) for name in names)

    def _model(self, name: str, variant: Pronunciation) -> int:
        if name not in self.phones.logical:
            self.unknown[name][variant.word] = None
        return self.phones.logical.get(name, 0) + self.shift

    def _word_end(self, variant: Pronunciation) -> int:
        self.words.append(variant)
        return -1 - len(self.words)

    def _chain(self, labels: Sequence[int]) -> tuple[int, int]:
        """Add nodes that follow each other, and return the first and the last."""
        first = len(self.labels)
        last = first + len(labels) - 1
        self.labels.extend(labels)
        self.sources.extend(range(first, last))
        self.targets.extend(range(first + 1, last + 1))
        self.weights.extend([0.0] * (last - first))
        return first, last

    def _join(self, sources: Iterable[int], targets: Sequence[int], weight: float = 0.0) -> None:
        for source in sources:
            for target in targets:
                self.sources.append(source)
                self.targets.append(target)
                self.weights.append(weight)


def _group(pairs: Iterable[tuple[tuple[int, ...], Phone]]) -> dict[tuple[int, ...], list[Phone]]:
    """Gather the contexts that lead to the same physical models."""
    groups: dict[tuple[int, ...], list[Phone]] = {}
    for models, context in pairs:
        groups.setdefault(models, []).append(context)
    return groups
