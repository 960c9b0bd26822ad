"""Linear prediction, plain and perceptual (HTK Book, sections 5.3 and 5.7)."""

from typing import NamedTuple

import numpy as np


class Predictor(NamedTuple):
    """All-pole models: ``filters`` and ``reflections`` (T, order), residual ``energy`` (T,)."""

    filters: np.ndarray
    reflections: np.ndarray
    energy: np.ndarray


def autocorrelation(frames: np.ndarray, order: int) -> np.ndarray:
    """Lags 0 to ``order`` of each frame, (T, order + 1)."""
    wide, size = np.pad(frames.astype(np.float64), ((0, 0), (0, order))), frames.shape[1]
    lags = [np.einsum("tn,tn->t", wide[:, :size], wide[:, k : k + size]) for k in range(order + 1)]
    return np.stack(lags, axis=1)


def equal_loudness(centres: np.ndarray) -> np.ndarray:
    """PLP's weight for a band at each of ``centres``, in Hz."""
    square = centres**2
    return (square / (square + 1.6e5)) ** 2 * (square + 1.44e6) / (square + 9.61e6)


def auditory_autocorrelation(
    bands: np.ndarray, centres: np.ndarray, compression: float, order: int
) -> np.ndarray:
    """The autocorrelation, (T, order + 1), of mel ``bands`` as they are heard (Hermansky, 1990)."""
    loudness = (np.maximum(bands, 1) * equal_loudness(centres)) ** compression
    return np.fft.irfft(np.pad(loudness, ((0, 0), (1, 1)), "edge"))[:, : order + 1]


def solve_predictor(lags: np.ndarray) -> Predictor:
    """The Levinson-Durbin recursion. A silent frame gets the filter that does nothing."""
    count, order = len(lags), lags.shape[1] - 1
    filters, reflections = np.zeros((count, order)), np.zeros((count, order))
    energy = lags[:, 0].copy()
    for i in range(order):
        error = lags[:, i + 1] + np.einsum("tj,tj->t", filters[:, :i], lags[:, i:0:-1])
        step = np.divide(error, energy, out=np.zeros(count), where=energy > np.abs(error))
        filters[:, :i] -= step[:, None] * filters[:, :i][:, ::-1]
        filters[:, i], reflections[:, i] = -step, step
        energy *= 1 - step**2
    return Predictor(filters, reflections, energy)


def predictor_cepstra(filters: np.ndarray, count: int) -> np.ndarray:
    """Cepstra 1 to ``count`` of all-pole ``filters``, (T, count)."""
    padded = np.pad(filters, ((0, 0), (0, max(count - filters.shape[1], 0))))
    cepstra = np.zeros((len(filters), count))
    for n in range(count):
        earlier = (cepstra[:, :n] * np.arange(1, n + 1))[:, ::-1]
        cepstra[:, n] = -padded[:, n] - np.einsum("ti,ti->t", padded[:, :n], earlier) / (n + 1)
    return cepstra
