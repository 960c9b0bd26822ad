"""Viterbi over the whole trellis of a small network, several times faster than passing tokens.

Every node has a cell for its entry, for each emitting state and for its exit. The search keeps the
score of every cell in every frame, so the forward pass needs no history and vectorises. Beams
prune exactly the paths that they do when tokens are passed.
"""

from typing import NamedTuple

import numpy as np

from revhtk.runtime.jit import inline, kernel
from revhtk.search.graph import DEAD, NULL, Layout, Topology, signed
from revhtk.search.hypothesis import FRAME, LABEL, PASSED, PLACE, STATE, Steps

MAX_SCORES = 1 << 22
"""The most cells times frames."""


class Trellis(NamedTuple):
    """C cells and A arcs. First come the arcs that consume a frame, then the others in order."""

    cells: np.ndarray
    """(C, 3) int32: the node's label, the place in the model (`PASSED` at an exit), the state."""
    columns: np.ndarray
    """(C,) uint32, each cell's column of the likelihoods."""
    chain: np.ndarray
    """(2, C) the weights of the arcs from the cell before and from the cell itself."""
    ends: np.ndarray
    """(A, 2) uint32, the source and the target of each arc."""
    weights: np.ndarray
    """(A,)."""
    incoming: np.ndarray
    """(A,) uint32, the arcs by target."""
    first_incoming: np.ndarray
    """(C + 1,) uint32."""
    first_other: int
    """The arcs before this one are also in ``chain``."""
    first_instant: int
    start: int
    end: int
    languages: np.ndarray
    """(A,) float32, the language model's share of each weight before it was scaled."""
    emitting: np.ndarray
    """(E, 2) uint32, the cells of emitting states and their columns."""
    runs: np.ndarray
    """uint32, the bounds of the last arcs by source: those of the nodes that take no time."""
    closing_cells: np.ndarray
    """uint32, the exits of the models from which a word ends without another frame."""
    closing_weights: np.ndarray


ENTRY = -2
"""The place of a node's first cell."""


def make_trellis(
    layout: Layout, topology: Topology, columns: np.ndarray, grammar_scale: float
) -> Trellis:
    """Spell out every arc of a graph. ``columns`` (S,) is each state's column."""
    labels = layout.labels
    hmms = np.maximum(labels, 0)
    widths = np.diff(layout.first_slot).astype(np.intp) + 2
    entries = np.cumsum(widths) - widths
    exits = entries + widths - 1

    owners, positions = _enumerate(widths)
    places = 2 * (positions - 1)
    places[entries], places[exits] = ENTRY, PASSED
    states = topology.states.take(topology.first_state[hmms[owners]] + positions - 1, mode="clip")

    nodes, offsets = _enumerate(widths * (widths - 1))
    rows, targets = np.divmod(offsets, widths[nodes])
    weights = topology.arcs.take(topology.first_arc[hmms[nodes]] + offsets, mode="clip")
    leaves = targets == widths[nodes] - 1
    passes = leaves & (rows == 0)
    weights[passes] = layout.passing
    kept = (weights > DEAD) & (targets > 0)
    # Stages: the chain, other emitting arcs, exits, links from models, then node after node.
    stages = np.where(leaves, 2, (targets != rows) & (targets != rows + 1))
    stages[passes] = 4 + 2 * nodes[passes]
    inner = (entries[nodes] + np.stack([rows, targets])).T[kept]
    sources, _ = _enumerate(np.diff(layout.first_link).astype(np.intp))
    link_stages = np.where(layout.passing[sources] > DEAD, 5 + 2 * sources, 3)
    stages = np.concatenate([stages[kept], link_stages])
    order = np.argsort(stages, kind="stable")
    ends = np.concatenate([inner, np.stack([exits[sources], entries[layout.targets]], 1)])[order]
    weights = np.concatenate([weights[kept], grammar_scale * layout.weights.astype(float)])[order]

    first_other, first_instant, first_run = np.searchsorted(stages[order], [1, 2, 4]).tolist()
    runs = first_run + np.flatnonzero(np.diff(stages[order][first_run:], prepend=-1, append=-1))
    emitting, closes = np.flatnonzero(places >= 0), layout.closing > DEAD
    chain = np.full((2, len(owners)), DEAD)
    source, target = ends[:first_other].T
    chain[1 - (target - source), target] = weights[:first_other]
    # Of equal ways into a state, the one from the lowest state wins, as in HVite.
    priority = np.where(np.arange(len(ends)) < first_instant, ends[:, 0], 0)
    incoming = np.lexsort((priority, ends[:, 1]))
    return Trellis(
        np.stack([labels[owners], places, states], 1).astype(np.int32),
        columns[states],
        chain,
        np.ascontiguousarray(ends, np.uint32),
        weights,
        incoming.astype(np.uint32),
        np.searchsorted(ends[incoming, 1], np.arange(len(owners) + 1)).astype(np.uint32),
        first_other,
        first_instant,
        int(entries[layout.start]),
        int(exits[layout.end]),
        np.concatenate([np.zeros(len(inner), np.float32), layout.weights])[order],
        np.stack([emitting, columns[states[emitting]]], 1).astype(np.uint32),
        runs.astype(np.uint32),
        exits[closes].astype(np.uint32),
        layout.closing[closes],
    )


