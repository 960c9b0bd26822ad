"""The words that one pass found plausible at each time, to which a later pass can be confined.

Most of a large search goes into the first phones of words that never reach their end. A shortlist
holds the words that did, among the best of their frame, for the time that they took and a margin.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from revhtk.runtime.jit import kernel
from revhtk.search.graph import DEAD, NULL, Graph, signed
from revhtk.search.hypothesis import FRAME, Shortlist, Steps
from revhtk.search.kernels import NODE, PREVIOUS

SPAN = 16
"""The frames for which the same words are open."""
_MARGIN = 6
"""The frames by which a later pass may move a word's ends."""


def open_nodes(shortlist: Shortlist, owners: np.ndarray) -> Iterator[np.ndarray]:
    """For each span, (N,) bool: the nodes that a token may enter, given their ``owners``."""
    nodes = np.empty(len(owners), bool)
    for first, stop in pairwise(shortlist.bounds):
        words = np.zeros(shortlist.word_count + 1, bool)
        words[shortlist.words[first:stop]] = words[-1] = True
        yield words.take(owners, out=nodes, mode="clip")


class ShortlistMaker:
    """Reads the word ends from a search's records, and keeps the best ``size`` of each frame."""

    def __init__(self, graph: Graph, size: int) -> None:
        self._graph, self._best = graph, np.empty(size)
        self._noted_until = np.full((len(graph.words), 2), -1, np.int64)
        self._found: list[np.ndarray] = []

    def note(self, records: np.ndarray, scores: np.ndarray, first: int, stop: int) -> None:
        """Read the records ``first:stop``, which cover whole frames."""
        found = np.empty((stop - first, 3), np.int32)
        count = _best_word_ends(
            self._graph.labels, records, scores, first, stop, self._best, self._noted_until, found
        )
        self._found.append(found[:count].copy())

    def finish(self, best_path: Steps) -> Shortlist:
        """The shortlist, which also has every word of the search's result."""
        ends = best_path.table[best_path.word_ends()]
        stops, frames = ends[:, FRAME], int(best_path.table[-1, FRAME])
        starts = np.append(0, stops)[:-1]
        own = -2 - ends[:, 0], (starts - _MARGIN).clip(0) // SPAN, (stops + _MARGIN) // SPAN
        words, firsts, lasts = np.concatenate([*self._found, np.stack(own, 1)], dtype=np.int32).T
        lengths, word_count = lasts + 1 - firsts, len(self._graph.words)
        pairs = (firsts + lengths - np.cumsum(lengths, dtype=np.int64)).repeat(lengths)
        pairs += np.arange(len(pairs))  # each word's spans, one after the other
        pairs *= word_count
        pairs += words.repeat(lengths)
        pairs.sort()
        bounds = np.searchsorted(pairs, np.arange(-(-frames // SPAN) + 1) * word_count)
        pairs %= word_count
        return Shortlist(pairs.astype(np.int32), bounds, frames, word_count)


@kernel
def _best_word_ends(
    labels: np.ndarray,
    records: np.ndarray,
    scores: np.ndarray,
    first: int,
    stop: int,
    best: np.ndarray,
    noted: np.ndarray,
    found: np.ndarray,
) -> int:
    """List (word, first span, last span) in ``found``, but not what ``noted`` (W, 2) covers."""
    count = 0
    while first < stop:
        for rank in range(len(best)):
            best[rank] = DEAD
        # A frame's word ends are written last, and bear the number of the next frame.
        end, frame = first, -1
        while end < stop:
            if labels[records[end, NODE]] < NULL:
                if 0 <= frame < records[end, FRAME]:
                    break
                frame, rank = signed(records[end, FRAME]), len(best) - 1
                if scores[end] > best[rank]:
                    while rank and scores[end] > best[rank - 1]:
                        best[rank] = best[rank - 1]
                        rank -= 1
                    best[rank] = scores[end]
            end += 1
        for record in range(first, end):
            word = -2 - labels[records[record, NODE]]
            if word < 0 or scores[record] < best[len(best) - 1]:
                continue
            before = records[record, PREVIOUS]
            while before >= 0 and labels[records[before, NODE]] >= NULL:
                before = records[before, PREVIOUS]
            start = records[before, FRAME] if before >= 0 else 0
            low, high = max(start - _MARGIN, 0) // SPAN, (frame + _MARGIN) // SPAN
            if noted[word, 0] <= low <= noted[word, 1] + 1:
                low = noted[word, 1] + 1
            else:
                noted[word, 0] = low
            noted[word, 1] = high
            if low <= high:
                found[count, 0], found[count, 1], found[count, 2] = word, low, high
                count += 1
        first = end
    return count


def find_owners(graph: Graph) -> np.ndarray:
    """(N,) the word of each model node, and the number of words for every other node."""
    labels = graph.labels
    leads_on = (labels >= NULL) & (np.diff(graph.first_link) > 0)
    onward = np.arange(len(labels))
    onward[leads_on] = graph.targets[graph.first_link[:-1][leads_on]]
    for _ in range(len(labels).bit_length()):  # each round doubles the steps towards the word's end
        if np.array_equal(further := onward[onward], onward):
            break
        onward = further
    return np.where((labels >= 0) & (labels[onward] < NULL), -2 - labels[onward], len(graph.words))
