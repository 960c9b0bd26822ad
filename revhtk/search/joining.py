"""The links between words: which exits of one meet which entries of the next, by context.

A context is a number, 0 for none. A word's exit gives its last phone as a context and is made for
one first phone of the next word; an entry, the other way round. They meet if both agree.
"""

from array import array
from collections.abc import Iterable

import numpy as np

from revhtk.runtime.jit import kernel


class Gates:
    """The nodes by which a piece of graph is entered or left, for each neighbouring context."""

    def __init__(self, pairs: Iterable[tuple[int, int]]) -> None:
        """``pairs`` are a context and a node, counted from the piece's first."""
        self.rows = array("i", [number for pair in pairs for number in pair])


class Side:
    """The exits, or the entries, of all nodes of a word network."""

    def __init__(self) -> None:
        self._ports: dict[tuple[int, int], int] = {}
        self._rows, self._blocks = array("i"), array("i")

    def add(self, place: int, given: int, gates: Gates, base: int) -> None:
        """The network's node ``place``, which gives the context ``given``, has these gates.

        Places come in ascending order.
        """
        port = self._ports.setdefault((place, given), len(self._ports))
        self._rows += gates.rows
        self._blocks.extend((port, base, len(gates.rows) // 2))

    def tables(self, places: int, contexts: int) -> tuple[np.ndarray, ...]:
        """Each place's first port, each port's context, and the nodes by port and context."""
        ports, bases, lengths = np.array(self._blocks, np.int64).reshape(-1, 3).T
        needed, offsets = np.array(self._rows, np.int64).reshape(-1, 2).T
        owners, given = np.array(list(self._ports), np.int64).reshape(-1, 2).T
        keys = (ports * contexts).repeat(lengths) + needed
        first = np.zeros(len(given) * contexts + 1, np.int32)
        np.cumsum(np.bincount(keys, minlength=len(first) - 1), out=first[1:])
        nodes = (bases.repeat(lengths) + offsets)[keys.argsort(kind="stable")]
        return owners.searchsorted(np.arange(places + 1)), given.copy(), first, nodes


def join(
    exits: Side, entries: Side, links: np.ndarray, places: int, contexts: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sources and targets of the graph's links for ``links`` (2, L), and the link of each."""
    sides = exits.tables(places, contexts), entries.tables(places, contexts)
    found = np.empty((3, 0), np.int32)
    found = np.empty((3, _join(*sides, links, contexts, found)), np.int32)
    _join(*sides, links, contexts, found)
    return found[0], found[1], found[2]


@kernel
def _join(exits: tuple, entries: tuple, links: np.ndarray, contexts: int, found: np.ndarray) -> int:
    """Count the graph's links, and write them if ``found`` has room."""
    exit_ports, lasts, first_exit, exit_nodes = exits
    entry_ports, firsts, first_entry, entry_nodes = entries
    count = 0
    for link in range(links.shape[1]):
        source, target = links[0, link], links[1, link]
        for before in range(exit_ports[source], exit_ports[source + 1]):
            for after in range(entry_ports[target], entry_ports[target + 1]):
                out, into = before * contexts + firsts[after], after * contexts + lasts[before]
                for i in range(first_exit[out], first_exit[out + 1]):
                    for j in range(first_entry[into], first_entry[into + 1]):
                        if count < found.shape[1]:
                            found[0, count], found[1, count] = exit_nodes[i], entry_nodes[j]
                            found[2, count] = link
                        count += 1
    return count
