"""Noises that are never twice the same: machines, knocks, calls and babble."""

import numpy as np

from revhtk.simulate.clips import ClipStore
from revhtk.simulate.noises import generate_noise
from revhtk.simulate.signals import generator

_STEADY = ("white", "pink", "pink", "car", "interior", "interior", "interior", "interior")
_ENVELOPE_RATE = 500
_WAVE_TABLE = 1024


class RandomNoises:
    """Makes noises (size,) float32 at ``rate`` Hz, at no particular level."""

    def __init__(self, rate: int) -> None:
        self.rate = rate
        self._steady = ClipStore(np.float32)
        for number, kind in enumerate(_STEADY):
            self._steady.append(generate_noise(kind, rate, generator("steady", number)))

    def white(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """White noise of unit power."""
        return self._steady.looped(0, size, rng)

    def steady(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Coloured noise, which may swell slowly or throb like a motor."""
        noise = self._steady.looped(int(rng.integers(len(self._steady))), size, rng)
        if rng.random() < 0.5:
            return noise
        times = self._times(size)
        knots = np.arange(0, times[-1] + 1, rng.uniform(0.1, 1))
        level_db = np.interp(times, knots, rng.normal(0, rng.uniform(0, 4), len(knots)))
        if rng.random() < 0.4:
            level_db += rng.uniform(0, 4) * np.sin(2 * np.pi * rng.uniform(1, 25) * times)
        return noise * self._at_samples(10 ** (level_db / 20), size)

    def knocks(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Bursts that die away, from clicks and clatter to a slammed door."""
        times = self._times(size)
        count = 1 + rng.poisson(times[-1] * np.exp(rng.uniform(-1, 2)))
        since = times - rng.uniform(0, times[-1], (count, 1))
        decay = np.exp(rng.uniform(np.log(0.004), np.log(0.15)) + rng.normal(0, 0.4, (count, 1)))
        envelope = rng.lognormal(0, 0.7, count) @ (np.exp(-np.abs(since) / decay) * (since >= 0))
        noise = self._steady.looped(int(rng.integers(len(self._steady))), size, rng)
        return noise * self._at_samples(envelope + 0.01, size)

    def calls(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Harmonic sounds that come, glide and go: beeps, animals, engines and music."""
        times = self._times(size)
        knots = np.arange(0, times[-1] + 1, rng.uniform(0.08, 0.6))
        centre = np.exp(rng.uniform(np.log(90), np.log(1500)))
        glide = np.interp(times, knots, rng.normal(0, rng.uniform(0, 0.2), len(knots)))
        phase = np.cumsum(self._at_samples(centre / self.rate * np.exp(glide), size), dtype=float)
        harmonics = np.arange(1, max(int(0.4 * self.rate / centre), 1) + 1)[: _WAVE_TABLE // 8]
        strengths = rng.normal(size=len(harmonics)) / harmonics ** rng.uniform(0, 1.5)
        wave = np.fft.irfft(np.append(0, strengths), _WAVE_TABLE).astype(np.float32)
        envelope = np.interp(times, knots, rng.normal(0.3, 1, len(knots))).clip(0.01, 1)
        return wave[(phase * _WAVE_TABLE).astype(int) % _WAVE_TABLE] * self._at_samples(
            envelope, size
        )

    def _times(self, size: int) -> np.ndarray:
        return np.arange(size // (self.rate // _ENVELOPE_RATE) + 1) / _ENVELOPE_RATE

    def _at_samples(self, envelope: np.ndarray, size: int) -> np.ndarray:
        return envelope.astype(np.float32).repeat(self.rate // _ENVELOPE_RATE)[:size]


def babble(speech: ClipStore, voices: int, size: int, rng: np.random.Generator) -> np.ndarray:
    """So many ``voices`` of ``speech`` at once, (size,) float32. Some of them run backwards."""
    total = np.zeros(size, np.float32)
    for clip in rng.integers(len(speech), size=voices):
        voice = speech.looped(clip, size, rng).astype(np.float32)
        voice *= np.float32(rng.uniform(0.6, 1.4) / (np.linalg.norm(voice) + 1e-9))
        total += voice[::-1] if rng.random() < 0.4 else voice
    return total
