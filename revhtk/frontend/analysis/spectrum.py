"""From samples to windowed frames, their energy and their mel bands (HTK Book, 5.2 and 5.4)."""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.formats.sources import Recording
from revhtk.frontend.analysis import kernels
from revhtk.frontend.analysis.cepstra import cepstral_matrix
from revhtk.frontend.analysis.filterbank import Filterbank, mel_filterbank
from revhtk.frontend.settings import SECOND, FrontEnd
from revhtk.runtime.jit import kernels_start_quickly

LONGEST_FFT = 1 << 16

Samples = np.ndarray | Recording

_BLOCK = 1 << 17  # samples in the frames of a block, which then stays in the cache
_NO_COSINES = np.empty((0, 0), np.float32)


class Spectra(NamedTuple):
    """Linear measures of t frames: mel ``bands``, ``energy`` (t,), and any bands above 4 kHz."""

    bands: np.ndarray
    energy: np.ndarray | None
    high_bands: np.ndarray | None = None


class Analyser:
    """The framing and the filters of a front end at one sample period."""

    def __init__(self, front_end: FrontEnd, period: float) -> None:
        front_end.check_analysis()
        self.front_end, self.period = front_end, period
        self.size = int(front_end.window_size / period)
        self.step = int(front_end.target_rate / period)
        self.fft_size = 1 << (self.size - 1).bit_length() + front_end.double_fft
        if self.size < 4 or self.step < 1 or self.fft_size > LONGEST_FFT:
            raise RevhtkError(
                f"WINDOWSIZE and TARGETRATE give {self.size} samples a window, every {self.step}",
                remedy="they are in units of 100 ns: 250000 is 25 ms, 100000 is 10 ms",
            )
        window = np.hamming(self.size) if front_end.hamming else np.ones(self.size)
        self.window = window.astype(np.float32)
        self.is_compiled = not front_end.dither and kernels_start_quickly()

    @functools.cached_property
    def filterbank(self) -> Filterbank:
        """The mel filters."""
        return mel_filterbank(self.front_end, self.period, self.fft_size)

    @functools.cached_property
    def _weights(self) -> np.ndarray:
        gain = self.fft_size ** (2 if self.front_end.use_power else 1)
        return (gain * self.filterbank.weights).astype(np.float32)

    def frame_count(self, samples: int) -> int:
        """The number of whole windows in so many samples."""
        return max((samples - self.size) // self.step + 1, 0)

    def check_length(self, samples: int) -> None:
        """Refuse audio that gives no frame."""
        if samples < self.size:
            raise RevhtkError(
                f"is shorter than one window: {samples} samples, and WINDOWSIZE takes {self.size} "
                f"({1000 * self.front_end.window_size / SECOND:g} ms)",
                remedy="leave it out, or check how it was cut",
            )

    def pieces(self, samples: Samples) -> Iterator[tuple[int, np.ndarray]]:
        """Yield the first frame and the samples of each block of frames."""
        count, most = (
            self.frame_count(len(samples)),
            max(_BLOCK // max(self.fft_size, self.step), 8),
        )
        for start in range(0, count, most):
            piece = samples[
                start * self.step : (min(start + most, count) - 1) * self.step + self.size
            ]
            yield start, np.ascontiguousarray(piece, np.float32)

    def blocks(
        self, samples: Samples, *, energy: bool, first_frame: int = 0
    ) -> Iterator[tuple[np.ndarray, np.ndarray | None]]:
        """Yield windowed frames (t, fft_size) and, if asked, their energies (t,), not logs."""
        for start, piece in self.pieces(samples):
            yield self._windowed(piece, energy, first_frame + start)

    def spectra(self, samples: Samples, *, energy: bool, first_frame: int = 0) -> Iterator[Spectra]:
        """Yield the mel bands of each block of frames and, if asked, their energies."""
        if not self.is_compiled:
            for frames, energies in self.blocks(samples, energy=energy, first_frame=first_frame):
                yield Spectra(self.bands(frames), energies)
            return
        for _, piece in self.pieces(samples):
            bands, energies = self._run_kernel(piece, _NO_COSINES, self.front_end.channels)
            yield Spectra(bands, energies if energy else None)

    def mel_cepstra(self, piece: np.ndarray, with_c0: bool) -> tuple[np.ndarray, np.ndarray]:
        """The MFCCs (t, n) and the energies (t,) of one of `pieces` in one go, if `is_compiled`."""
        cosines = self._cosines[with_c0]
        return self._run_kernel(piece, cosines, cosines.shape[1])

    def _run_kernel(
        self, piece: np.ndarray, cosines: np.ndarray, width: int
    ) -> tuple[np.ndarray, np.ndarray]:
        count = self.frame_count(len(piece))
        work = np.empty(16 * self.fft_size + 8 * self.front_end.channels + 16, np.float32)
        values, energies = np.empty((count, width), np.float32), np.empty(count, np.float32)
        kernels.mel_bands(piece, *self._kernel_settings, cosines, work, values, energies)
        return values, energies

    @functools.cached_property
    def _cosines(self) -> list[np.ndarray]:
        """Without C0, and with it."""
        bands = self.front_end.channels
        return [cepstral_matrix(bands, self.front_end, c0).copy() for c0 in (False, True)]

    @functools.cached_property
    def _kernel_settings(self) -> tuple[Any, Any, Any, Any, Any, Any]:
        front_end, weights = self.front_end, np.ascontiguousarray(self.filterbank.weights.T, "f4")
        used = weights > 0
        stops = (used.shape[1] - used[:, ::-1].argmax(axis=1)) * used.any(axis=1)
        return (
            self.step,
            self.window,
            float(front_end.preemphasis),
            (bool(front_end.zero_mean), bool(front_end.raw_energy), bool(front_end.use_power)),
            kernels.transform_tables(self.fft_size),
            (np.stack([used.argmax(axis=1), stops], 1), weights),
        )

    def _frames(self, piece: np.ndarray) -> np.ndarray:
        shape = self.frame_count(len(piece)), self.size
        return np.ndarray(shape, np.float32, piece, 0, (4 * self.step, 4))

    def _windowed(
        self, piece: np.ndarray, energy: bool, first_frame: int
    ) -> tuple[np.ndarray, np.ndarray | None]:
        front_end, raw = self.front_end, self._frames(piece)
        factor = np.float32(front_end.preemphasis)
        if front_end.dither:
            from revhtk.frontend.analysis.dither import dither_noise

            raw = raw + dither_noise(front_end.dither, first_frame * self.size, raw.shape)
        if front_end.zero_mean:
            raw = raw - raw.mean(axis=1, keepdims=True)
        # Frames overlap, so filter the samples once where the frames are still untouched.
        source = raw.ravel() if raw.flags.owndata else piece
        filtered = np.empty_like(source)
        np.multiply(source[:-1], -factor, out=filtered[1:])
        filtered[0] = 0
        filtered += source
        emphasised = filtered.reshape(raw.shape) if raw.flags.owndata else self._frames(filtered)
        padded = np.zeros((len(raw), self.fft_size), np.float32)
        frames = np.multiply(emphasised, self.window, out=padded[:, : self.size])
        frames[:, 0] = raw[:, 0] * ((1 - factor) * self.window[0])
        if not energy:
            return padded, None
        measured = raw if front_end.raw_energy else frames
        return padded, np.einsum("tn,tn->t", measured, measured)

    def bands(self, frames: np.ndarray) -> np.ndarray:
        """The outputs of the mel filters, (t, bands), from magnitudes or power."""
        # With a scale factor numpy keeps to single precision, which is five times as fast.
        spectrum = np.abs(np.fft.rfft(frames, norm="forward")).astype(np.float32, copy=False)
        if self.front_end.use_power:
            spectrum *= spectrum
        return spectrum @ self._weights


@functools.lru_cache(maxsize=16)
def analyser_for(front_end: FrontEnd, period: float) -> Analyser:
    """The `Analyser`, built once for all files."""
    return Analyser(front_end, period)
