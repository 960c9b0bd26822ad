"""The compiled way from samples to mel bands or cepstra, eight frames at a time, and differences.

`spectrum` and `differences` do the same with numpy, for the cases that these leave out and for the
platforms on which a kernel is slow to start.
"""

import numpy as np

from revhtk.runtime.jit import inline, kernel
from revhtk.runtime.lanes import LANES, load, log, minimum, repeat, spread, sqrt, store, transpose


def transform_tables(fft_size: int) -> tuple[np.ndarray, np.ndarray]:
    """For a real FFT: where each sample goes, (N,), and the cosines and sines (N, 2) of -2πk/N.

    Pairs of samples form N/2 complex numbers, which are put in bit-reversed order.
    """
    order = np.zeros(1, np.int64)
    while len(order) < fft_size // 2:
        order = np.concatenate([2 * order, 2 * order + 1])
    angles = -2 * np.pi / fft_size * np.arange(fft_size)
    places = (2 * order[:, None] + np.arange(2)).ravel()
    return places * LANES, np.stack([np.cos(angles), np.sin(angles)], 1).astype(np.float32)


@inline
def _turned(data: np.ndarray, at: int, turns: np.ndarray, turn: int) -> tuple:
    """The complex number at ``at`` times ``turns[turn]``."""
    real, imaginary = load(data, at), load(data, at + LANES)
    cosine, sine = repeat(turns, 2 * turn), repeat(turns, 2 * turn + 1)
    return real * cosine - imaginary * sine, real * sine + imaginary * cosine


