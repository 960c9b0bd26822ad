"""The compiled inner loops: compensate Gaussians for a changing distortion, and score frames.

Eight Gaussians lie side by side in a vector register. A row of ``speech`` describes one: powers
(B), slopes ((orders - 1) B), means (D), variances (D), the constant and the cap. A row of
``distortion`` holds powers, slopes and variances. ``forward`` and ``shares`` are (B, n padded).
"""

from typing import Any

import numpy as np

from revhtk.models.kernels import exp_of_minus
from revhtk.runtime.jit import inline, kernel
from revhtk.runtime.lanes import LANES, load, log, minimum, repeat, spread, store

ROWS_AT_ONCE = 7
"""Rows of a matrix product that are summed in registers; matrices are padded to a multiple."""
FRAMES_AT_ONCE = 4
_NEVER = 1e30  # the cost of a Gaussian that a state does not have


def work_space(speech: np.ndarray) -> np.ndarray:
    """Room for eight rows of ``speech``, and for their bands, means, precisions and shares."""
    return np.empty((5, (2 * speech.shape[1] + ROWS_AT_ONCE) * LANES), np.float32)


@inline
def _multiply(matrix: np.ndarray, bands: np.ndarray, first: int, out: np.ndarray, to: int) -> None:
    """out[to:to + n] (n, 8) = matrix (B, n) transposed times bands[first:first + B] (B, 8)."""
    band_count, width = matrix.shape
    for block in range(width // ROWS_AT_ONCE):
        a = b = c = d = e = f = g = spread(0.0)
        i = block * ROWS_AT_ONCE
        for k in range(band_count):
            value, at = load(bands, (first + k) * LANES), k * width + i
            a += value * repeat(matrix, at)
            b += value * repeat(matrix, at + 1)
            c += value * repeat(matrix, at + 2)
            d += value * repeat(matrix, at + 3)
            e += value * repeat(matrix, at + 4)
            f += value * repeat(matrix, at + 5)
            g += value * repeat(matrix, at + 6)
        store(out, (to + i) * LANES, a)
        store(out, (to + i + 1) * LANES, b)
        store(out, (to + i + 2) * LANES, c)
        store(out, (to + i + 3) * LANES, d)
        store(out, (to + i + 4) * LANES, e)
        store(out, (to + i + 5) * LANES, f)
        store(out, (to + i + 6) * LANES, g)


@inline
def _place(speech: np.ndarray, row: int, present: bool, work: np.ndarray, lane: int) -> None:
    width = speech.shape[1]
    for i in range(width):
        work[0, np.uint64(i * LANES + lane)] = speech[np.uint64(row), np.uint64(i)]
    if not present:
        work[0, (width - 2) * LANES + lane] = -_NEVER


@kernel
def _costs(
    work: np.ndarray,
    distortion: np.ndarray,
    cell: int,
    forward: np.ndarray,
    shares: np.ndarray,
    frames: np.ndarray,
    start: int,
    stop: int,
    costs: np.ndarray,
    to: int,
) -> None:
    """Compensate the Gaussians in ``work`` for one distortion, and score ``frames[start:stop]``.

    Negative log likelihoods go to ``costs[to:]`` (t, 8), for up to three frames too many.
    """
    band_count, size, width = len(shares), frames.shape[1], work.shape[1] // LANES
    mean_at = distortion.shape[1] - size
    orders = mean_at // band_count
    statics, other = size // orders, cell * distortion.shape[1]
    bands, means, precisions, share = width, 2 * width, 3 * width, 4 * width
    one = spread(1.0)
    for k in range(band_count):
        power = load(work, k * LANES)
        gain = power / (power + repeat(distortion, other + k))
        store(work, (bands + k) * LANES, log(gain))
        store(work, (bands + mean_at + k) * LANES, gain)
        for order in range(1, orders):
            at = order * band_count + k
            gap = load(work, at * LANES) - repeat(distortion, other + at)
            store(work, (bands + at) * LANES, gap - gain * gap)
    _multiply(shares, work, bands + mean_at, work, share)
    log_determinant = spread(0.0)
    for order in range(orders):
        _multiply(forward, work, bands + order * band_count, work, means + order * statics)
        determinant = one
        for i in range(statics):
            d = order * statics + i
            at = (means + d) * LANES
            store(work, at, load(work, (mean_at + d) * LANES) - load(work, at))
            theirs = repeat(distortion, other + mean_at + d)
            ours = load(work, (mean_at + size + d) * LANES)
            variance = theirs + load(work, (share + i) * LANES) * (ours - theirs)
            store(work, (precisions + d) * LANES, one / variance)
            determinant *= variance
            if i % 5 == 4 or i == statics - 1:  # before float32 can overflow
                log_determinant += log(determinant)
                determinant = one
    half, last = spread(0.5), (mean_at + 2 * size) * LANES
    constant, cap = half * log_determinant - load(work, last), load(work, last + LANES)
    for t in range(start, stop, FRAMES_AT_ONCE):
        a = b = c = e = spread(0.0)
        for d in range(size):
            mean, precision = load(work, (means + d) * LANES), load(work, (precisions + d) * LANES)
            at = t * size + d
            p, q = repeat(frames, at) - mean, repeat(frames, at + size) - mean
            r, s = repeat(frames, at + 2 * size) - mean, repeat(frames, at + 3 * size) - mean
            a += minimum(p * p * precision, cap)
            b += minimum(q * q * precision, cap)
            c += minimum(r * r * precision, cap)
            e += minimum(s * s * precision, cap)
        at = (to + t - start) * LANES
        store(costs, at, constant + half * a)
        store(costs, at + LANES, constant + half * b)
        store(costs, at + 2 * LANES, constant + half * c)
        store(costs, at + 3 * LANES, constant + half * e)


@kernel
def score_states(
    speech: np.ndarray,
    offsets: np.ndarray,
    states: np.ndarray,
    frames: np.ndarray,
    times: np.ndarray,
    bounds: np.ndarray,
    distortion: np.ndarray,
    forward: np.ndarray,
    shares: np.ndarray,
    work: np.ndarray,
    costs: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Fill ``scores`` (T, s rounded up to 8) for ``states`` (s,), best sorted by their size.

    ``frames`` (T + 3, D) are those at ``times`` (T,), and row j of ``distortion`` applies to
    ``frames[bounds[j]:bounds[j + 1]]``. ``costs`` has room for (components, T + 3, 8).
    """
    length = len(frames)
    for first in range(0, len(states), LANES):
        components = 0
        for i in range(first, min(first + LANES, len(states))):
            components = max(components, offsets[states[i] + 1] - offsets[states[i]])
        for component in range(components):
            for lane in range(LANES):
                state = states[min(first + lane, len(states) - 1)]
                row, end = offsets[state] + component, offsets[state + 1]
                _place(speech, min(row, end - 1), row < end, work, lane)
            for cell in range(len(distortion)):
                start, stop = bounds[cell], bounds[cell + 1]
                to = component * length + start
                _costs(work, distortion, cell, forward, shares, frames, start, stop, costs, to)
        for t in range(len(times)):
            least, total = spread(_NEVER), spread(0.0)
            for component in range(components):
                least = minimum(load(costs, (component * length + t) * LANES), least)
            for component in range(components):
                total += exp_of_minus(load(costs, (component * length + t) * LANES) - least)
            store(scores, times[t] * scores.shape[1] + first, log(total) - least)


@kernel
def best_gaussians(
    speech: np.ndarray,
    offsets: np.ndarray,
    states: np.ndarray,
    frames: np.ndarray,
    cells: np.ndarray,
    distortion: np.ndarray,
    forward: np.ndarray,
    shares: np.ndarray,
    work: np.ndarray,
    costs: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Fill ``rows`` (T,) with the best Gaussian of ``states`` (T,) for ``frames`` (T + 3, D).

    ``cells`` (T,) are rows of ``distortion``. ``costs`` has room for (4, 8).
    """
    placed = -1
    to: Any = np.int64(0)  # a literal would compile the callee twice
    for t in range(len(states)):
        begin, end = offsets[states[t]], offsets[states[t] + 1]
        least, rows[t] = np.inf, begin
        for first in range(begin, end, LANES):
            if first != placed:
                placed = first
                for lane in range(LANES):
                    _place(speech, min(first + lane, end - 1), True, work, lane)
            _costs(work, distortion, cells[t], forward, shares, frames, t, t + 1, costs, to)
            for lane in range(min(LANES, end - first)):
                if costs[lane] < least:
                    least, rows[t] = costs[lane], first + lane


@kernel
def quantise(points: np.ndarray, radius: float, centres: np.ndarray, cells: np.ndarray) -> int:
    """Give each of ``points`` (T, B) the cell of a centre within ``radius``, making new ones.

    A centre follows the mean of its points. ``centres`` is (T, B + 1), the last column a count.
    Returns the number of cells.
    """
    count, width = 0, points.shape[1]
    for t in range(len(points)):
        nearest, least = count, np.float32(radius * radius)
        for cell in range(count):
            distance = np.float32(0)
            for k in range(width):
                distance += (points[t, k] - centres[cell, k]) ** 2
            if distance <= least:
                nearest, least = cell, distance
        if nearest == count:
            count += 1
            for k in range(width + 1):
                centres[nearest, k] = 0
        centres[nearest, width] += 1
        for k in range(width):
            centres[nearest, k] += (points[t, k] - centres[nearest, k]) / centres[nearest, width]
        cells[t] = nearest
    return count


@kernel
def delayed_average(power: np.ndarray, delay: int, pole: float, average: np.ndarray) -> None:
    """s[t] = pole s[t - 1] + (1 - pole) power[t - delay] for (T, B), into zeros ``average``."""
    for t in range(delay, len(power)):
        for k in range(power.shape[1]):
            before = average[t - 1, k] if t > delay else power[0, k]
            average[t, k] = pole * before + (1 - pole) * power[t - delay, k]
