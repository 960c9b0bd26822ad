"""From mel bands to the static coefficients of each base kind (HTK Book, sections 5.6 to 5.8)."""

import functools

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.formats.kinds import ParameterKind
from revhtk.frontend.robust.contrast import normalise_contrast
from revhtk.frontend.settings import FrontEnd

MEL_BASES = ("MELSPEC", "FBANK", "MFCC", "PLP")
PREDICTION_BASES = ("LPC", "LPREFC", "LPCEPSTRA")


def floored_log(values: np.ndarray) -> np.ndarray:
    """The logarithm of bands or energies, which is 0 for digital silence."""
    return np.log(np.maximum(values, 1))


def lifter_gains(cepstra: int, lifter: int) -> np.ndarray:
    """The factors of cepstra 1 to ``cepstra``."""
    return 1 + lifter / 2 * np.sin(np.pi * np.arange(1, cepstra + 1) / max(lifter, 1))


@functools.lru_cache(maxsize=16)
def _cosine_transform(
    bands: int, cepstra: int, lifter: int, scale: float, c0_scale: float
) -> np.ndarray:
    index = np.r_[1 : cepstra + 1, 0]
    cosines = np.cos(np.pi / bands * np.outer(np.arange(bands) + 0.5, index))
    gains = scale * np.sqrt(2 / bands) * np.r_[lifter_gains(cepstra, lifter), c0_scale]
    return (cosines * gains).astype(np.float32)


def mel_cepstra(log_bands: np.ndarray, front_end: FrontEnd, with_c0: bool) -> np.ndarray:
    """Liftered cepstra of ``log_bands`` (T, bands), with C0 last if it is asked for."""
    return log_bands @ cepstral_matrix(log_bands.shape[1], front_end, with_c0)


def cepstral_matrix(bands: int, front_end: FrontEnd, with_c0: bool) -> np.ndarray:
    """The matrix (bands, cepstra) of `mel_cepstra`."""
    count = front_end.cepstra
    if count > bands:
        raise RevhtkError(
            f"NUMCEPS = {count} is more than the {bands} mel bands", remedy="lower it"
        )
    c0_scale = front_end.energy_scale if front_end.version_1 else 1
    transform = _cosine_transform(
        bands, count, front_end.lifter, front_end.cepstral_scale, c0_scale
    )
    return transform[:, : count + with_c0]


def from_bands(
    bands: np.ndarray, centres: np.ndarray, front_end: FrontEnd, kind: ParameterKind
) -> np.ndarray:
    """The statics of a kind in `MEL_BASES`, but for the energy, from linear ``bands``."""
    if kind.base == "MELSPEC":
        return bands
    if kind.base in ("FBANK", "MFCC"):
        log_bands = floored_log(bands)
        if front_end.methods.contrast is not None:
            log_bands = normalise_contrast(log_bands, front_end.methods.contrast)
        return log_bands if kind.base == "FBANK" else mel_cepstra(log_bands, front_end, "0" in kind)
    from revhtk.frontend.analysis.prediction import auditory_autocorrelation

    order = front_end.prediction_order
    if order > bands.shape[1] + 1:
        raise RevhtkError(
            f"LPCORDER = {order} is too high for so few bands", remedy="raise NUMCHANS"
        )
    lags = auditory_autocorrelation(bands, centres, front_end.compression, order)
    return from_autocorrelation(lags, front_end, kind)


def from_autocorrelation(lags: np.ndarray, front_end: FrontEnd, kind: ParameterKind) -> np.ndarray:
    """The statics of PLP or of a kind in `PREDICTION_BASES`, but for the energy."""
    from revhtk.frontend.analysis.prediction import predictor_cepstra, solve_predictor

    predictor = solve_predictor(lags)
    if kind.base == "LPC":
        return predictor.filters.astype(np.float32)
    if kind.base == "LPREFC":
        return predictor.reflections.astype(np.float32)
    cepstra = predictor_cepstra(predictor.filters, front_end.cepstra)
    cepstra *= lifter_gains(front_end.cepstra, front_end.lifter)
    if "0" in kind:
        cepstra = np.column_stack([cepstra, np.log(predictor.energy)])
    return (cepstra * (front_end.cepstral_scale if kind.base == "PLP" else 1)).astype(np.float32)