@inline
def _transform(data: np.ndarray, turns: np.ndarray) -> None:
    """The FFT, in place, of N/2 complex numbers in bit-reversed order; two stages at a time."""
    count, size, width = len(turns) // 2, 1, 2 * LANES
    if not count & 0x55555555:  # an odd number of stages
        for at in range(0, count * width, 2 * width):
            for part in range(at, at + width, LANES):
                a, b = load(data, part), load(data, part + width)
                store(data, part, a + b)
                store(data, part + width, a - b)
        size = 2
    while size < count:
        gap, stride = size * width, count // (2 * size)
        for k in range(size):
            for block in range(stride // 2):
                at = (4 * block * size + k) * width
                ar, ai = load(data, at), load(data, at + LANES)
                br, bi = _turned(data, at + gap, turns, 2 * k * stride)
                cr, ci = _turned(data, at + 2 * gap, turns, k * stride)
                dr, di = _turned(data, at + 3 * gap, turns, 3 * k * stride)
                ar, ai, br, bi = ar + br, ai + bi, ar - br, ai - bi
                cr, ci, dr, di = cr + dr, ci + di, cr - dr, ci - di
                store(data, at, ar + cr)
                store(data, at + LANES, ai + ci)
                store(data, at + gap, br + di)
                store(data, at + gap + LANES, bi - dr)
                store(data, at + 2 * gap, ar - cr)
                store(data, at + 2 * gap + LANES, ai - ci)
                store(data, at + 3 * gap, br - di)
                store(data, at + 3 * gap + LANES, bi + dr)
        size *= 4


@kernel
def mel_bands(
    samples: np.ndarray,
    step: int,
    window: np.ndarray,
    preemphasis: float,
    flags: tuple[bool, bool, bool],
    tables: tuple[np.ndarray, np.ndarray],
    filters: tuple[np.ndarray, np.ndarray],
    cosines: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
    energy: np.ndarray,
) -> None:
    """Fill ``energy`` (t,), and ``out`` with the bands (t, B) or with their cepstra (t, n).

    The cepstra are the floored logs of the bands times ``cosines`` (B, n), unless that is empty.
    ``flags`` are ``ZMEANSOURCE``, ``RAWENERGY`` and ``USEPOWER``. ``filters`` are each band's first
    and last bin plus 1 (B, 2), and its weights (B, N/2 + 1). ``work`` has 16 N + 8 B + 16 numbers.
    """
    (zero_mean, raw_energy, use_power), (places, turns), (bins, weights) = flags, tables, filters
    size, half, zero = len(window), len(places) // 2, spread(0)
    data = work[-(np.int64(work.ctypes.data) // 4) % LANES :]  # no load straddles two cache lines
    rows = data[len(places) * LANES :]
    bands, width = 2 * len(places) * LANES, out.shape[1]  # where in ``data`` they are kept
    for start in range(0, len(out), LANES):
        count = min(LANES, len(out) - start)
        quick = size - size % LANES if count == LANES else 0
        for n in range(0, quick, LANES):
            transpose(samples, start * step + n, step, rows, n * LANES)
        for lane in range(LANES):
            frame = samples[(start + min(lane, count - 1)) * step :]
            for n in range(quick, size):
                rows[n * LANES + lane] = frame[n]
        mean = power = zero
        if zero_mean:
            for n in range(size):
                mean += load(rows, n * LANES)
            mean = mean / spread(size)
        before = load(rows, 0) - mean
        for n in range(size):
            sample = load(rows, n * LANES) - mean
            windowed = (sample - spread(preemphasis) * before) * repeat(window, n)
            store(data, places[n], windowed)
            measured = sample if raw_energy else windowed
            power, before = power + measured * measured, sample
        for n in range(size, 2 * half):
            store(data, places[n], zero)
        _transform(data, turns)

        # 2 X[k] = (Z[k] + Z[N/2 - k]*) - i exp(-2πik/N) (Z[k] - Z[N/2 - k]*); likewise N/2 - k.
        for k in range(1, half // 2 + 1):
            low, high = 2 * k * LANES, 2 * (half - k) * LANES
            ar, ai = load(data, low), load(data, low + LANES)
            br, bi = load(data, high), load(data, high + LANES)
            cosine, sine = repeat(turns, 2 * k), repeat(turns, 2 * k + 1)
            even_r, even_i, odd_r, odd_i = ar + br, ai - bi, ai + bi, br - ar
            odd_r, odd_i = odd_r * cosine - odd_i * sine, odd_r * sine + odd_i * cosine
            ar, ai, br, bi = even_r + odd_r, even_i + odd_i, even_r - odd_r, even_i - odd_i
            a, b = spread(0.25) * (ar * ar + ai * ai), spread(0.25) * (br * br + bi * bi)
            store(rows, k * LANES, a if use_power else sqrt(a))
            store(rows, (half - k) * LANES, b if use_power else sqrt(b))
        for band in range(len(bins)):
            total = zero
            for k in range(bins[band, 0], bins[band, 1]):
                total += load(rows, k * LANES) * repeat(weights, band * (half + 1) + k)
            if len(cosines):  # the last term keeps an overflow from passing for a number
                total = log(zero - minimum(zero - total, spread(-1))) + zero * total
            store(data, bands + band * LANES, total)
        for column in range(width):
            total = zero if len(cosines) else load(data, bands + column * LANES)
            for band in range(len(cosines)):
                total += load(data, bands + band * LANES) * repeat(cosines, band * width + column)
            store(data, 0, total)
            for lane in range(count):
                out[np.uint64(start + lane), np.uint64(column)] = data[lane]
        store(data, 0, power)
        for lane in range(count):
            energy[start + lane] = data[lane]


@kernel
def add_differences(statics: np.ndarray, windows: np.ndarray, vectors: np.ndarray) -> None:
    """Fill ``vectors`` (T, n (1 + len(windows))) with ``statics`` (T, n) and their regressions."""
    count, size = statics.shape
    for t in range(count):
        vector, values = vectors[t], statics[t]
        for i in range(size):
            vector[i] = values[i]
    longest = 0
    for window in windows:
        longest = max(longest, window)
    # With the ends repeated, a block is one row of numbers, and each lag one long loop.
    padded = np.empty((count + 2 * longest) * size, np.float32)
    slopes = np.empty(count * size, np.float32)
    for order, window in enumerate(windows):
        for t in range(-window, count + window):
            values, copy = (
                vectors[min(max(t, 0), count - 1), order * size :],
                padded[(t + window) * size :],
            )
            for i in range(size):
                copy[i] = values[i]
        for i in range(len(slopes)):
            slopes[i] = 0
        for lag in range(1, window + 1):
            later, earlier = padded[(window + lag) * size :], padded[(window - lag) * size :]
            for i in range(len(slopes)):
                slopes[i] += np.float32(lag) * (later[i] - earlier[i])
        scale = np.float32(window * (window + 1) * (2 * window + 1) // 3)
        for i in range(len(slopes)):
            slopes[i] /= scale
        for t in range(count):
            vector, values = vectors[t, (order + 1) * size :], slopes[t * size :]
            for i in range(size):
                vector[i] = values[i]
