"""The way from static features back to the power in each band, and forward again."""

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.formats.kinds import ParameterKind
from revhtk.frontend.agreement import check_origin
from revhtk.frontend.analysis.cepstra import lifter_gains
from revhtk.frontend.analysis.prediction import equal_loudness
from revhtk.frontend.settings import FrontEnd

CEPSTRAL_BASES = ("MFCC", "PLP", "LPCEPSTRA")

# Needed only to weigh the bands in the frame energy, where the configuration does not tell it.
_USUAL_RATE = 16000.0


class Bands:
    """Converts n static features to the natural logarithm of the power in B bands.

    The bands are the M mel bands and then, if the kind has ``_E``, the frame energy. Powers of
    independent sounds add in every band. Normalisation (``_Z``, ``ENORMALISE``) shifts an
    utterance's speech and noise alike, so it acts as a channel that changes with the utterance.

    Cepstra with ``_E`` but no ``_0`` give only the shape of the spectrum. Its level is then chosen
    so that the mel bands hold the frame's energy.

    The cepstra of an all-pole model are taken for those of the spectrum that it was fitted to.
    For PLP the bands are therefore weighted for equal loudness, and for LPCEPSTRA they are equally
    wide in hertz.
    """

    def __init__(self, front_end: FrontEnd, kind: ParameterKind, vector_size: int) -> None:
        front_end.check_analysis()
        _check_invertible(front_end, kind)
        check_origin(front_end, kind)
        self.orders = kind.orders
        """The number of blocks of n values in a vector: statics, deltas and so on."""
        self.mel_count = _band_count(front_end, kind)
        self.has_energy = "E" in kind
        self.count = self.mel_count + self.has_energy
        self.normalised = "Z" in kind or (self.has_energy and front_end.normalise_energy)
        """True if the features' level or colour depends on the rest of their utterance."""
        self.forward, basis = _analysis_and_synthesis(front_end, kind)
        """(n, B): statics, or their differences, from log powers or their differences."""
        self.static_size = len(self.forward)
        if self.static_size * self.orders != vector_size:
            raise RevhtkError(
                f"the configuration gives {kind} vectors of {self.static_size * self.orders} "
                f"values, and the models have {vector_size}",
                remedy="pass the front end that the models were trained with to -C "
                "(check NUMCHANS and NUMCEPS)",
            )
        self.inverse = basis @ np.linalg.inv(self.forward @ basis)
        """(B, n): differences of log powers from differences of statics."""
        self.energy_shares: np.ndarray | None = None
        """(M,) each band's weight in the energy, if the level must be recovered from it."""
        if kind.base in CEPSTRAL_BASES and "0" not in kind:
            self.energy_shares = energy_shares(front_end, kind)
            self.inverse[:-1, -1] = self.inverse[-1, -1]
        self.gain = self.forward.sum(axis=1)
        """(n,) the change of the statics when every log power rises by 1."""

    def to_log_power(self, statics: np.ndarray) -> np.ndarray:
        """(..., n) statics to (..., B) log powers (Hirsch and Finster 2008, equation 6)."""
        log_power = statics @ self.inverse.T
        if self.energy_shares is not None:
            shape = log_power[..., :-1] - log_power[..., :-1].max(axis=-1, keepdims=True)
            level = log_power[..., -1] - np.log(np.exp(shape) @ self.energy_shares)
            log_power[..., :-1] = shape + level[..., None]
        return log_power

    def to_statics(self, log_power: np.ndarray) -> np.ndarray:
        """(..., B) log powers to (..., n) statics; undoes `to_log_power` exactly."""
        return log_power @ self.forward.T


def lacks_level(kind: ParameterKind) -> bool:
    """Whether the statics give only the shape of the spectrum, or have lost their energy."""
    return "N" in kind or (kind.base in CEPSTRAL_BASES and "0" not in kind and "E" not in kind)


