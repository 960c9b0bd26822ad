"""Spectral subtraction in the mel bands, linear and nonlinear."""

import numpy as np

from revhtk.frontend.robust.high_pass import leaky_sum
from revhtk.frontend.robust.stft import quiet_frames

SMOOTHING = 0.5
"""The weight of the past in the bands from which the nonlinear rule takes its SNR."""
SNR_WEIGHT = 0.1

_STRETCH = 2000  # frames that share one estimate of the noise


def subtract_noise(bands: np.ndarray, rule: str, factor: float, floor: float) -> np.ndarray:
    """max(Y - factor Φ, floor N) for linear ``bands`` Y (T, bands).

    N is the mean of the quietest frames. The ``LINEAR`` rule has Φ = N. The ``NONLINEAR`` one
    takes more where the SNR ρ is low: Φ = M / (1 + SNR_WEIGHT ρ) within N and 3 N, where M is the
    largest value in those frames.
    """
    stretches = np.array_split(bands, -(-len(bands) // _STRETCH))
    cleaned = [_subtract(stretch, rule, factor, floor) for stretch in stretches]
    return np.concatenate(cleaned, dtype=np.float32)


def _subtract(bands: np.ndarray, rule: str, factor: float, floor: float) -> np.ndarray:
    quiet = bands[quiet_frames(bands)]
    removed = noise = quiet.mean(axis=0)
    if rule == "NONLINEAR":
        smoothed = bands[0] + leaky_sum((1 - SMOOTHING) * (bands - bands[0]), SMOOTHING)
        snr = np.maximum(smoothed, 0) / np.maximum(noise, 1e-6)
        removed = np.clip(quiet.max(axis=0) / (1 + SNR_WEIGHT * snr), noise, 3 * noise)
    return np.maximum(bands - factor * removed, floor * noise)
