"""The front end of Hirsch and Finster (2008, section 3.1): the same features at 8 and 16 kHz."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from revhtk.errors import RevhtkError
from revhtk.formats.sources import nominal_rate
from revhtk.frontend.analysis.spectrum import Analyser, Samples, Spectra

BASE_RATE = 8000
HIGH_BANDS = ((4000, 5500), (5500, 8001))


def baseband_spectra(samples: Samples, analyser: Analyser) -> Iterator[Spectra]:
    """Yield, block by block, the mel bands and the energy below 4 kHz, and the bands above.

    At 16 kHz the pre-emphasis looks two samples back, which is the 8 kHz filter exactly, and
    magnitudes are halved, since a window has twice the samples. The energy has a pre-emphasis of 1.
    """
    front_end, rate = analyser.front_end, nominal_rate(analyser.period)
    _check(analyser, rate)
    lag, size = rate // BASE_RATE, analyser.fft_size
    hertz = np.fft.rfftfreq(size, 1 / rate)
    # Parseval's theorem over the bins that 8 kHz audio has.
    shares = (2.0 * (hertz < BASE_RATE / 2) + (hertz == BASE_RATE / 2) - (hertz == 0)) * lag / size
    wanted = HIGH_BANDS if front_end.methods.high_bands and lag > 1 else ()
    high = np.array([(low <= hertz) & (hertz < top) for low, top in wanted]).reshape(-1, len(hertz))
    for _, piece in analyser.pieces(samples):
        frames = sliding_window_view(piece, analyser.size)[:: analyser.step].astype(np.float64)
        if front_end.zero_mean:
            frames -= frames.mean(axis=1, keepdims=True)
        earlier = np.concatenate([frames[:, :lag], frames[:, :-lag]], axis=1)
        plain, delayed = np.fft.rfft(np.array([frames, earlier]) * analyser.window / lag, size)
        magnitudes = np.abs(plain - front_end.preemphasis * delayed)
        bands = magnitudes ** (1 + front_end.use_power) @ analyser.filterbank.weights
        energy, above = np.abs(plain - delayed) ** 2 @ shares, np.abs(plain) ** 2 @ high.T
        yield Spectra(*(values.astype(np.float32) for values in (bands, energy, above)))


def _check(analyser: Analyser, rate: int) -> None:
    if rate not in (BASE_RATE, 2 * BASE_RATE):
        remedy = "convert it with SOURCERATE = 625 and RESAMPLE = T"
        raise RevhtkError(f"is sampled at {rate} Hz, and BASEBAND takes 8 or 16 kHz", remedy=remedy)
    if (analyser.front_end.high_frequency or np.inf) > BASE_RATE / 2:
        raise RevhtkError("BASEBAND needs mel bands that end by 4 kHz", remedy="set HIFREQ = 4000")
    if analyser.front_end.dither:
        raise RevhtkError("BASEBAND does not go with ADDDITHER", remedy="remove one of them")
