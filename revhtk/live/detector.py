"""Speech detection in a stream of frames.

A band's background is the highest level that it keeps up for a whole `SPAN`. Syllables are
shorter than that and stand out from it; a fan that is switched on becomes background at once.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from revhtk.adapt.common.background import SMOOTHING

SPAN = 0.6
"""Seconds. The detector looks ahead by as much."""
LOUD_BANDS = 0.5
"""The share of the bands, those that stand out most, whose rise is averaged."""


@dataclass(frozen=True)
class Heard:
    """t frames, with what the detector knows of each."""

    values: np.ndarray
    """(t, D)."""
    rise: np.ndarray
    """(t,) how far, in log power, the frame stands above the background."""
    background: np.ndarray
    """(t, B) log powers."""
    silent: np.ndarray
    """(t,) True in digital silence."""


class Detector:
    """Delays frames until their future is known, in constant memory.

    ``analyse`` turns frames (t, ``size``) into log powers (t, B) and marks of digital silence (t,).
    """

    def __init__(
        self,
        analyse: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
        size: int,
        frame_seconds: float,
    ) -> None:
        self._analyse = analyse
        self._span = max(round(SPAN / frame_seconds), 1)
        self._reach = self._span + SMOOTHING
        self._values = np.empty((0, size), np.float32)
        self._past = 0  # frames at the start of `_values` that have been delivered

    def push(self, values: np.ndarray, *, last: bool = False) -> Heard | None:
        """Take more frames (t, D), and return those that can now be judged, if any."""
        values = self._values = np.concatenate([self._values, values])
        stop = len(values) - (0 if last else self._reach)
        if stop <= self._past:
            return None
        spectra, silent = self._analyse(values)
        spectra = np.pad(spectra, ((SMOOTHING // 2,) * 2, (0, 0)), "edge")
        spectra = sliding_window_view(spectra, SMOOTHING, axis=0).mean(axis=2)
        span = min(self._span, len(values))
        lowest = sliding_window_view(spectra, span, axis=0).min(axis=2)
        lowest = np.pad(lowest, ((span - 1,) * 2, (0, 0)), "edge")
        due = slice(self._past, stop)
        background = sliding_window_view(lowest, span, axis=0)[due].max(axis=2)
        rises = np.sort(spectra[due] - background, axis=1)
        rise = rises[:, -round(spectra.shape[1] * LOUD_BANDS) :].mean(axis=1)
        heard = Heard(values[due], rise, background, silent[due])
        self._past = min(stop, self._reach)
        self._values = values[stop - self._past :]
        return heard
