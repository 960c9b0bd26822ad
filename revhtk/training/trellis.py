"""The compiled loops of embedded Baum-Welch.

An utterance's HMMs form a row of nodes: each HMM's entry, then its emitting states. Its exit is the
next HMM's entry, and one last node ends the row. Node k has the arcs ``arcs[k, 0]:arcs[k, 1]``, and
arc a leads ``steps[a]`` nodes on. An arc from an entry takes no time; any other takes a frame.

The backward pass keeps, for each node within the beam, the log probability of the frames from t on
given that node at t. The forward pass then needs no likelihoods: those values weigh a node's arcs
against each other, so it just pours the posterior from node to node.
"""

import math

import numpy as np

from revhtk.runtime.jit import fast_kernel, inline, kernel

IMPOSSIBLE = -1e30
_POSSIBLE = -1e29
_TABLE_STEPS, _TABLE_END = 128, 128 * 20.0
LOG_ADD_TABLE = np.log1p(np.exp(-np.arange(_TABLE_END + 2) / _TABLE_STEPS))
_NEGLIGIBLE = 1e-9


@inline
def _log_add(a: float, b: float, table: np.ndarray) -> float:
    """log(exp a + exp b), to 2e-6."""
    place = min(_TABLE_END, abs(a - b) * _TABLE_STEPS)
    at = np.uint32(np.int32(place))
    return max(a, b) + table[at] + (place - at) * (table[at + np.uint32(1)] - table[at])


@inline
def _onward(
    row: np.ndarray,
    node: int,
    arcs: np.ndarray,
    steps: np.ndarray,
    log_probabilities: np.ndarray,
    table: np.ndarray,
) -> float:
    """The log sum over a node's arcs into the values ``row``."""
    first, stop = np.uint32(arcs[node, 0]), np.uint32(arcs[node, 1])
    if first == stop:
        return IMPOSSIBLE
    total = log_probabilities[first] + row[np.uint32(node + steps[first])]
    for arc in range(first + np.uint32(1), stop):
        total = _log_add(total, log_probabilities[arc] + row[np.uint32(node + steps[arc])], table)
    return total


