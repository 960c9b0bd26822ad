"""Viterbi token passing, compiled.

A token is a score and the index of its last record. A record is written whenever a token enters a
state, passes a tee model or ends a word, so the records of the best token are its whole alignment.
Indices are unsigned where that spares numba's test for negative ones. `Layout`, `Topology` and
`Tokens` arrive as plain tuples, whose types numba recognises ten times faster.
"""

from typing import NamedTuple

import numpy as np

from revhtk.runtime.jit import inline, kernel, trailing_zeros
from revhtk.search.graph import DEAD, NULL, signed
from revhtk.search.hypothesis import FRAME, LABEL, PASSED, PLACE, STATE

ONE = np.uint64(1)

# A record has the columns of a step, but with its node and the record before it.
NODE, PREVIOUS = LABEL, STATE
# The entries of Tokens.counts and Tokens.levels.
FRAMES, RECORDS, FINAL_RECORD, BEST_NODE, ACTIVE_SUM = range(5)
THRESHOLD, FINAL_SCORE = range(2)
# The entries of the settings.
BEAM, WORD_BEAM, MAX_ACTIVE, GRAMMAR_SCALE, TRACE_STATES = range(5)


class Tokens(NamedTuple):
    """The state of one search."""

    scores: np.ndarray
    """float64, for each slot and then for each node's entry."""
    histories: np.ndarray
    """int32, likewise."""
    active: np.ndarray
    """uint64, a bit for each model that holds a token."""
    pending: np.ndarray
    """uint64, a bit for each node whose entry token can pass through it in this frame."""
    exit_nodes: np.ndarray
    """(N,) uint32 work space."""
    exit_scores: np.ndarray
    """(N,) float64 work space."""
    exit_histories: np.ndarray
    """(N,) int32 work space."""
    spare_scores: np.ndarray
    """float64 work space for one model."""
    spare_histories: np.ndarray
    counts: np.ndarray
    levels: np.ndarray


@inline
def _empty(first_slot: np.ndarray, scores: np.ndarray, active: np.ndarray, node: int) -> None:
    active[node >> 6] ^= ONE << np.uint64(node & 63)
    scores[first_slot[len(first_slot) - 1] + node] = DEAD
    for slot in range(first_slot[node], first_slot[node + 1]):
        scores[slot] = DEAD


@inline
def _keep_best(first_slot: np.ndarray, tokens: tuple, most: float) -> None:
    """Empty all but the ``most`` models with the best tokens."""
    scores, _, active, _, nodes, tops = tokens[:6]
    entries = first_slot[len(first_slot) - 1]
    count, low, high = 0, np.inf, DEAD
    for group in range(len(active)):
        bits = active[group]
        while bits:
            node = 64 * group + signed(trailing_zeros(bits))
            bits &= bits - ONE
            top = scores[entries + node]
            for slot in range(first_slot[node], first_slot[node + 1]):
                top = max(top, scores[slot])
            nodes[count], tops[count] = node, top
            count, low, high = count + 1, min(low, top), max(high, top)
    above = count
    while above > most and high - low > 1e-3:  # bisection; models that tie are all kept
        middle, better = (low + high) / 2, 0
        for at in range(count):
            better += tops[at] >= middle
        if better >= most:
            low, above = middle, better
        else:
            high = middle
    for at in range(count):
        if tops[at] < low:
            _empty(first_slot, scores, active, signed(nodes[at]))


