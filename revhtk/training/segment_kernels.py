"""The compiled loops that align many segments with one HMM.

``scores`` (T, n) are the log likelihoods of all segments' frames in the n emitting states, and
segment r is the frames ``bounds[r]:bounds[r + 1]``. ``moves`` (n + 2, n + 2) are the log transition
probabilities, with the entry first and the exit last. The kernel fills ``posteriors`` (T, n),
adds to ``counts`` (n + 2, n + 2), and gives each segment's log probability, or -inf, in ``totals``.
"""

import math

import numpy as np

from revhtk.runtime.jit import inline, kernel

_NEGLIGIBLE = -40.0


@inline
def _log_add(a: float, b: float) -> float:
    high, low = max(a, b), min(a, b)
    return high + math.log1p(math.exp(low - high)) if low > high + _NEGLIGIBLE else high


@kernel
def align_segments(
    scores: np.ndarray,
    bounds: np.ndarray,
    moves: np.ndarray,
    soft: bool,
    onward: np.ndarray,
    posteriors: np.ndarray,
    counts: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Sum over all paths if ``soft``, else take the best. ``onward`` (T, n) is work space.

    Going back, ``onward[t, i]`` becomes the log probability of the frames from t on, given state i
    at t. Going forward, those values weigh the ways out of a state against each other.
    """
    size = scores.shape[1]
    for segment in range(len(totals)):
        first, last = bounds[segment], bounds[segment + 1] - 1
        for i in range(size):
            onward[last, i] = scores[last, i] + moves[i + 1, size + 1]
        for t in range(last - 1, first - 1, -1):
            for i in range(size):
                onward[t, i] = scores[t, i] + _combine(moves[i + 1], onward[t + 1], soft)
        totals[segment] = _combine(moves[0], onward[first], soft)
        if totals[segment] == -np.inf:
            continue
        _pour(1.0, totals[segment], moves[0], onward[first], soft, posteriors[first], counts[0])
        for t in range(first, last):
            for i in range(size):
                if posteriors[t, i] > 1e-30:
                    total = onward[t, i] - scores[t, i]
                    _pour(
                        posteriors[t, i], total, moves[i + 1], onward[t + 1], soft,
                        posteriors[t + 1], counts[i + 1],
                    )  # fmt: skip
        for i in range(size):
            counts[i + 1, size + 1] += posteriors[last, i]


@inline
def _combine(moves: np.ndarray, onward: np.ndarray, soft: bool) -> float:
    total = -np.inf
    for j in range(len(onward)):
        if moves[j + 1] > -np.inf:
            value = moves[j + 1] + onward[j]
            total = _log_add(total, value) if soft else max(total, value)
    return total


@inline
def _pour(
    mass: float,
    total: float,
    moves: np.ndarray,
    onward: np.ndarray,
    soft: bool,
    posteriors: np.ndarray,
    counts: np.ndarray,
) -> None:
    best = 0
    for j in range(len(onward)):
        value = moves[j + 1] + onward[j]
        if not soft:
            best = j if value >= moves[best + 1] + onward[best] else best
        elif value > total + _NEGLIGIBLE:
            flow = mass * math.exp(min(value - total, 0.0))
            posteriors[j] += flow
            counts[j + 1] += flow
    if not soft:
        posteriors[best] += mass
        counts[best + 1] += mass