@kernel
def choose_columns(
    states: np.ndarray, first: int, stop: int, seen: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """Return the distinct states of the nodes ``first:stop``, and set those nodes' ``columns``.

    ``seen`` holds -1 for every state of the model set, before and after.
    """
    distinct = np.empty(stop - first, np.int32)
    count = 0
    for node in range(first, stop):
        state = states[node]
        if state >= 0:
            if seen[state] < 0:
                seen[state], distinct[count] = count, state
                count += 1
            columns[node] = seen[state]
    for i in range(count):
        seen[distinct[i]] = -1
    return distinct[:count]


@kernel
def backward(
    arcs: np.ndarray,
    steps: np.ndarray,
    log_probabilities: np.ndarray,
    entries: np.ndarray,
    earliest: np.ndarray,
    table: np.ndarray,
    beam: float,
    scores: np.ndarray,
    columns: np.ndarray,
    first_frame: int,
    first_hmm: int,
    t: int,
    low: int,
    high: int,
    rows: np.ndarray,
    spans: np.ndarray,
    cells: np.ndarray,
) -> tuple[int, int, int]:
    """Go back from frame ``t``, at which the HMMs ``low`` to ``high`` are in the beam.

    ``entries`` and ``earliest`` hold each HMM's first node and the first frame that can reach it.
    ``scores[t - first_frame, columns[node]]`` covers the HMMs from ``first_hmm`` on; the pass stops
    where it runs out, and returns its new ``t, low, high``. ``low > high`` means that no path is
    left. ``rows`` holds the values of the two latest frames. Frame t's values are kept for the
    nodes ``spans[t, 0]:spans[t, 1]``, from ``cells[spans[t, 2]]`` on.
    """
    peaks = np.empty(high + 1 - first_hmm)
    while t > first_frame:
        bottom, top = max(low - 1, 0), high
        while bottom > 0 and earliest[bottom - 1] == earliest[bottom]:
            bottom -= 1
        used = spans[t, 2] + spans[t, 1] - spans[t, 0]
        if bottom < first_hmm or used + entries[top + 1] - entries[bottom] > len(cells):
            break
        t -= 1
        now, later, frame = rows[t & 1], rows[(t + 1) & 1], scores[t - first_frame]
        for node in range(spans[t + 2, 0], spans[t + 2, 1]):
            now[node] = IMPOSSIBLE
        best = IMPOSSIBLE
        for hmm in range(top, bottom - 1, -1):
            peak = IMPOSSIBLE
            for node in range(np.uint32(entries[hmm] + 1), np.uint32(entries[hmm + 1])):
                beta = _onward(later, node, arcs, steps, log_probabilities, table)
                peak = max(peak, beta)
                now[node] = beta + frame[np.uint32(columns[node])]
            now[entries[hmm]] = _onward(now, entries[hmm], arcs, steps, log_probabilities, table)
            peaks[hmm - first_hmm] = peak
            best = max(best, peak)
        if best < _POSSIBLE:
            return t, 1, 0
        # As in HTK, the beam holds whole HMMs and has no gaps.
        floor, low, high = max(best - beam, _POSSIBLE), bottom, top
        while peaks[high - first_hmm] < floor:
            high -= 1
        while peaks[low - first_hmm] < floor:
            low += 1
        while earliest[high] > t:
            high -= 1
        if low > high:
            return t, 1, 0
        if beam == np.inf:  # keep even a tee model that so far can only be skipped
            while low > bottom and earliest[low - 1] == earliest[low]:
                low -= 1
        first, stop = entries[low], entries[high + 1]
        for node in range(entries[bottom], first):
            now[node] = IMPOSSIBLE
        for node in range(stop, entries[top + 1]):
            now[node] = IMPOSSIBLE
        spans[t, 0], spans[t, 1], spans[t, 2] = first, stop, used
        kept, values = cells[used:], now[first:stop]
        for i in range(len(values)):
            kept[i] = values[i]
    return t, low, high


@inline
def _hmms_between(
    low: int, high: int, arcs: np.ndarray, steps: np.ndarray, states: np.ndarray
) -> tuple[int, int]:
    """The first and last node of the HMMs that hold two nodes, and of any after a tee model."""
    while states[low] >= 0:
        low -= 1
    while states[high] >= 0:
        high -= 1
    while arcs[high, 0] < arcs[high, 1] and states[high + steps[arcs[high, 1] - 1]] < 0:
        high += steps[arcs[high, 1] - 1]
    while high + 1 < len(states) and states[high + 1] >= 0:
        high += 1
    return low, high


@kernel
def forward(
    arcs: np.ndarray,
    steps: np.ndarray,
    log_probabilities: np.ndarray,
    states: np.ndarray,
    spans: np.ndarray,
    cells: np.ndarray,
    least: float,
    arc_counts: np.ndarray,
    found: np.ndarray,
    posteriors: np.ndarray,
) -> int:
    """List each frame and state, in ``found`` (n, 2), whose posterior is above ``least``.

    ``states`` holds each node's state, or -1 for an entry. The use of the arcs is added to
    ``arc_counts``. Returns n. As in HTK, the mass in the HMMs before the first and after the last
    that has such a posterior is dropped for good.
    """
    mass = np.zeros((2, len(states)))
    shares = np.empty(len(states))
    mass[0, 0] = 1.0
    count = lowest = highest = 0  # no mass lies outside the nodes from lowest to highest
    kept_low, kept_high = 0, len(states)
    for t in range(len(spans) - 1):
        node, last, lowest, highest = lowest - 1, highest, len(states), -1
        strong_low, strong_high, entered = len(states), -1, -1
        while node < last:
            node += 1
            posterior = mass[t & 1, node]
            mass[t & 1, node] = 0.0
            if posterior < _NEGLIGIBLE or node < kept_low or node > kept_high:
                continue
            if posterior > least:
                strong_high = node
                if states[node] >= 0:
                    strong_low = min(strong_low, node)
            arrival = t if states[node] < 0 else t + 1
            if arrival > t and posterior > least:
                found[count, 0], found[count, 1], posteriors[count] = t, states[node], posterior
                count += 1
            first, stop, best, total = arcs[node, 0], arcs[node, 1], IMPOSSIBLE, 0.0
            for arc in range(first, stop):
                target, value = node + steps[arc], IMPOSSIBLE
                if spans[arrival, 0] <= target < spans[arrival, 1]:
                    value = cells[spans[arrival, 2] + target - spans[arrival, 0]]
                shares[arc - first] = value + log_probabilities[arc]
                best = max(best, shares[arc - first])
            if best < _POSSIBLE:
                continue
            for i in range(stop - first):
                gap = shares[i] - best
                shares[i] = 1.0 if gap == 0 else 0.0 if gap < -30 else math.exp(gap)
                total += shares[i]
            for arc in range(first, stop):
                flow, target = shares[arc - first] * (posterior / total), node + steps[arc]
                if flow > 0:
                    arc_counts[arc] += flow
                    mass[arrival & 1, target] += flow
                    if arrival == t:
                        last = max(last, target)
                    else:
                        lowest, highest = min(lowest, target), max(highest, target)
                        if states[target] < 0 and mass[arrival & 1, target] > least:
                            entered = max(entered, target)
        kept_low, kept_high = 0, len(states)
        if strong_low <= strong_high:
            strong_high = max(strong_high, entered)
            kept_low, kept_high = _hmms_between(strong_low, strong_high, arcs, steps, states)
    return count


@fast_kernel
def share_among_gaussians(
    values: np.ndarray,
    found: np.ndarray,
    posteriors: np.ndarray,
    offsets: np.ndarray,
    means: np.ndarray,
    precisions: np.ndarray,
    constants: np.ndarray,
    least: float,
    out_found: np.ndarray,
    out_posteriors: np.ndarray,
) -> int:
    """Turn the posteriors of (frame, state) pairs into those of (frame, Gaussian) pairs."""
    count = 0
    for i in range(len(posteriors)):
        t, first, stop = found[i, 0], offsets[found[i, 1]], offsets[found[i, 1] + 1]
        frame, shares = values[t], out_posteriors[count : count + stop - first]
        total, best = 0.0, -np.inf
        if len(shares) == 1:
            shares[0] = total = 1.0
        else:
            for k in range(len(shares)):
                mean, precision = means[first + k], precisions[first + k]
                distance = np.float32(0)
                for d in range(len(frame)):
                    distance += (frame[d] - mean[d]) * (frame[d] - mean[d]) * precision[d]
                shares[k] = constants[first + k] - 0.5 * distance
                best = max(best, shares[k])
            for k in range(len(shares)):
                gap = shares[k] - best
                shares[k] = 1.0 if gap == 0 else math.exp(gap) if gap > -30 else 0.0
                total += shares[k]
        for k in range(len(shares)):
            posterior = shares[k] * (posteriors[i] / total)
            if posterior > least:
                out_found[count, 0], out_found[count, 1] = t, first + k
                out_posteriors[count] = posterior
                count += 1
    return count


@fast_kernel
def add_frames(
    values: np.ndarray, found: np.ndarray, posteriors: np.ndarray, sums: np.ndarray
) -> None:
    """Add posterior times [x, x², 1] of each (frame, Gaussian) pair to that Gaussian's sums."""
    size = values.shape[1]
    for i in range(len(posteriors)):
        frame, row, posterior = values[found[i, 0]], sums[found[i, 1]], posteriors[i]
        squares = row[size:]
        for d in range(size):
            weighted = posterior * frame[d]
            row[d] += weighted
            squares[d] += weighted * frame[d]
        squares[size] += posterior
