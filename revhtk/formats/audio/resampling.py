"""Changing the sample rate of audio, a piece at a time."""

import functools
import math
from typing import Protocol

import numpy as np
from scipy.signal import firwin, resample_poly

from revhtk.errors import RevhtkError

LARGEST_RATIO = 100
LARGEST_RATIO_TERM = 50_000
"""Of the ratio of the two rates in lowest terms, which sets the length of the filter."""

# The top mel band reaches the Nyquist frequency, so the filter has to be steep.
_ZERO_CROSSINGS = 64


class _Sliceable(Protocol):
    def __len__(self) -> int: ...
    def __getitem__(self, part: slice, /) -> np.ndarray: ...


@functools.lru_cache(maxsize=4)
def _low_pass(factor: int) -> np.ndarray:
    return firwin(2 * _ZERO_CROSSINGS * factor + 1, 1 / factor, window=("kaiser", 8.0))


class Resampler:
    """``samples`` at another rate. Pieces that are read apart join without a seam."""

    def __init__(self, samples: _Sliceable, rate: int, new_rate: int, path: str) -> None:
        common = math.gcd(rate, new_rate)
        self._samples, self._up, self._down = samples, new_rate // common, rate // common
        self._factor = max(self._up, self._down)
        if self._factor > min(LARGEST_RATIO_TERM, LARGEST_RATIO * min(self._up, self._down)):
            cause = f"cannot be resampled from {rate} to {new_rate} Hz"
            raise RevhtkError(cause, path=path, remedy="check its header and SOURCERATE")
        self.length = -(-len(samples) * self._up // self._down)

    def read(self, start: int, stop: int) -> np.ndarray:
        """The new samples from ``start`` to ``stop``."""
        if self._factor == 1:
            return self._samples[start:stop]
        # In cycles of `down` old and `up` new samples, at whose ends the two grids meet.
        margin = _ZERO_CROSSINGS // min(self._up, self._down) + 2
        first, last = max(start // self._up - margin, 0), stop // self._up + margin
        old = self._samples[first * self._down : last * self._down]
        new = resample_poly(old, self._up, self._down, window=_low_pass(self._factor))
        return new[start - first * self._up : stop - first * self._up].astype(np.float32)
