"""Impulse responses from a statistical model, fast enough to make a new one for each utterance.

After the direct sound and a few early reflections, the response is Gaussian noise that decays
exponentially (Polack's model), in each of four bands at a rate of its own.
"""

import numpy as np

from revhtk.simulate.rooms import direct_delay
from revhtk.simulate.signals import generator

LONGEST_RESPONSE = 1.0
"""Seconds."""
DIRECT_SOUND = 0.0025
"""The seconds after its arrival that count as the direct sound."""

_BAND_EDGES = (500.0, 1500.0, 3500.0)
_NOISE_SECONDS = 8


class RandomRooms:
    """Makes impulse responses at ``rate`` Hz."""

    def __init__(self, rate: int) -> None:
        self.rate = rate
        size = _NOISE_SECONDS * rate
        spectrum = np.fft.rfft(generator("tail").normal(size=size))
        band = np.searchsorted(_BAND_EDGES, np.fft.rfftfreq(size, 1 / rate))
        split = spectrum * (band == np.arange(len(_BAND_EDGES) + 1)[:, None])
        self._noise = np.fft.irfft(split, size).astype(np.float32)
        self._times = np.arange(round(LONGEST_RESPONSE * rate), dtype=np.float32) / rate

    def response(self, t60: float, direct_db: float, rng: np.random.Generator) -> np.ndarray:
        """A response (n,) that starts with its direct sound, ``direct_db`` above the rest.

        ``t60`` holds around 1 kHz, in seconds; higher bands mostly die away sooner.
        """
        times = self._times[: max(round(0.8 * t60 * self.rate), self.rate // 20)]
        t60s = t60 * rng.uniform((0.8, 1.0, 0.75, 0.45), (1.3, 1.0, 1.05, 0.9))
        gains = 10 ** (rng.uniform((-2, 0, -3, -7), (3, 0, 2, 1)) / 20)
        start = rng.integers(self._noise.shape[1] - len(times))
        decays = np.exp((-3 * np.log(10) / t60s).astype(np.float32)[:, None] * times)
        response = gains.astype(np.float32) @ (decays * self._noise[:, start : start + len(times)])
        first = round(DIRECT_SOUND * self.rate) + 1
        onset = round(rng.uniform(0.003, 0.03) * self.rate)
        response[:onset] *= np.linspace(0, 1, onset, dtype=np.float32)
        response[:first] = 0
        echoes = rng.integers(first, round(0.04 * self.rate), 8)
        strength = rng.uniform(0, 0.3) * np.linalg.norm(response)
        response[echoes] += strength * rng.normal(size=len(echoes))
        response *= 10 ** (-direct_db / 20) / np.linalg.norm(response)
        response[0] = 1
        return response


def from_direct_sound(response: np.ndarray, rate: int) -> np.ndarray:
    """A measured ``response`` (n,) without its delay, and no longer than `LONGEST_RESPONSE`."""
    start = max(direct_delay(response) - rate // 1000, 0)
    kept = response[start : start + round(LONGEST_RESPONSE * rate)]
    return kept / np.abs(kept).max()


def farther(response: np.ndarray, rate: int, gain_db: float) -> np.ndarray:
    """The same room from farther away: all that follows the direct sound gains ``gain_db``."""
    moved = response.copy()
    moved[rate // 1000 + round(DIRECT_SOUND * rate) :] *= 10 ** (gain_db / 20)
    return moved