def _check_invertible(front_end: FrontEnd, kind: ParameterKind) -> None:
    if kind.base not in (*CEPSTRAL_BASES, "FBANK"):
        cause = f"{kind} features are not log mel bands or cepstra"
    elif lacks_level(kind):
        cause = f"{kind} features have no static level, so they cannot be taken back to mel bands"
    elif setting := front_end.obstacle_to_bands():
        cause = f"features made with {setting} cannot be taken back to mel bands"
        raise RevhtkError(cause, remedy=f"to adapt, train models without {setting}")
    elif kind.base != "FBANK" and front_end.cepstra >= _band_count(front_end, kind):
        cause = f"NUMCEPS = {front_end.cepstra} is not below NUMCHANS = {front_end.channels}"
        raise RevhtkError(cause, remedy="pass the front end that the models were trained with")
    else:
        return
    raise RevhtkError(cause, remedy="to adapt, train on MFCC_0_D_A (or PLP_0_D_A, or FBANK)")


def _band_count(front_end: FrontEnd, kind: ParameterKind) -> int:
    return 2 * front_end.cepstra if kind.base == "LPCEPSTRA" else front_end.channels


def _analysis_and_synthesis(
    front_end: FrontEnd, kind: ParameterKind
) -> tuple[np.ndarray, np.ndarray]:
    """The map (n, B) from log powers to statics, and a basis (B, n) of the spectra kept."""
    count = _band_count(front_end, kind)
    order = np.array([*range(1, front_end.cepstra + 1), *[0] * ("0" in kind)])[:, None]
    cosines = np.cos(np.pi * order * (np.arange(count) + 0.5) / count)
    gains = np.append(lifter_gains(front_end.cepstra, front_end.lifter), 1)[: len(order), None]
    power = 1 if front_end.use_power else 0.5
    if kind.base == "FBANK":
        cosines = np.eye(count)
        matrix = power * cosines
    elif kind.base == "MFCC":
        matrix = power * front_end.cepstral_scale * np.sqrt(2 / count) * gains * cosines
    elif kind.base == "LPCEPSTRA":
        matrix = gains * cosines / count
    else:  # PLP repeats its outer bands at 0 and at half the sample rate
        cosines = np.cos(np.pi * order * np.arange(1, count + 1) / (count + 1))
        matrix = cosines.copy()
        matrix[:, [0, -1]] += np.cos(np.pi * order * [0, 1]) / 2
        matrix *= power * front_end.compression * front_end.cepstral_scale * gains / (count + 1)
    if "E" in kind:
        matrix, cosines = np.pad(matrix, (0, 1)), np.pad(cosines, (0, 1))
        matrix[-1, -1] = front_end.energy_scale if front_end.normalise_energy else 1
        cosines[-1, -1] = 1
    return matrix, cosines.T


def energy_shares(front_end: FrontEnd, kind: ParameterKind) -> np.ndarray:
    """(M,) the weight of each band's power in the frame energy, up to a common factor."""
    low, high = max(front_end.low_frequency or 0, 0), max(front_end.high_frequency or 0, 0)
    rate = 1e7 / front_end.source_rate if front_end.source_rate else 2 * high or _USUAL_RATE
    count = _band_count(front_end, kind)
    shares = np.ones(count)
    if kind.base == "LPCEPSTRA":
        centres = (np.arange(count) + 0.5) * rate / 2 / count
    else:
        lowest, highest = np.log1p(np.array([low, high or rate / 2]) / 700)
        edges = 700 * np.expm1(np.linspace(lowest, highest, count + 2))
        centres = edges[1:-1]
        if not front_end.use_power:  # a sum of magnitudes, squared, counts the band's width twice
            shares /= edges[2:] - edges[:-2]
    if front_end.raw_energy:
        shares /= np.abs(1 - front_end.preemphasis * np.exp(2j * np.pi * centres / rate)) ** 2
    if kind.base == "PLP":
        shares /= equal_loudness(centres) ** (1 if front_end.use_power else 2)
    return shares / shares.sum()
