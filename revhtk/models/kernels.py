"""The compiled product of Gaussians and frames, and the log sum over each state's Gaussians.

Both work on a tile of 16 frames, which lie side by side in two vector registers, and on costs
(negative log likelihoods). A tile's costs are summed while they are still in the cache. The
kernels are given their work space, since one that allocates takes 50 ms longer to load.
"""

from typing import Any

import numpy as np

from revhtk.runtime.jit import inline, kernel
from revhtk.runtime.lanes import LANES, load, log, minimum, repeat, spread, store

_F = np.float32
_TILE = 2 * LANES
_GROUP = 6  # Gaussians at a time: their twelve sums and three operands fill the registers
_BATCH = 192  # Gaussians between two log sums


def tiles(rows: int) -> np.ndarray:
    """Work space for so many rows of a tile, and for a batch of Gaussians."""
    return np.empty((rows + _BATCH + _GROUP + 1) * _TILE, np.float32)


def row_places(rows: int) -> np.ndarray:
    """Work space for the places of so many Gaussians."""
    return np.empty(rows + _GROUP, np.int64)


@inline
def exp_of_minus(gap: Any) -> Any:
    """exp(-gap) for gap >= 0, to 3e-6: the 16th power of the Taylor series at -gap / 16."""
    x = minimum(gap, spread(_F(24)))  # near the series' minimum
    p = spread(_F(-1 / 6 / 16**3)) + x * spread(_F(1 / 24 / 16**4))
    p = spread(_F(1)) + x * (spread(_F(-1 / 16)) + x * (spread(_F(1 / 2 / 16**2)) + x * p))
    p = p * p
    p = p * p
    p = p * p
    return p * p


@kernel
def _sum_states(
    costs: np.ndarray, bounds: np.ndarray, first: int, stop: int, out: np.ndarray, start: int
) -> None:
    """Write the states ``first:stop`` into the rows of ``out`` from ``start`` on.

    ``costs`` has 16 numbers for each Gaussian, from ``bounds[first]`` on.
    """
    for state in range(first, stop):
        begin, end = (bounds[state] - bounds[first]), (bounds[state + 1] - bounds[first])
        low = high = spread(_F(1e30))
        for row in range(begin, end):
            low = minimum(load(costs, row * _TILE), low)
            high = minimum(load(costs, row * _TILE + LANES), high)
        a = b = spread(_F(0))
        if end - begin > 1:
            for row in range(begin, end):
                a = a + exp_of_minus(load(costs, row * _TILE) - low)
                b = b + exp_of_minus(load(costs, row * _TILE + LANES) - high)
            a, b = log(a), log(b)
        store(costs, (state - first) * _TILE, a - low)  # over rows that are done with
        store(costs, (state - first) * _TILE + LANES, b - high)
    for t in range(min(_TILE, len(out) - start)):
        for i in range(stop - first):
            out[np.uint64(start + t), np.uint64(first + i)] = costs[np.uint64(i * _TILE + t)]


@inline
def _batch_end(bounds: np.ndarray, first: int) -> int:
    stop = first + 1
    while stop < len(bounds) - 1 and bounds[stop + 1] - bounds[first] <= _BATCH:
        stop += 1
    return stop


@kernel
def sum_scores(scores: np.ndarray, bounds: np.ndarray, costs: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out`` (T, n) with the log sums of ``scores`` (T, g) between ``bounds`` (n + 1,)."""
    for start in range(0, len(scores), _TILE):
        first: Any = np.int64(0)  # a literal would compile the callee twice
        while first < len(bounds) - 1:
            stop = _batch_end(bounds, first)
            for t in range(_TILE):
                row = scores[min(start + t, len(scores) - 1), bounds[first] : bounds[stop]]
                for i in range(len(row)):
                    costs[np.uint64(i * _TILE + t)] = -row[i]
            _sum_states(costs, bounds, first, stop, out, start)
            first = stop


@inline
def _multiply(
    table: np.ndarray, places: np.ndarray, at: int, terms: np.ndarray, costs: np.ndarray, row: int
) -> None:
    """Multiply ``terms`` by the six rows that begin at ``places[at:]``, into ``costs[row:]``."""
    p0, p1, p2 = places[at], places[at + 1], places[at + 2]
    p3, p4, p5 = places[at + 3], places[at + 4], places[at + 5]
    a0 = a1 = a2 = a3 = a4 = a5 = b0 = b1 = b2 = b3 = b4 = b5 = spread(_F(0))
    for k in range(table.shape[1]):
        x, y = load(terms, k * _TILE), load(terms, k * _TILE + LANES)
        w = repeat(table, p0 + k)
        a0, b0 = a0 + w * x, b0 + w * y
        w = repeat(table, p1 + k)
        a1, b1 = a1 + w * x, b1 + w * y
        w = repeat(table, p2 + k)
        a2, b2 = a2 + w * x, b2 + w * y
        w = repeat(table, p3 + k)
        a3, b3 = a3 + w * x, b3 + w * y
        w = repeat(table, p4 + k)
        a4, b4 = a4 + w * x, b4 + w * y
        w = repeat(table, p5 + k)
        a5, b5 = a5 + w * x, b5 + w * y
    for i, sums in enumerate((a0, b0, a1, b1, a2, b2, a3, b3, a4, b4, a5, b5)):
        store(costs, row * _TILE + i * LANES, sums)


@kernel
def score_states(
    values: np.ndarray,
    centre: np.ndarray,
    table: np.ndarray,
    offsets: np.ndarray,
    states: np.ndarray,
    bounds: np.ndarray,
    places: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill ``out`` (T, n) for ``values`` (T, D) and ``states`` (n,), from ``table`` (G, 2D + 1)."""
    size = len(centre)
    bounds[0] = 0
    for i, state in enumerate(states):
        if not 0 <= state < len(offsets) - 1:
            raise IndexError("there is no such state")
        bounds[i + 1] = bounds[i] + offsets[state + 1] - offsets[state]
        for k in range(bounds[i + 1] - bounds[i]):
            places[bounds[i] + k] = (offsets[state] + k) * table.shape[1]
    for k in range(_GROUP):
        places[bounds[-1] + k] = 0
    terms = work[-(np.int64(work.ctypes.data) // 4) % _TILE :]  # each row in one cache line
    costs = terms[table.shape[1] * _TILE :]
    for start in range(0, len(values), _TILE):
        for t in range(_TILE):
            frame = np.uint64(min(start + t, len(values) - 1))
            for d in range(size):
                x = centre[d] - values[frame, d]
                terms[np.uint64(d * _TILE + t)] = -x * x
                terms[np.uint64((size + d) * _TILE + t)] = x
            terms[2 * size * _TILE + t] = -1
        first: Any = np.int64(0)  # a literal would compile the callee twice
        while first < len(states):
            stop = _batch_end(bounds, first)
            for at in range(bounds[first], bounds[stop], _GROUP):
                _multiply(table, places, at, terms, costs, at - bounds[first])
            _sum_states(costs, bounds, first, stop, out, start)
            first = stop
