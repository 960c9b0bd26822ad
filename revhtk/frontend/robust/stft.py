"""Changing audio through its short-time spectrum, and finding the noise in a spectrum."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from revhtk.frontend.analysis.spectrum import Samples

QUIET_SHARE = 0.2

_WINDOW = 320_000.0  # 32 ms
_STRETCH = 625  # windows, so 20 s


def filter_spectrum(
    samples: Samples, period: float, overlap: int, change: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Resynthesise ``samples`` from ``change(spectrum)``, where a spectrum is (frames, bins).

    ``overlap`` frames cover each sample. A long recording is changed in stretches, each by itself.
    """
    step = max(round(_WINDOW / period / overlap), 1)
    size, lead = overlap * step, (overlap - 1) * step
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size)
    count = -(-(len(samples) + lead) // step)
    output = np.zeros((count + overlap, step), np.float32)
    edges = np.linspace(0, count, -(-count // (_STRETCH * overlap)) + 1).astype(int).tolist()
    for first, stop in pairwise(edges):
        begin, end = first * step - lead, stop * step
        piece = samples[max(begin, 0) : end]
        piece = np.pad(piece, (max(-begin, 0), end - max(begin, 0) - len(piece)), "symmetric")
        spectrum = np.fft.rfft(sliding_window_view(piece, size)[::step] * window)
        frames = np.fft.irfft(change(spectrum), size) * (window * 2 / overlap)
        for part in range(overlap):
            output[first + part : stop + part] += frames[:, part * step : (part + 1) * step]
    return output.ravel()[lead : lead + len(samples)]


def quiet_frames(spectrum: np.ndarray) -> np.ndarray:
    """The indices of the quietest `QUIET_SHARE` of a real ``spectrum`` (frames, bins).

    Digital silence says nothing about the noise, so it counts only if there is nothing else.
    """
    level = spectrum.sum(axis=1)
    sounding = np.flatnonzero(level) if level.any() else np.arange(len(level))
    count = max(round(QUIET_SHARE * len(sounding)), 1)
    return sounding[np.argsort(level[sounding], kind="stable")[:count]]
