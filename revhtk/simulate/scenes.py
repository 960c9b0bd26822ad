"""Speech in a random room, noise and channel, for training on mixtures that never repeat.

All filtering of one utterance shares one pair of Fourier transforms, which takes about a thousandth
of the utterance's duration.
"""

import os
from collections.abc import Collection, Sequence

import numpy as np
from scipy import fft

from revhtk.errors import RevhtkError
from revhtk.formats.audio.files import read_audio
from revhtk.formats.recordings import open_folders
from revhtk.formats.settings.config import Config
from revhtk.simulate.clips import ClipStore
from revhtk.simulate.random_noises import RandomNoises, babble
from revhtk.simulate.random_rooms import RandomRooms, farther, from_direct_sound
from revhtk.simulate.signals import resample

PARTS = ("rooms", "noise", "babble", "channel")
"""What `Scenes` can do without."""

_CURVE_POINTS = 512
_LONGEST_CLIP = 30  # seconds; a longer noise is cut into several, and so drawn more often


class Scenes:
    """Draws what happens to speech at ``rate`` Hz on its way to the recogniser.

    ``rooms`` and ``noises`` name files of impulse responses and noise recordings, which
    are used beside the generated ones. Babble is made of ``speech``.
    """

    def __init__(
        self,
        rate: int,
        speech: ClipStore,
        *,
        rooms: Sequence[str] = (),
        noises: Sequence[str] = (),
        without: Collection[str] = (),
    ) -> None:
        self.rate, self._speech, self._without = rate, speech, without
        self._rooms, self._noises = RandomRooms(rate), RandomNoises(rate)
        self.responses, self.recorded = ClipStore(np.float32), ClipStore(np.float32)
        for path in rooms:
            self.responses.append(from_direct_sound(_read(path, rate), rate))
        for path in noises:
            samples = _read(path, rate)
            for clip in np.array_split(samples, len(samples) // (_LONGEST_CLIP * rate) + 1):
                if clip.std() > 0:
                    self.recorded.append((clip - clip.mean()) / clip.std())
        self._hertz = (np.arange(_CURVE_POINTS) + 0.5) * rate / 2 / _CURVE_POINTS
        self._pitch = np.log1p(self._hertz / 300) / np.log1p(rate / 2 / 300)

    def distort(self, samples: np.ndarray, level: float, rng: np.random.Generator) -> np.ndarray:
        """Return ``samples`` (n,), whose speech has the rms ``level``, as a microphone hears them.

        The result (n,) float32 keeps their timing, and roughly their level.
        """
        count, response = len(samples), self._response(rng)
        blocks = -(-(count + len(response)) // (2 * _CURVE_POINTS))
        size = 2 * _CURVE_POINTS * fft.next_fast_len(blocks, real=True)
        noises = self._draw_noises(size, rng)
        rows = np.zeros((4, size), np.float32)  # four at once use the processor's vector lanes
        rows[0, :count], rows[1, : len(response)] = samples, response
        for row, (noise, _, _) in zip(rows[2:], noises, strict=False):
            row[:] = noise
        dry, room, *spectra = fft.rfft(rows)
        heard = dry * room
        heard *= _norm(dry) / _norm(heard)
        for spectrum, (_, snr, in_room) in zip(spectra, noises, strict=False):
            if in_room:
                spectrum *= room
            _filter(spectrum, self._colour(rng.uniform(1, 3 if in_room else 8), rng))
            # By Parseval's theorem, a half spectrum of this norm has unit power.
            spectrum *= level * 10 ** (-snr / 20) * size / 2**0.5 / _norm(spectrum)
            heard += spectrum
        if "channel" in self._without:
            return fft.irfft(heard)[:count]
        _filter(heard, self._channel(rng))
        mixed = fft.irfft(heard)[:count]
        if rng.random() < 0.06:
            limit = level * rng.uniform(0.5, 3)
            mixed = mixed.clip(-limit, limit)
        if rng.random() < 0.9:
            mixed += level * 10 ** (-rng.uniform(45, 75) / 20) * self._noises.white(count, rng)
        return mixed

    def _response(self, rng: np.random.Generator) -> np.ndarray:
        if "rooms" in self._without or rng.random() < 0.15:
            return np.ones(1, np.float32)
        # A few responses, heard too often, would be learnt by heart.
        if rng.random() < min(0.45, 0.1 + 0.02 * len(self.responses)) and len(self.responses):
            measured = self.responses.read(int(rng.integers(len(self.responses))))
            return farther(measured, self.rate, rng.uniform(0, 14))
        return self._rooms.response(rng.triangular(0.15, 0.6, 1.3), rng.uniform(-11, 8), rng)

    def _draw_noises(
        self, size: int, rng: np.random.Generator
    ) -> list[tuple[np.ndarray, float, bool]]:
        """Up to two noises, each with its SNR in dB and whether it passes through the room."""
        if "noise" in self._without or rng.random() < 0.22:
            return []
        noises = [self._noise(size, rng)]
        if rng.random() < 0.3:
            noise, snr, in_room = self._noise(size, rng)
            noises.append((noise, snr + 6, in_room))
        return noises

    def _noise(self, size: int, rng: np.random.Generator) -> tuple[np.ndarray, float, bool]:
        if "babble" not in self._without and rng.random() < 0.25:
            voices = int(rng.integers(3, 10))
            return babble(self._speech, voices, size, rng), rng.uniform(4, 20), rng.random() < 0.6
        snr = rng.triangular(-6, 4, 28)
        if rng.random() < min(0.55, 0.2 + 0.03 * len(self.recorded)) and len(self.recorded):
            clip, speed = int(rng.integers(len(self.recorded))), rng.uniform(0.75, 1.3)
            noise = self.recorded.looped(clip, int(size * speed) + 2, rng)
            if rng.random() < 0.5:
                noise = noise[(np.arange(size, dtype=np.float32) * speed).astype(np.int32)]
            noise = np.resize(noise, size)
            # A quiet stretch of the clip stays quiet.
            return noise, snr - 20 * np.log10(min(_norm(noise) / size**0.5, 1)), rng.random() < 0.2
        kind = rng.random()
        if kind < 0.7:
            return self._noises.steady(size, rng), snr, False
        make = self._noises.knocks if kind < 0.85 else self._noises.calls
        return make(size, rng), snr + 4, rng.random() < 0.5

    def _colour(self, spread_db: float, rng: np.random.Generator) -> np.ndarray:
        """Smooth random gains, evenly spaced from 0 Hz to half the sample rate."""
        knots = int(rng.integers(3, 14))
        gains_db = np.interp(self._pitch, np.linspace(0, 1, knots), rng.normal(0, spread_db, knots))
        return 10 ** ((gains_db + rng.normal(0, spread_db) * (2 * self._pitch - 1)) / 20)

    def _channel(self, rng: np.random.Generator) -> np.ndarray:
        """The gains of a microphone, which may lack the bass, the treble or, on a line, both."""
        gains, kind = self._colour(rng.uniform(0, 4), rng), rng.random()
        if kind < 0.06:
            low, high, order = rng.uniform(150, 350), rng.uniform(3300, 3900), rng.uniform(15, 80)
        elif kind < 0.2:
            low, high, order = rng.uniform(20, 300), rng.uniform(3500, 8000), rng.uniform(2, 30)
        else:
            return gains
        return gains / (1 + (low / self._hertz) ** 4) / (1 + (self._hertz / high) ** order)


def find_files(paths: Sequence[str]) -> list[str]:
    """The files among ``paths``, and the recordings in the folders among them."""
    if missing := [path for path in paths if not os.path.exists(path)]:
        raise RevhtkError("no such file", path=missing[0], remedy="name audio files or folders")
    return [entry.physical for entry in open_folders(paths)]


def _read(path: str, rate: int) -> np.ndarray:
    audio = read_audio(path, Config())
    if not audio.samples.any():
        raise RevhtkError("holds only silence", path=path, remedy="leave it out")
    return resample(audio.samples, audio.rate, rate)


def _norm(values: np.ndarray) -> float:
    flat = values.view(np.float32)
    return float(np.sqrt(flat @ flat)) + 1e-6


def _filter(spectrum: np.ndarray, gains: np.ndarray) -> None:
    spectrum[:-1].view(np.float32).reshape(len(gains), -1)[:] *= gains.astype(np.float32)[:, None]
    spectrum[-1] = 0
