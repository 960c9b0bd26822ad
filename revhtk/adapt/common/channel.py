"""The frequency weighting and level of a recording, relative to the training speech."""

import numpy as np

from revhtk.adapt.common.background import DECIBEL, Noise
from revhtk.adapt.common.spectra import Spectra, log_power

TRUST = 100.0
"""Frames of clean speech that the previous estimate is worth; it rules in bands lost in noise."""
_NEWTON_STEPS = 2
_LONGEST_STEP = 15 * DECIBEL
_LOUD_SHARE = 0.15  # of the states of speech; half as many of a recording's frames
_DEEPEST_CUT = 30 * DECIBEL


def added_noise(spectra: Spectra, channel: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """(B,) the linear N of equation 37: what ``noise`` has beyond the models' own background."""
    heard = np.exp(spectra.exponent * noise)
    return np.maximum(heard - np.exp(spectra.exponent * (spectra.floor + channel)), 0)


def excess_noise(spectra: Spectra, channel: np.ndarray, noise: Noise) -> Noise:
    """``noise``, less the background that the models hold already."""
    bands = spectra.bands
    heard = log_power(bands, noise.mean)
    added = np.log(np.maximum(added_noise(spectra, channel, heard), 1e-30)) / spectra.exponent
    mean = noise.mean.copy()
    mean[: bands.static_size] = bands.to_statics(np.maximum(added, heard - _DEEPEST_CUT))
    return Noise(mean, noise.variance)


def estimate_channel(
    spectra: Spectra,
    observed: np.ndarray,
    states: np.ndarray,
    noise: np.ndarray,
    previous: np.ndarray,
    linear: np.ndarray | None = None,
) -> np.ndarray:
    """Equations 31 to 36 of Hirsch and Finster (2008): W and we, as (B,) gains in log power.

    ``observed`` (T, B) are the log powers of speech frames, and ``states`` (T,) their states.
    ``linear`` (G, B) stands for `Spectra.linear` where W will weigh other than the clean Gaussians.
    The models hold means of logarithms, so the two sides of ``Xlong = W Slong + N`` are compared
    as logarithms, and each frame counts as far as its speech stands above the noise.
    """

    def summed(log_powers: np.ndarray) -> np.ndarray:
        return np.exp(spectra.exponent * log_powers).astype(np.float32)

    added = added_noise(spectra, previous, noise).astype(np.float32)
    heard = (spectra.exponent * observed).astype(np.float32)
    offsets = spectra.models.mixtures.offsets
    first, last = offsets[states, None], offsets[states + 1, None] - 1
    rows = np.minimum(first + np.arange((last - first).max() + 1), last)
    candidates = (spectra.linear if linear is None else linear)[rows]
    distances = np.abs(np.log(candidates * summed(previous) + added) - heard[:, None])
    clean = candidates[np.arange(len(rows)), np.einsum("tmb->tm", distances).argmin(axis=1)]
    channel = previous
    for _ in range(_NEWTON_STEPS):
        speech = clean * summed(channel)
        total = speech + added
        share = speech / total
        excess = np.einsum("tb,tb->b", share, heard - np.log(total)) / spectra.exponent
        step = (excess - TRUST * (channel - previous)) / (
            np.einsum("tb,tb->b", share, share) + TRUST
        )
        channel = channel + np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
    return channel


def guess_level(
    spectra: Spectra, observed: np.ndarray, noise: np.ndarray, channel: np.ndarray
) -> np.ndarray:
    """(B,) how far, in log power, the speech in ``observed`` (T, B) lies above ``channel``.

    It needs no alignment: the loudest frames are compared with the models' loudest states. All mel
    bands get one figure, and the energy its own, since normalisation treats the two differently.
    """
    mel, weights = spectra.bands.mel_count, np.exp(-channel)
    level = np.empty(len(channel))
    for part in (slice(mel), slice(mel, None))[: 1 + spectra.bands.has_energy]:
        heard = _loud(np.exp(observed[:, part]) @ weights[part], _LOUD_SHARE / 2)
        speech = max(heard - np.exp(noise[part]) @ weights[part], heard / 10)
        level[part] = np.log(speech / _loud(spectra.speech_powers[:, part].sum(1), _LOUD_SHARE))
    return level


def _loud(powers: np.ndarray, share: float) -> float:
    rank = int(len(powers) * (1 - share))
    return np.partition(powers, rank)[rank]
