"""Dereverberation by weighted prediction error, through ``nara_wpe``."""

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.frontend.analysis.spectrum import Samples
from revhtk.frontend.robust.stft import filter_spectrum

ITERATIONS = 3


def dereverberate(samples: Samples, period: float, taps: int, delay: int) -> np.ndarray:
    """Remove what ``taps`` frames of 8 ms predict, starting ``delay`` frames back."""
    try:
        from nara_wpe.wpe import wpe
    except ImportError:
        remedy = "install the extra: pip install 'revhtk[wpe]'"
        raise RevhtkError("WPE = T needs the package nara_wpe", remedy=remedy) from None

    def predict(spectrum: np.ndarray) -> np.ndarray:
        # With hardly more frames than taps, the filter would predict the speech itself.
        if len(spectrum) < 2 * (taps + delay) or not spectrum.any():
            return spectrum
        by_bin = np.ascontiguousarray(spectrum.T)[:, None]
        return wpe(by_bin, taps=taps, delay=delay, iterations=ITERATIONS)[:, 0].T

    return filter_spectrum(samples, period, 4, predict)
