"""The noise of ``ADDDITHER``."""

import functools
import math

import numpy as np

# The generator of POSIX's drand48; from this seed its numbers are the ones that HTK adds.
_MULTIPLIER, _INCREMENT, _MODULUS = 0x5DEECE66D, 11, 1 << 48
_START = 12345 << 16 | 0x330E


@functools.lru_cache(maxsize=2)
def _leaps(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The factor and the term that advance the generator by 1 to ``count`` steps."""
    factors = np.cumprod(np.full(count, _MULTIPLIER, np.uint64))
    return factors, (np.cumsum(factors) - factors + np.uint64(1)) * np.uint64(_INCREMENT)


def dither_noise(level: float, skipped: int, shape: tuple[int, ...]) -> np.ndarray:
    """Uniform noise within ``±level``: repeatable after ``skipped`` numbers, unless negative."""
    if level < 0:
        return np.random.default_rng().uniform(level, -level, shape).astype(np.float32)
    factor = pow(_MULTIPLIER, skipped, (_MULTIPLIER - 1) * _MODULUS)
    state = (factor * _START + (factor - 1) // (_MULTIPLIER - 1) * _INCREMENT) % _MODULUS
    count = math.prod(shape)
    factors, terms = _leaps(1 << count.bit_length())
    states = (factors[:count] * np.uint64(state) + terms[:count]) & np.uint64(_MODULUS - 1)
    return ((states * (2 / _MODULUS) - 1) * level).astype(np.float32).reshape(shape)