def _enumerate(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For items in groups of ``counts``: each item's group, and its place in the group."""
    groups = np.arange(len(counts)).repeat(counts)
    return groups, np.arange(len(groups)) - (np.cumsum(counts) - counts)[groups]


def best_path(
    trellis: Trellis, likelihoods: np.ndarray, beam: float = np.inf, word_beam: float = np.inf
) -> Steps | None:
    """The best path for ``likelihoods`` (T, n), if there is one."""
    scores = np.empty((len(likelihoods) + 1, len(trellis.columns)))
    _fill(tuple(trellis), likelihoods, float(beam), float(word_beam), scores)
    room = 2 * len(scores) + 16
    while True:
        table, step_scores = np.empty((room, 4), np.int32), np.empty(room)
        first = _trace_back(tuple(trellis), scores, table, step_scores)
        if first:
            return None if first < 0 else Steps(table[first:].copy(), step_scores[first:].copy())
        room *= 4


@inline
def _larger(a: float, b: float) -> float:
    return a if a > b else b  # one instruction, where max() minds NaN


@kernel
def _fill(
    trellis: tuple, likelihoods: np.ndarray, beam: float, word_beam: float, scores: np.ndarray
) -> None:
    """Fill ``scores`` (T + 1, C) with the best way into each cell after each frame."""
    cells, columns, chain, ends, weights = trellis[:5]
    first_other, first_instant, start = trellis[7:10]
    emitting, runs, closing_cells, closing_weights = trellis[12:]
    count, threshold = len(columns), DEAD
    for cell in range(count):
        scores[0, cell] = 0.0 if cell == start else DEAD
    for frame in range(len(scores)):
        now = scores[frame]
        if frame:
            before, row = scores[frame - 1], likelihoods[frame - 1]
            now[0] = best = DEAD
            for cell in range(count - 1):
                move = before[cell] + chain[0, cell + 1]
                move = _larger(move, before[cell + 1] + chain[1, cell + 1])
                now[cell + 1] = move if move > threshold else DEAD
            for arc in range(np.uint64(first_other), np.uint64(first_instant)):
                target, move = ends[arc, 1], before[ends[arc, 0]] + weights[arc]
                now[target] = _larger(move if move > threshold else DEAD, now[target])
            for at in range(len(emitting)):
                score = now[emitting[at, 0]] + row[emitting[at, 1]]
                now[emitting[at, 0]], best = score, _larger(score, best)
            threshold = best - beam
        for arc in range(np.uint64(first_instant), np.uint64(runs[0])):
            target = ends[arc, 1]
            now[target] = _larger(now[ends[arc, 0]] + weights[arc], now[target])
        word_threshold = DEAD
        for at in range(len(closing_cells)):
            word_threshold = _larger(now[closing_cells[at]] + closing_weights[at], word_threshold)
        word_threshold -= word_beam
        for run in range(len(runs) - 1):
            source = ends[runs[run], 0]
            score = now[source]
            if not score > threshold or (
                word_beam < np.inf
                and cells[source, LABEL] < 0
                and cells[source, PLACE] == ENTRY
                and score + weights[runs[run]] < word_threshold
            ):
                now[source] = DEAD
                continue
            for arc in range(np.uint64(runs[run]), np.uint64(runs[run + 1])):
                target = ends[arc, 1]
                now[target] = _larger(score + weights[arc], now[target])


@kernel
def _trace_back(
    trellis: tuple, scores: np.ndarray, table: np.ndarray, step_scores: np.ndarray
) -> int:
    """Put the path at the end of ``table``. Returns its first row, 0 without room, -1 if none."""
    cells, _, _, ends, weights, incoming, first_incoming, _, _, start, end = trellis[:11]
    cell, frame, at = end, len(scores) - 1, len(table) - 1
    table[at, LABEL], table[at, PLACE], table[at, STATE], table[at, FRAME] = NULL, PASSED, 0, frame
    step_scores[at] = scores[frame, end]
    while cell != start and at:
        place = cells[cell, PLACE]
        frame -= place >= 0
        best, source = DEAD, 0
        for link in range(first_incoming[cell], first_incoming[cell + 1]):
            arc = incoming[link]
            score = scores[frame, ends[arc, 0]] + weights[arc]
            if score > best:
                best, source = score, signed(ends[arc, 0])
        if frame < 0 or not best > DEAD:
            return -1
        entered = cells[source, PLACE] == ENTRY
        if cells[cell, LABEL] != NULL and (entered or (place >= 0 and source != cell)):
            at -= 1
            table[at, LABEL], table[at, STATE] = cells[cell, LABEL], cells[cell, STATE]
            table[at, PLACE], table[at, FRAME] = place + (entered and place >= 0), frame
            step_scores[at] = scores[frame, source] if entered else best
        cell = source
    return at
