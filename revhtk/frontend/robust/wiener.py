"""Two-stage Wiener filtering. It is not ETSI's advanced front end, nor checked against it."""

import numpy as np

from revhtk.frontend.analysis.spectrum import Samples
from revhtk.frontend.robust.stft import filter_spectrum, quiet_frames

MEMORY = 0.95
"""The weight of the previous frame in the a priori SNR."""


def wiener_gains(power: np.ndarray, floor: float) -> np.ndarray:
    """The gains (T, bins) of one stage, with the noise N taken from the quietest frames.

    ξ(t) = MEMORY G(t-1)² P(t-1) / N + (1 - MEMORY) max(P(t) / N - 1, 0), and
    G(t) = max(ξ / (1 + ξ), floor).
    """
    ratio = power / np.maximum(power[quiet_frames(power)].mean(axis=0), 1e-6)
    news, past = (1 - MEMORY) * np.maximum(ratio - 1, 0), MEMORY * ratio
    gains, carried = np.empty_like(ratio), np.zeros(ratio.shape[1])
    for frame, gain in enumerate(gains):
        prior = carried + news[frame]
        np.maximum(prior / (1 + prior), floor, out=gain)
        carried = gain * gain * past[frame]
    return gains


def wiener_filter(samples: Samples, period: float, floor: float) -> np.ndarray:
    """Filter twice: the second stage estimates and removes the noise that the first has left."""

    def two_stages(spectrum: np.ndarray) -> np.ndarray:
        for _ in range(2):
            spectrum = spectrum * wiener_gains(np.abs(spectrum) ** 2, floor)
        return spectrum

    return filter_spectrum(samples, period, 2, two_stages)
