"""HTK's triangular mel filters, with vocal tract length warping (HTK Book, 5.4 and 5.5)."""

from typing import NamedTuple

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.formats.sources import nominal_rate
from revhtk.frontend.settings import SECOND, FrontEnd


def to_mel(hertz: np.ndarray | float) -> np.ndarray:
    """The mel scale."""
    return 1127 * np.log1p(np.asarray(hertz) / 700)


def to_hertz(mel: np.ndarray) -> np.ndarray:
    """The inverse of `to_mel`."""
    return 700 * np.expm1(mel / 1127)


class Filterbank(NamedTuple):
    """The gain of each filter at each FFT bin, (bins, bands), and its centre in Hz, (bands,)."""

    weights: np.ndarray
    centres: np.ndarray


def triangles(edges: np.ndarray, mels: np.ndarray) -> np.ndarray:
    """The gains at ``mels`` of the filters that peak at the inner ``edges``, (mels, edges - 2)."""
    rising = (mels[:, None] - edges[:-2]) / np.diff(edges)[:-1]
    falling = (edges[2:] - mels[:, None]) / np.diff(edges)[1:]
    return np.maximum(np.minimum(rising, falling), 0)


def mel_filterbank(front_end: FrontEnd, period: float, fft_size: int) -> Filterbank:
    """The filters for audio of this sample period."""
    spacing = SECOND / (int(period) * fft_size)  # HTK cuts the period to a whole number here
    half = fft_size // 2
    low, high = front_end.low_frequency or 0.0, front_end.high_frequency or half * spacing
    if high > 1.01 * half * spacing or low >= high:
        key, value = ("HIFREQ", high) if low < high else ("LOFREQ", low)
        raise RevhtkError(
            f"is sampled at {nominal_rate(period)} Hz, so it has nothing at {key} = {value:g}",
            remedy=f"lower {key}, or convert the audio with SOURCERATE and RESAMPLE = T",
        )
    edges = np.linspace(to_mel(low), to_mel(high), front_end.channels + 2)
    if front_end.warp != 1:
        edges = to_mel(_warped(to_hertz(edges), front_end))
    weights = triangles(edges, to_mel(spacing * np.arange(half + 1)))
    # A bin within half a step of a limit is left out, and so are the first and the last.
    weights[: int(low / spacing + 1.5)] = 0
    weights[min(int(high / spacing + 0.5), half) :] = 0
    return Filterbank(weights, to_hertz(edges[1:-1]))


def _warped(edges: np.ndarray, front_end: FrontEnd) -> np.ndarray:
    """Divide frequencies by WARPFREQ between the two cutoffs, and keep the two ends in place."""
    scale = 1 / front_end.warp
    lower, upper = (2 * cutoff / (1 + scale) for cutoff in front_end.warp_cutoffs)
    low, high = edges[0], edges[-1]
    warped = scale * edges
    below, above = edges < lower, edges > upper
    warped[below] = np.interp(edges[below], [low, lower], [low, scale * lower])
    warped[above] = np.interp(edges[above], [upper, high], [scale * upper, high])
    warped[0] = low
    if not 0 < lower <= upper or (np.diff(warped) <= 0).any():
        raise RevhtkError(
            f"WARPFREQ = {front_end.warp:g} does not suit its cutoffs",
            remedy="set WARPLCUTOFF and WARPUCUTOFF well inside the filterbank's range",
        )
    return warped
