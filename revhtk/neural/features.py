"""The network's own front end: log mel bands, measured against the speech and the background."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from revhtk.formats.sources import Recording
from revhtk.frontend.analysis.filterbank import to_hertz, to_mel

FRAME_SECONDS, WINDOW_SECONDS = 0.01, 0.025
HIGHEST_FREQUENCY = 8000.0
SILENCE = -14.0
"""The log power of digital silence."""
PLANES = 2
"""The bands are given twice: against the speech, and against the background."""

_LOWEST_FREQUENCY = 40.0
_MELS_A_BAND = 57.0
_LEAST_POWER = float(np.exp(SILENCE))
_RANGE = 12.0  # in log power, 52 dB; what lies further below the speech is taken for silence
_GROUP = 4  # bands that share one value in the summary
_BLOCK = 512


class Levels(NamedTuple):
    """What a stretch of audio is like, as log powers."""

    speech: np.ndarray
    """(B,) the upper quartile of each band in the loud frames, which pauses do not change."""
    background: np.ndarray
    """(B,) the lowest decile of each band."""
    loud_frames: int


class MelAnalyser:
    """Frames of 25 ms every 10 ms, and mel filters up to 8 kHz, for audio at ``rate`` Hz."""

    def __init__(self, rate: int) -> None:
        self.rate = rate
        self.step, self.size = round(FRAME_SECONDS * rate), round(WINDOW_SECONDS * rate)
        self._fft_size = 1 << (self.size - 1).bit_length()
        self._window = np.hanning(self.size + 2)[1:-1].astype(np.float32)
        self._averaging = self._window / self._window.sum()  # finds a constant offset
        low, high = to_mel(_LOWEST_FREQUENCY), to_mel(min(rate / 2, HIGHEST_FREQUENCY))
        self.bands = _GROUP * round(float(high - low) / _MELS_A_BAND / _GROUP)
        self.edges = to_hertz(np.linspace(low, high, self.bands + 2))
        """(B + 2,) the corners of the triangular filters, in Hz."""
        self.summary_size = 2 * self.bands // _GROUP + 1
        self._filters = self.filters(self.edges)

    def filters(self, edges: np.ndarray) -> np.ndarray:
        """(bins, B) triangles of unit area with the corners ``edges`` (B + 2,) in Hz."""
        hertz = np.fft.rfftfreq(self._fft_size, 1 / self.rate)[:, None]
        centres = np.minimum(edges[1:-1], self.rate / 2)
        widths = np.maximum(np.diff(edges), hertz[1])
        weights = 1 - np.maximum((centres - hertz) / widths[:-1], (hertz - centres) / widths[1:])
        weights = np.maximum(weights, 0)
        # Rising by 6 dB an octave, as after pre-emphasis, speech fills the bands about evenly.
        return (weights / weights.sum(axis=0) * (1 + (centres / 500) ** 2)).astype(np.float32)

    def frame_count(self, samples: int) -> int:
        """The number of frames in so many samples; at least one."""
        return max((samples - self.size) // self.step + 1, 1)

    def at(
        self, samples: np.ndarray, starts: np.ndarray | slice, filters: np.ndarray | None = None
    ) -> np.ndarray:
        """The log powers (t, B) of the frames of ``samples`` (n,) that begin at ``starts``."""
        frames = np.ascontiguousarray(sliding_window_view(samples, self.size)[starts])
        padded = np.zeros((len(frames), self._fft_size), np.float32)
        np.multiply(
            frames - (frames @ self._averaging)[:, None], self._window, out=padded[:, : self.size]
        )
        # With a scale factor numpy keeps to single precision.
        power = np.abs(np.fft.rfft(padded, norm="forward")).astype(np.float32, copy=False)
        power *= power
        return np.log(power @ (self._filters if filters is None else filters) + _LEAST_POWER)

    def log_bands(self, samples: np.ndarray | Recording) -> np.ndarray:
        """The log powers (T, B) of all frames of ``samples``, in the 16-bit range."""
        bands = np.empty((self.frame_count(len(samples)), self.bands), np.float32)
        for first in range(0, len(bands), _BLOCK):
            piece = samples[first * self.step : (first + _BLOCK - 1) * self.step + self.size]
            piece = np.asarray(piece, np.float32)
            if len(piece) < self.size:
                piece = np.pad(piece, (0, self.size - len(piece)))
            bands[first : first + _BLOCK] = self.at(piece, slice(None, None, self.step))
        return bands


def measure_levels(bands: np.ndarray) -> Levels:
    """Find the speech and the background in log powers (T, B)."""
    loudness = 2 * np.log(np.exp(bands / 2).mean(axis=1))
    ordered = np.sort(loudness)
    peak = ordered[-min(8, len(ordered))]  # a click is shorter than that
    audible = bands[loudness > peak - 1.5 * _RANGE]  # no digital silence
    quiet = max(ordered[-len(audible) :][len(audible) // 10], peak - _RANGE * 2 / 3)
    loud = bands[loudness >= min((peak + quiet) / 2, peak)]
    speech = np.sort(loud, axis=0)[3 * len(loud) // 4]
    speech = np.maximum(speech, speech.max() - _RANGE)
    background = np.sort(audible, axis=0)[len(audible) // 10]
    return Levels(speech, background.clip(speech - _RANGE, speech), len(loud))


def network_input(bands: np.ndarray, levels: Levels) -> tuple[np.ndarray, np.ndarray]:
    """Turn log powers (T, B) into planes (T, B, `PLANES`) and a summary of their ``levels``."""
    speech, background, loud_frames = levels
    planes = np.empty((*bands.shape, PLANES), np.float32)
    planes[..., 0] = np.maximum(bands - speech, -_RANGE) / 2.5 + 1
    planes[..., 1] = np.tanh(np.maximum(bands - background, 0) / 4) * 2 - 1
    shapes = np.concatenate([speech - speech.mean(), speech - background - 5]) / 3
    amount = np.log(min(loud_frames, 200) / 100)
    return planes, np.append(shapes.reshape(-1, _GROUP).mean(axis=1), amount).astype(np.float32)


def nearest_frames(
    count: int, framing: tuple[int, int], other_count: int, other: tuple[int, int]
) -> np.ndarray:
    """For each of ``count`` frames, the frame of another analysis whose centre is nearest.

    A framing is the step and the window in samples.
    """
    centres = np.arange(count) * framing[0] + (framing[1] - other[1]) / 2
    return np.rint(centres / other[0]).astype(np.int32).clip(0, other_count - 1)