@kernel
def advance(
    layout: tuple,
    topology: tuple,
    tokens: tuple,
    records: np.ndarray,
    record_scores: np.ndarray,
    record_limit: int,
    block: np.ndarray,
    row: int,
    columns: np.ndarray,
    settings: np.ndarray,
    is_open: np.ndarray,
) -> int:
    """Consume the rows of ``block`` (t, n) from ``row``, and return the first row not consumed.

    ``columns`` (S,) is each state's column. It stops early once ``record_limit`` is passed. Row -1
    stands for the time before the first frame, when the first token enters the network. Tokens
    enter only the nodes for which ``is_open`` (N,) is true.
    """
    labels, first_link, targets, weights, first_slot, passing, closing, start, end = layout
    sizes, first_state, states, first_arc, arcs, _, is_chain, _ = topology
    scores, histories, active, pending = tokens[:4]
    exit_nodes, exit_scores, exit_histories, spare_scores, spare_histories = tokens[4:9]
    counts, levels = tokens[9:]
    entries = first_slot[len(labels)]
    used, threshold = np.uint64(counts[RECORDS]), levels[THRESHOLD]
    grammar_scale, trace_states = settings[GRAMMAR_SCALE], settings[TRACE_STATES] != 0

    while row < len(block) and used <= record_limit:
        frame = counts[FRAMES]
        best = best_word = DEAD
        exits = visited = 0
        if row < 0:
            exit_nodes[0], exit_scores[0], exit_histories[0] = start, 0.0, -1
            exits = 1
        else:
            likelihoods = block[row]
            if settings[MAX_ACTIVE]:
                _keep_best(first_slot, tokens, settings[MAX_ACTIVE])
            for group in range(len(active)):
                bits = active[group]
                while bits:
                    bit = trailing_zeros(bits)
                    bits &= bits - ONE
                    node = np.uint32(64 * group + signed(bit))
                    visited += 1
                    hmm = np.uint32(labels[node])
                    size, slot = sizes[hmm], first_slot[node]
                    state, arc = first_state[hmm], np.uint64(first_arc[hmm])
                    width = np.uint32(size + 2)
                    entry = np.uint32(entries + node)
                    before, before_history = scores[entry], histories[entry]
                    scores[entry] = top = DEAD
                    if is_chain[hmm]:
                        place = 1
                        for position in range(np.uint64(size)):
                            here = slot + position
                            own, own_history = scores[here], histories[here]
                            move = before + arcs[arc + ONE]
                            arc += width + ONE
                            stay = own + arcs[arc]
                            moved = (move >= stay) & (move > threshold)
                            if trace_states or not position:
                                # Always written, and kept only if needed: that spares a branch.
                                records[used, PREVIOUS] = before_history
                                records[used, NODE] = node
                                records[used, PLACE] = place
                                records[used, FRAME] = frame
                                record_scores[used] = move if position else before
                                before_history = np.int32(used)
                                used += np.uint64(moved)
                            histories[here] = before_history if moved else own_history
                            score = max(move, stay)
                            score = score if score > threshold else DEAD
                            score += likelihoods[columns[states[state + position]]]
                            scores[here] = score
                            top = max(top, score)
                            before, before_history = own, own_history
                            place = 2 * signed(position) + 2
                        last = np.uint32(slot + size - 1)
                        leaving = scores[last] + arcs[arc + ONE]
                        leaving_history = histories[last]
                    else:
                        matrix = first_arc[hmm]
                        spare_scores[0], spare_histories[0] = before, before_history
                        for position in range(size):
                            spare_scores[position + 1] = scores[slot + position]
                            spare_histories[position + 1] = histories[slot + position]
                        leaving, leaving_history = DEAD, np.int32(-1)
                        for position in range(size):
                            score, origin = DEAD, 0
                            for source in range(size + 1):
                                move = spare_scores[source]
                                move += arcs[np.uint32(matrix + source * width + position + 1)]
                                if move > score:
                                    score, origin = move, source
                            history = spare_histories[origin]
                            if not score > threshold:
                                score = DEAD
                            elif not origin or (trace_states and origin != position + 1):
                                records[used, PREVIOUS] = history
                                records[used, NODE] = node
                                records[used, PLACE] = 2 * position + (origin == 0)
                                records[used, FRAME] = frame
                                record_scores[used] = score if origin else before
                                history = np.int32(used)
                                used += ONE
                            score += likelihoods[columns[states[state + position]]]
                            scores[slot + position], histories[slot + position] = score, history
                            top = max(top, score)
                            score += arcs[matrix + (position + 2) * width - 1]
                            if score > leaving:
                                leaving, leaving_history = score, history
                    if top > best:
                        best = top
                        counts[BEST_NODE] = node
                    active[group] ^= np.uint64(not top > DEAD) << bit
                    exit_nodes[exits], exit_scores[exits] = node, leaving
                    exit_histories[exits] = leaving_history
                    exits += leaving > max(best - settings[BEAM], DEAD)
                    best_word = max(best_word, leaving + closing[node])
            threshold = best - settings[BEAM]
            frame += 1
            counts[FRAMES] = frame
        word_threshold = max(threshold, best_word - settings[WORD_BEAM])

        # Tokens leave their models, and then cross the nodes that take no time, in order.
        levels[FINAL_SCORE] = DEAD
        done = group = 0
        while True:
            if done < exits:
                node, score, history = exit_nodes[done], exit_scores[done], exit_histories[done]
                done += 1
            else:
                while group < len(pending) and not pending[group]:
                    group += 1
                if group == len(pending):
                    break
                bits = pending[group]
                pending[group] = bits & (bits - ONE)
                node = np.uint32(64 * group + signed(trailing_zeros(bits)))
                entry = np.uint32(entries + node)
                score, history = scores[entry], histories[entry]
                if labels[node] < 0:
                    scores[entry] = DEAD
                    visited += 1
                if labels[node] != NULL:
                    records[used, PREVIOUS] = history
                    records[used, NODE] = node
                    records[used, PLACE] = PASSED
                    records[used, FRAME] = frame
                    record_scores[used] = score
                    history = np.int32(used)
                    used += ONE
                    score += passing[node]
                if labels[node] < 0 and score < word_threshold:
                    continue
                if node == end:
                    levels[FINAL_SCORE], counts[FINAL_RECORD] = score, history
            if not score > threshold:
                continue
            for link in range(first_link[node], first_link[node + 1]):
                target = targets[np.uint32(link)]
                if not is_open[target]:
                    continue
                entry = np.uint32(entries + target)
                move = score + grammar_scale * weights[np.uint32(link)]
                if move > max(threshold, scores[entry]):
                    scores[entry], histories[entry] = move, history
                    bit = np.uint64(target & 63)
                    active[target >> 6] |= np.uint64(labels[target] >= 0) << bit
                    pending[target >> 6] |= np.uint64(passing[target] > DEAD) << bit
        row += 1
        counts[ACTIVE_SUM] += visited
    counts[RECORDS], levels[THRESHOLD] = used, threshold
    return row


