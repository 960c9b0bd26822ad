"""Partial normalisation of spectral contrast (Bateman, Bye and Hunt 1992, section 3)."""

import numpy as np


def normalise_contrast(log_bands: np.ndarray, constant: float) -> np.ndarray:
    """Equation 1, p' = c p / (σ + c), for every cepstrum but C0, done on ``log_bands`` (T, bands).

    The cosine transform keeps norms, so σ, the root mean square of all those cepstra before
    liftering, is the standard deviation of the frame's log bands.
    """
    level = log_bands.mean(axis=1, keepdims=True)
    shape = log_bands - level
    spread = np.sqrt((shape**2).sum(axis=1, keepdims=True) / max(log_bands.shape[1] - 1, 1))
    return level + shape * (constant / (spread + constant))
