"""Parallel model combination of speech Gaussians with a noise Gaussian (Gales and Young 1992).

Sounds add in what the front end sums, magnitudes or powers. The paper has only statics; the
differences follow from the derivative of that sum, in which each sound counts by its share.
"""

from dataclasses import replace

import numpy as np

from revhtk.adapt.common.background import Noise
from revhtk.adapt.common.spectra import Spectra, log_power
from revhtk.models.modelset import Mixtures

BLOCK = 2048
"""Gaussians whose full covariances are held at a time."""
_WIDEST = 30.0  # the largest log-domain variance whose exponential is of use
_LEAST_VARIANCE = 0.01  # of the clean one, for models that have no floor


def combine(
    spectra: Spectra, speech: Mixtures, channel: np.ndarray, noise: Noise, *, log_normal: bool
) -> Mixtures:
    """Add ``noise`` to ``speech``, whose log powers first rise by ``channel`` (B,).

    With ``log_normal`` the variances take part (equations 6 to 15); without, only means are added.
    """
    means, variances = speech.means.copy(), speech.variances.copy()
    for first in range(0, len(means), BLOCK):
        block = slice(first, first + BLOCK)
        _combine_block(spectra, means[block], variances[block], channel, noise, log_normal)
    return replace(speech, means=means, variances=floored(spectra, variances, speech.variances))


def _combine_block(
    spectra: Spectra,
    means: np.ndarray,
    variances: np.ndarray,
    channel: np.ndarray,
    noise: Noise,
    log_normal: bool,
) -> None:
    """Overwrite ``means`` and ``variances`` (g, D)."""
    bands, size = spectra.bands, spectra.bands.static_size
    clean = spectra.exponent * log_power(bands, means)
    speech = clean + spectra.exponent * channel
    other = spectra.exponent * log_power(bands, noise.mean)
    total = np.logaddexp(speech, other)
    share = np.exp(speech - total)
    slopes = (share @ _outer(bands.forward.T, bands.inverse)).reshape(-1, size, size)
    rest = np.eye(size) - slopes
    for first in range(size, means.shape[1], size):
        order = slice(first, first + size)
        means[:, order] = (slopes @ means[:, order, None])[..., 0] + rest @ noise.mean[order]
        if log_normal:
            variances[:, order] = (slopes**2 @ variances[:, order, None])[..., 0]
            variances[:, order] += rest**2 @ noise.variance[order]
    if log_normal:
        speech, speech_spread = linear_moments(spectra, speech, variances[:, :size])
        other, other_spread = linear_moments(spectra, other[None], noise.variance[None, :size])
        total = np.logaddexp(speech, other)  # equation 10
        share = np.exp(speech - total).astype(np.float32)
        spread = scaled(speech_spread, share) + scaled(other_spread, 1 - share)  # equation 11
        total, variances[:, :size] = log_moments(spectra, total, spread)
    means[:, :size] += bands.to_statics((total - clean) / spectra.exponent)


def linear_moments(
    spectra: Spectra, log_means: np.ndarray, variances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Equations 7 to 9, from log-domain means (g, B) and the statics' ``variances`` (g, n).

    Returns the logarithm of the linear means (g, B), and the linear covariances divided by the
    products of the means (g, B, B), a form that neither overflows nor depends on the level.
    """
    inverse = (spectra.bands.inverse * spectra.exponent[:, None]).T.astype(np.float32)
    covariances = variances.astype(np.float32) @ _outer(inverse, inverse)
    covariances = np.minimum(covariances, _WIDEST).reshape(*log_means.shape, -1)
    return log_means + np.diagonal(covariances, axis1=1, axis2=2) / 2, np.expm1(covariances)


def log_moments(
    spectra: Spectra, log_linear_means: np.ndarray, spreads: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Equations 12, 13 and 15: undoes `linear_moments`, keeping only the statics' diagonal."""
    covariances = np.log1p(np.maximum(spreads, -0.999999))
    forward = (spectra.bands.forward / spectra.exponent).astype(np.float32)
    variances = covariances.reshape(len(spreads), -1) @ _outer(forward, forward).T
    return log_linear_means - np.diagonal(covariances, axis1=1, axis2=2) / 2, variances


def scaled(covariances: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """The ``covariances`` (g, B, B) of vectors that are multiplied by ``factors`` (g, B)."""
    return covariances * factors[:, :, None] * factors[:, None, :]


def floored(spectra: Spectra, variances: np.ndarray, clean: np.ndarray) -> np.ndarray:
    """Keep ``variances`` above the models' floor, unless the ``clean`` ones were below it."""
    floor = spectra.models.variance_floor
    least = _LEAST_VARIANCE * clean if floor is None else np.minimum(floor, clean)
    return np.maximum(variances, least).astype(np.float32)


def grand_variance(spectra: Spectra) -> np.ndarray:
    """(D,) the variance of all the training speech, for equation 17."""
    mixtures = spectra.models.mixtures
    weights = (spectra.stays * ~spectra.is_pause)[mixtures.owners] * mixtures.weights + 1e-30
    centred = mixtures.means - np.average(mixtures.means, axis=0, weights=weights)
    return np.average(mixtures.variances + centred**2, axis=0, weights=weights).astype(np.float32)


def _outer(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Each row's outer product, flattened: (k, a) and (k, b) give (k, a * b)."""
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)
