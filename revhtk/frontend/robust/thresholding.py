"""Spectral thresholding (Bateman, Bye and Hunt 1992, sections 1 and 4)."""

import numpy as np


def threshold_bands(
    bands: np.ndarray, level: float | None, below_peak: float | None, use_power: bool
) -> np.ndarray:
    """Raise linear ``bands`` (T, bands) to ``level`` dB, and to ``below_peak`` dB under their peak.

    0 dB is a band of 1, which is HTK's own floor. The peak is that of each frame.
    """
    decibels_a_decade = 10 if use_power else 20
    if level is not None:
        bands = np.maximum(bands, 10 ** (level / decibels_a_decade))
    if below_peak is not None:
        peaks = bands.max(axis=1, keepdims=True)
        bands = np.maximum(bands, peaks * 10 ** (-below_peak / decibels_a_decade))
    return bands