@kernel
def empty_closed_models(first_slot: np.ndarray, tokens: tuple, is_open: np.ndarray) -> None:
    """Drop the tokens of the nodes for which ``is_open`` (N,) is false."""
    scores, _, active = tokens[:3]
    for group in range(len(active)):
        bits = active[group]
        while bits:
            node = 64 * group + signed(trailing_zeros(bits))
            bits &= bits - ONE
            if not is_open[node]:
                _empty(first_slot, scores, active, node)


@kernel
def reachable_states(
    layout: tuple,
    topology: tuple,
    tokens: tuple,
    frames: int,
    is_open: np.ndarray,
    arrivals: np.ndarray,
    columns: np.ndarray,
    wanted: np.ndarray,
) -> int:
    """Find the states that tokens inside the beam can occupy within ``frames`` (< 128) frames.

    They are put into ``wanted`` (S,) in order, and their places there into ``columns`` (S,).
    Returns their number. ``arrivals`` (N,) uint8 is work space.
    """
    labels, first_link, targets, _, first_slot, _, _, _, _ = layout
    sizes, first_state, states, first_arc, _, distances, _, _ = topology
    scores, _, active, _, stack, _, _, _, _, _, levels = tokens
    entries, threshold = first_slot[len(labels)], levels[THRESHOLD]
    stacked = 128  # added to a node's arrival time while it waits on the stack
    for node in range(len(arrivals)):
        arrivals[node] = frames
    for state in range(len(columns)):
        columns[state] = 0
    height = group = 0
    bits = active[0]
    while True:
        # First the tokens themselves, then the nodes that they can enter, earliest time known.
        while not bits and group + 1 < len(active):
            group += 1
            bits = active[group]
        if bits:
            node = 64 * group + signed(trailing_zeros(bits))
            bits &= bits - ONE
            time, sources = 0, signed(sizes[labels[node]]) + 1
        elif height:
            height -= 1
            node = signed(stack[height])
            arrivals[node] -= stacked
            time, sources = signed(arrivals[node]), 0
        else:
            break
        leaving = time
        if labels[node] >= 0:
            hmm = labels[node]
            size, leaving = signed(sizes[hmm]), frames
            for source in range(max(sources, 1)):
                slot = first_slot[node] + source - 1 if source else signed(entries + node)
                if sources and not scores[slot] > threshold:
                    continue
                arc = first_arc[hmm] + source * (size + 2) + 1
                for position in range(size):
                    if time + distances[np.uint32(arc + position)] <= frames:
                        columns[states[np.uint32(first_state[hmm] + position)]] = 1
                leaving = min(leaving, time + distances[arc + size] - 1)
        if leaving < frames:
            for link in range(first_link[node], first_link[node + 1]):
                target = targets[link]
                if is_open[target] and leaving < arrivals[target] % stacked:
                    if arrivals[target] < stacked:
                        stack[height] = target
                        height += 1
                    arrivals[target] = leaving + stacked
    count = 0
    for state in range(len(columns)):
        if columns[state]:
            wanted[count], columns[state] = state, count
            count += 1
    return count


