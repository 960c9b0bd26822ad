"""From a network of words to a network of models."""

from array import array
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.formats.dictionary import Dictionary, Pronunciation
from revhtk.formats.labels.transcript import strip_context
from revhtk.formats.networks.lattice import Network
from revhtk.formats.statistics.durations import Durations
from revhtk.search.contexts import Phone, PhoneModels
from revhtk.search.graph import NULL, Graph, Topology, sorted_graph
from revhtk.search.joining import Gates, Side, join
from revhtk.search.positions import positioned_network

_ONLY_NODE = Gates([(0, 0)])
_WORD_END = NULL  # stands in a fan for the end of the word that uses it
_MOST_NAMED = 200


class MissingWordsError(RevhtkError):
    """A network or a transcript has words that the dictionary lacks."""

    words: Sequence[str] = ()


class _Fan(NamedTuple):
    """A chain of models for each group of contexts that have the same ones; nodes count from 0."""

    labels: list[int]
    firsts: list[int]
    lasts: list[int]
    inner: list[int]
    """The nodes that lead to the next."""
    gates: Gates
    unknown: list[str]
    """The names that have no model."""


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
    links = builder.build()
    if builder.unknown:
        lacking = [f"{name} (in {listing(words, 5)})" for name, words in builder.unknown.items()]
        remedy = "add each to the HMM list, or correct the pronunciations"
        if phones.contexts and not phones.rules.allow_cross_word:
            remedy += "; cross-word models need ALLOWXWRDEXP = T"
        raise RevhtkError(f"no model for {listing(lacking)}", path=dictionary.path, remedy=remedy)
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
    """Contexts are numbers into ``contexts``, and a set of them is a mask with a bit for each."""

    def __init__(
        self, network: Network, dictionary: Dictionary, phones: PhoneModels, shifts: list[int]
    ) -> None:
        self.network, self.phones, self.shifts = network, phones, shifts
        self.shift = 0
        """What is added to the HMMs of the node at hand, to get their copies for its position."""
        self.variants: list[Sequence[Pronunciation | None]] = [
            (None,) if word is None else dictionary[word] for word in network.words
        ]
        self.contexts: list[Phone] = [None, *(sorted(phones.contexts) if phones.cross_word else ())]
        self.numbers = {phone: number for number, phone in enumerate(self.contexts)}
        self.labels = array("i", [NULL, NULL])
        self.sources, self.targets = array("i"), array("i")
        """The links within words."""
        self.entries, self.exits = Side(), Side()
        self.words: list[Pronunciation] = []
        self.unknown: dict[str, dict[str, None]] = defaultdict(dict)
        self._fans: dict[tuple, _Fan] = {}

    def build(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Make the nodes, and return the sources, targets and weights of all links."""
        network, outside = self.network, len(self.variants)
        if self.phones.cross_word:
            self._build_across_words()
        else:
            for place, variants in enumerate(self.variants):
                self.shift = self.shifts[place]
                for variant in variants:
                    first, last = self._chain(self._whole(variant))
                    self.entries.add(place, 0, _ONLY_NODE, first)
                    self.exits.add(place, 0, _ONLY_NODE, last)
        # One more place stands for what is outside: tokens come from node 0 and leave by node 1.
        for_all = Gates((context, 0) for context in range(len(self.contexts)))
        self.exits.add(outside, 0, for_all, 0)
        self.entries.add(outside, 0, for_all, 1)
        links = np.empty((2, len(network.sources) + 2), np.int32)
        links[:, :2] = (outside, network.end), (network.start, outside)
        links[0, 2:], links[1, 2:] = network.sources, network.targets
        sources, targets, which = join(
            self.exits, self.entries, links, outside + 1, len(self.contexts)
        )
        weights = np.concatenate([np.zeros(2, np.float32), network.weights], dtype=np.float32)
        return (
            np.concatenate([self.sources, sources]),
            np.concatenate([self.targets, targets]),
            np.concatenate([np.zeros(len(self.sources), np.float32), weights[which]]),
        )

    def _build_across_words(self) -> None:
        network = self.network
        edges = [[self._edges(variant) for variant in variants] for variants in self.variants]
        before = _reaching(edges, network.sources, network.targets, network.start, side=1)
        after = _reaching(edges, network.targets, network.sources, network.end, side=0)
        for place, (lefts, rights) in enumerate(zip(before, after, strict=True)):
            self.shift = self.shifts[place]
            for variant, pair in zip(self.variants[place], edges[place], strict=True):
                if not (lefts and rights):
                    break
                if variant is None or pair is None:
                    self._add_transparent(place, variant, lefts, rights)
                else:
                    entries, exits = self._add_word(variant, lefts, rights)
                    self.entries.add(place, pair[0], *entries)
                    self.exits.add(place, pair[1], *exits)

    def _edges(self, variant: Pronunciation | None) -> tuple[int, int] | None:
        edges = variant and self.phones.edges(variant.phones)
        return (self.numbers[edges[0]], self.numbers[edges[1]]) if edges else None

    def _add_transparent(
        self, place: int, variant: Pronunciation | None, lefts: int, rights: int
    ) -> None:
        """A word whose neighbours see each other has a copy for each pair of their contexts."""
        labels = self._whole(variant)
        for left, right in product(_members(lefts), _members(rights)):
            first, last = self._chain(labels)
            self.entries.add(place, right, Gates([(left, 0)]), first)
            self.exits.add(place, left, Gates([(right, 0)]), last)

    def _add_word(
        self, variant: Pronunciation, lefts: int, rights: int
    ) -> tuple[tuple[Gates, int], tuple[Gates, int]]:
        """Add a word's nodes. Return its entries and its exits, each with the node that is 0."""
        phones, word_end = variant.phones, self._word_end(variant)
        inner = [at for at, phone in enumerate(phones) if phone in self.phones.contexts]
        if len(inner) == 1:
            return self._add_short_word(variant, word_end, lefts, rights)
        heads = self._fan(phones[: inner[1] + 1], range(inner[0] + 1), lefts, is_head=True)
        ending = phones[inner[-2] :]
        tails = self._fan(ending, range(inner[-1] - inner[-2], len(ending)), rights, is_head=False)
        front = self._add_fan(heads, variant, word_end)
        joints = [front + last for last in heads.lasts]
        middle = self._models(variant, range(inner[0] + 1, inner[-1]), None, None)
        if middle or min(len(heads.lasts), len(tails.lasts)) > 2:
            first, last = self._chain(middle or [NULL])
            self._link(joints, [first])
            joints = [last]
        back = self._add_fan(tails, variant, word_end)
        self._link(joints, [back + first for first in tails.firsts])
        return (heads.gates, front), (tails.gates, back)

    def _add_short_word(
        self, variant: Pronunciation, word_end: int, lefts: int, rights: int
    ) -> tuple[tuple[Gates, int], tuple[Gates, int]]:
        """One phone sees both neighbours."""
        places, entries, exits = range(len(variant.phones)), [], []
        shared: dict[tuple[tuple[int, ...], tuple[int, ...]], int] = {}
        for left in _members(lefts):
            groups = _group(
                (self._models(variant, places, self.contexts[left], self.contexts[right]), right)
                for right in _members(rights)
            )
            for models, contexts in groups.items():
                key = models, tuple(contexts)
                if key not in shared:
                    shared[key], last = self._chain([*models, word_end])
                    exits += [(right, last) for right in contexts]
                entries.append((left, shared[key]))
        return (Gates(entries), 0), (Gates(exits), 0)

    def _fan(self, phones: tuple[str, ...], places: range, contexts: int, *, is_head: bool) -> _Fan:
        """The models of ``phones`` at ``places``, for each of the contexts before or after them.

        Thousands of words begin or end with the same two phones, and so share this work.
        """
        key = phones, contexts, is_head, self.shift
        if key in self._fans:
            return self._fans[key]
        logical, name, pairs, unknown = self.phones.logical, self.phones.name, [], []
        for context in _members(contexts):
            sides = (self.contexts[context], None) if is_head else (None, self.contexts[context])
            names = [name(phones, at, *sides) for at in places]
            unknown += [name for name in names if name not in logical]
            pairs.append((tuple([logical.get(name, 0) + self.shift for name in names]), context))
        labels: list[int] = []
        firsts, lasts, gates = [], [], []
        for models, members in _group(pairs).items():
            firsts.append(len(labels))
            labels += models if is_head else (*models, _WORD_END)
            lasts.append(len(labels) - 1)
            gates += [(context, firsts[-1] if is_head else lasts[-1]) for context in members]
        inner = sorted(set(range(len(labels))).difference(lasts))
        self._fans[key] = _Fan(labels, firsts, lasts, inner, Gates(gates), unknown)
        return self._fans[key]

    def _add_fan(self, fan: _Fan, variant: Pronunciation, word_end: int) -> int:
        base = len(self.labels)
        self.labels.extend([word_end if label == _WORD_END else label for label in fan.labels])
        self.sources.extend([base + node for node in fan.inner])
        self.targets.extend([base + node + 1 for node in fan.inner])
        for name in fan.unknown:
            self.unknown[name][variant.word] = None
        return base

    def _whole(self, variant: Pronunciation | None) -> list[int]:
        """The labels of a word that needs no context from its neighbours."""
        if variant is None:
            return [NULL]
        models = [self._model(name, variant) for name in self.phones.names(variant.phones)]
        return [*models, self._word_end(variant)]

    def _models(
        self, variant: Pronunciation, places: range, left: Phone, right: Phone
    ) -> tuple[int, ...]:
        names = [self.phones.name(variant.phones, at, left, right) for at in places]
        return tuple([self._model(name, variant) for name in names])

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
        return first, last

    def _link(self, sources: list[int], targets: list[int]) -> None:
        self.sources.extend([source for source in sources for _ in targets])
        self.targets.extend(targets * len(sources))


def _reaching(
    edges: list[list[tuple[int, int] | None]],
    sources: Sequence[int],
    targets: Sequence[int],
    origin: int,
    side: int,
) -> list[int]:
    """The contexts that reach each node along the links, through words that have none."""
    offered = [sum({1 << pair[side] for pair in pairs if pair}) for pairs in edges]
    onward: dict[int, list[int]] = {at: [] for at, pairs in enumerate(edges) if None in pairs}
    found = [0] * len(edges)
    found[origin] = 1
    for source, target in zip(sources, targets, strict=True):
        found[target] |= offered[source]
        if source in onward:
            onward[source].append(target)
    waiting = list(onward)
    while waiting:
        source = waiting.pop()
        for target in onward.get(source, ()):
            if found[source] & ~found[target]:
                found[target] |= found[source]
                waiting.append(target)
    return found


def _members(mask: int) -> list[int]:
    members = []
    while mask:
        members.append((mask & -mask).bit_length() - 1)
        mask &= mask - 1
    return members


def _group(pairs: Iterable[tuple[tuple[int, ...], int]]) -> dict[tuple[int, ...], list[int]]:
    """Gather the contexts that lead to the same physical models."""
    groups: dict[tuple[int, ...], list[int]] = {}
    for models, context in pairs:
        groups.setdefault(models, []).append(context)
    return groups
