"""Finding the pauses of a recording, and the noise in them, without a recogniser."""

from dataclasses import dataclass

import numpy as np

from revhtk.adapt.common.spectra import log_power
from revhtk.frontend.bands import Bands

DECIBEL = np.log(10) / 10
"""One decibel in log power."""
SMOOTHING = 5
"""Frames over which a level must hold to count."""
SHORTEST_PAUSE = 8
"""Frames."""
NOISE_MEMORY = 0.97
"""The smoothing factor of equation 28 in Hirsch and Finster (2008)."""
_LEAST_RISE = 3 * DECIBEL
_RISE_SHARE = 0.25  # of the way from a recording's quiet frames to its loudest


@dataclass(frozen=True, eq=False)
class Noise:
    """A Gaussian over feature vectors."""

    mean: np.ndarray
    """(D,)."""
    variance: np.ndarray
    """(D,)."""

    @classmethod
    def fit(cls, frames: np.ndarray, bands: Bands, weights: np.ndarray | None = None) -> "Noise":
        """Fit ``frames`` (T, D). Stationary noise has no trend, so its differences average 0."""
        mean = np.average(frames.astype(float), axis=0, weights=weights)
        mean[bands.static_size :] = 0
        return cls(mean, np.average((frames - mean) ** 2, axis=0, weights=weights))


def digital_silence(values: np.ndarray, bands: Bands) -> np.ndarray:
    """(T,) marks runs of identical frames, and the frames whose windows overlap them."""
    statics = values[:, : bands.static_size]
    silent = np.zeros(len(values), bool)
    silent[1:] = (statics[1:] == statics[:-1]).all(axis=1)
    return _widen(silent, 3, 2) if silent.any() else silent


def levels(spectra: np.ndarray) -> np.ndarray:
    """(T,) the smoothed level of log powers (T, B)."""
    level = spectra.mean(axis=1)
    reach = SMOOTHING // 2
    padded = np.concatenate([level[:1]] * reach + [level] + [level[-1:]] * reach)
    return np.convolve(padded, np.full(SMOOTHING, 1 / SMOOTHING), "valid")


def find_pauses(level: np.ndarray) -> np.ndarray:
    """(T,) marks the frames that are well away from any rise of ``level`` (T,)."""
    quiet = np.sort(level)[min(len(level) // 10, 10 * SHORTEST_PAUSE)]
    threshold = quiet + max(_LEAST_RISE, _RISE_SHARE * (level.max() - quiet))
    return ~_widen(level > threshold, SMOOTHING, SMOOTHING)


def noise_before_speech(values: np.ndarray, bands: Bands) -> tuple[Noise, bool]:
    """Equations 28 to 30 of Hirsch and Finster (2008), on the frames ``values`` (T, D), T > 0.

    If the speech begins at once, the other pauses serve, or else the quietest frames. The flag
    is False in that last case, when the result is only an upper bound.
    """
    level = levels(log_power(bands, values))
    pauses = find_pauses(level)
    onset = len(pauses) if pauses.all() else pauses.argmin()
    if onset >= SHORTEST_PAUSE:
        return Noise.fit(values[:onset], bands, NOISE_MEMORY ** np.arange(onset)[::-1]), True
    if pauses.sum() >= SHORTEST_PAUSE:
        return Noise.fit(values[pauses], bands), True
    return Noise.fit(values[np.argsort(level)[:SMOOTHING]], bands), False


def _widen(marks: np.ndarray, before: int, after: int) -> np.ndarray:
    return np.convolve(marks, np.ones(before + after + 1))[before : before + len(marks)] > 0