@kernel
def compact_records(
    tokens: tuple, records: np.ndarray, record_scores: np.ndarray, places: np.ndarray
) -> None:
    """Drop the records that no token leads to. ``places`` is int32 zeros, one more than records."""
    scores, histories, _, _, _, _, _, _, _, counts, levels = tokens
    # Record r has places[r + 1], so that "no record", -1, needs no test.
    for slot in range(len(scores)):
        if scores[slot] > DEAD:
            places[histories[slot] + 1] = 1
    if levels[FINAL_SCORE] == DEAD:
        counts[FINAL_RECORD] = -1
    places[counts[FINAL_RECORD] + 1] = 1
    for record in range(counts[RECORDS] - 1, -1, -1):
        if places[np.uint32(record + 1)]:
            places[records[record, PREVIOUS] + 1] = 1
    places[0] = -1
    kept = 0
    for record in range(counts[RECORDS]):
        if places[record + 1]:
            places[record + 1] = kept
            for column in range(4):
                records[kept, column] = records[record, column]
            records[kept, PREVIOUS] = places[records[kept, PREVIOUS] + 1]
            record_scores[kept] = record_scores[record]
            kept += 1
    for slot in range(len(scores)):
        if scores[slot] > DEAD:
            histories[slot] = places[histories[slot] + 1]
    counts[FINAL_RECORD] = places[counts[FINAL_RECORD] + 1]
    counts[RECORDS] = kept


@kernel
def trace_back(
    labels: np.ndarray,
    topology: tuple,
    records: np.ndarray,
    record_scores: np.ndarray,
    last: int,
    table: np.ndarray,
    scores: np.ndarray,
) -> int:
    """Count the records that lead to ``last``, and write them as steps if ``table`` has room."""
    _, first_state, states = topology[:3]
    count, record = 0, last
    while record >= 0:
        count, record = count + 1, signed(records[record, PREVIOUS])
    for at in range(count - 1 if count < len(table) else -1, -1, -1):
        label, place = labels[records[last, NODE]], records[last, PLACE]
        state = states[first_state[label] + place // 2] if place >= 0 else 0
        table[at, LABEL], table[at, PLACE], table[at, STATE] = label, place, state
        table[at, FRAME], scores[at] = records[last, FRAME], record_scores[last]
        last = signed(records[last, PREVIOUS])
    return count
