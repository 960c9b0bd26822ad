"""Word lattices and N-best lists, by the word-pair approximation.

Each cell of the trellis holds a few tokens, best first, which differ in the word before. At a word
end they become the arcs into a new lattice node, and only one token goes on from there.
"""

import heapq
from collections.abc import Iterator

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.formats.networks.word_lattice import Arc, WordLattice
from revhtk.runtime.jit import kernel
from revhtk.search.graph import DEAD, NULL
from revhtk.search.hypothesis import LABEL, PASSED, PLACE
from revhtk.search.scorer import Scorer
from revhtk.search.settings import SearchSettings
from revhtk.search.trellis import ENTRY
from revhtk.search.viterbi import Space

MAX_LATTICE_ARCS = 20_000_000
"""The arcs of one utterance, before those that lead nowhere are dropped."""

_BLOCK = 64
# The columns of a token. ORIGIN is the first arc into its last lattice node, or -1 at the start.
_SCORE, _LANGUAGE, _ORIGIN, _WORD_BEFORE = range(4)
# An arc is a token at a word end, with these in place of the word before.
_CELL, _FRAME, _NODE = range(3, 6)


def find_lattice(space: Space, settings: SearchSettings, scorer: Scorer) -> WordLattice | None:
    """The lattice of all word ends that lie on a path through the network, if one survives."""
    trellis = space.trellis
    cells = len(trellis.columns)
    tokens = np.empty((2, cells, settings.tokens, 4))
    sizes, threshold = np.zeros((2, cells), np.int32), np.array([DEAD])
    most_a_frame = settings.tokens * int((space.layout.labels < NULL).sum())
    arcs, used = np.empty((0, 6)), 0
    block = np.zeros((1, 1), np.float32)
    for frame in range(scorer.frame_count + 1):
        if frame % _BLOCK == 1:
            stop = min(frame - 1 + _BLOCK, scorer.frame_count)
            block = scorer.score(frame - 1, stop, space.states)
        if used + most_a_frame > len(arcs):
            if used > MAX_LATTICE_ARCS:
                raise RevhtkError("the lattice grows too large", remedy="prune with -t")
            kept, arcs = arcs[:used], np.empty((used * 3 // 2 + most_a_frame, 6))
            arcs[:used] = kept
        row = block[(frame - 1) % _BLOCK if frame else 0]
        used = _advance(
            tuple(trellis),
            row,
            frame,
            settings.beam or np.inf,
            threshold,
            tokens,
            sizes,
            arcs,
            used,
        )
    side = scorer.frame_count % 2
    final = tokens[side, trellis.end, : sizes[side, trellis.end]]
    return _collect(space, settings, arcs[:used], final, frame) if len(final) else None


def _collect(
    space: Space,
    settings: SearchSettings,
    arcs: np.ndarray,
    final: np.ndarray,
    frames: int,
) -> WordLattice:
    """Keep the nodes that the ``final`` tokens lead back to."""
    incoming: dict[int, list[list[float]]] = {-1: []}
    waiting = final[:, _ORIGIN].astype(int).tolist()
    while waiting:
        if (node := waiting.pop()) not in incoming:
            rows = arcs[node : node + settings.tokens]
            incoming[node] = rows[rows[:, _NODE] == node].tolist()
            waiting += (int(row[_ORIGIN]) for row in incoming[node])
    lattice = WordLattice([None], [0], [])
    numbers, scores = {-1: 0}, {-1: 0.0}

    def add_arcs(rows: list[list[float]], weight: float) -> None:
        for score, language, origin, *_ in rows:
            gained = score + weight - scores[int(origin)]
            acoustic = gained - weight - settings.grammar_scale * language
            target = len(lattice.words) - 1
            lattice.arcs.append(Arc(numbers[int(origin)], target, acoustic, language, gained))

    for node in sorted(incoming)[1:]:
        best = incoming[node][0]
        word, weight = space.word_at(space.trellis.cells[int(best[_CELL]), LABEL])
        numbers[node], scores[node] = len(lattice.words), best[_SCORE] + weight
        lattice.words.append(word)
        lattice.frames.append(int(best[_FRAME]))
        add_arcs(incoming[node], weight)
    lattice.words.append(None)
    lattice.frames.append(frames)
    add_arcs(final.tolist(), 0.0)
    return lattice


def best_sentences(lattice: WordLattice) -> Iterator[list[Arc]]:
    """Yield the best path of each distinct sequence of words, best first (an A* search)."""
    incoming: list[list[Arc]] = [[] for _ in lattice.words]
    best = [0.0, *[DEAD] * (len(lattice.words) - 1)]
    for arc in lattice.arcs:
        incoming[arc.target].append(arc)
        best[arc.target] = max(best[arc.target], best[arc.source] + arc.score)
    # Paths grow backwards from the end. The words that follow a node are known by a number.
    endings: dict[tuple[int, str], int] = {}
    seen: set[tuple[int, int]] = set()
    queue: list[tuple[float, int, float, int, int, tuple]] = [(0.0, 0, 0.0, len(best) - 1, -1, ())]
    pushed = 0
    while queue:
        _, _, score, node, ending, rest = heapq.heappop(queue)
        if (node, ending) in seen:
            continue
        seen.add((node, ending))
        if node == 0:
            path = []
            while rest:
                arc, rest = rest
                path.append(arc)
            yield path
        if (entry := lattice.words[node]) is not None:
            ending = endings.setdefault((ending, entry.word), len(endings))
        for arc in incoming[node]:
            pushed += 1
            total = score + arc.score
            promise = -round(total + best[arc.source], 6)
            heapq.heappush(queue, (promise, -pushed, total, arc.source, ending, (arc, rest)))


@kernel
def _advance(
    trellis: tuple,
    likelihoods: np.ndarray,
    frame: int,
    beam: float,
    threshold: np.ndarray,
    tokens: np.ndarray,
    sizes: np.ndarray,
    arcs: np.ndarray,
    used: int,
) -> int:
    """Fill side ``frame % 2`` of ``tokens`` (2, C, n, 4), and return the new number of ``arcs``."""
    cells, columns, _, ends, weights, _, _, _, first_instant, start, _, languages = trellis[:12]
    now, most, floor = frame % 2, tokens.shape[2], threshold[0]
    for cell in range(len(columns)):
        sizes[now, cell] = 0
    if frame == 0:
        sizes[now, start] = 1
        for column in range(4):
            tokens[now, start, 0, column] = 0.0 if column < _ORIGIN else -1.0
    for arc in range(len(weights)):
        if arc == first_instant and frame:
            best = DEAD
            for cell in range(len(columns)):
                for token in range(sizes[now, cell]):
                    tokens[now, cell, token, _SCORE] += likelihoods[columns[cell]]
                    best = max(best, tokens[now, cell, token, _SCORE])
            floor = best - beam
        side = now if arc >= first_instant else 1 - now
        source, target = ends[arc, 0], ends[arc, 1]
        count = sizes[side, source]
        if not count:
            continue
        ends_word = cells[source, LABEL] < NULL and cells[source, PLACE] == ENTRY
        if ends_word and cells[target, PLACE] == PASSED:
            for token in range(count):
                for column in range(_CELL):
                    arcs[used + token, column] = tokens[now, source, token, column]
                arcs[used + token, _CELL], arcs[used + token, _FRAME] = source, frame
                arcs[used + token, _NODE] = used
            tokens[now, target, 0, _SCORE] = tokens[now, source, 0, _SCORE] + weights[arc]
            tokens[now, target, 0, _LANGUAGE], tokens[now, target, 0, _ORIGIN] = 0.0, used
            tokens[now, target, 0, _WORD_BEFORE], sizes[now, target] = source, 1
            used += count
            continue
        for token in range(count):
            score = tokens[side, source, token, _SCORE] + weights[arc]
            if not score > floor:
                break
            # The token replaces the one with the same word before, or else the worst.
            # Of equal ways into a state the last wins, as in HVite with several tokens.
            rank = score + (1e-9 if arc < first_instant else 0.0)
            word, size, at = tokens[side, source, token, _WORD_BEFORE], sizes[now, target], 0
            while at < min(size, most - 1) and tokens[now, target, at, _WORD_BEFORE] != word:
                at += 1
            if at == size:
                sizes[now, target] += 1
            elif rank <= tokens[now, target, at, _SCORE]:
                continue
            while at and rank > tokens[now, target, at - 1, _SCORE]:
                for column in range(4):
                    tokens[now, target, at, column] = tokens[now, target, at - 1, column]
                at -= 1
            language = tokens[side, source, token, _LANGUAGE] + languages[arc]
            tokens[now, target, at, _SCORE], tokens[now, target, at, _LANGUAGE] = score, language
            tokens[now, target, at, _ORIGIN] = tokens[side, source, token, _ORIGIN]
            tokens[now, target, at, _WORD_BEFORE] = word
    threshold[0] = floor
    return used
