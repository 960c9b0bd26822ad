"""The clean models, prepared once for compensation."""

import numpy as np

from revhtk.adapt.auto.kernel import ROWS_AT_ONCE
from revhtk.adapt.auto.settings import Settings
from revhtk.adapt.common.spectra import knows_level
from revhtk.adapt.context import Context, pause_states
from revhtk.errors import RevhtkError
from revhtk.frontend.bands import Bands

LOG_POWER_RANGE = (-40.0, 60.0)  # keeps digital silence and broken values within float32
LOUD_SHARE = 0.4
_NEIGHBOURS = 1 / 6  # a channel is alike over this part of the filterbank


class CleanModels:
    """G Gaussians of D = n * orders features, seen in B bands.

    A *level* is the logarithm of a band's power times `Settings.phase_exponent`, and its
    exponential is the *power* in which speech, noise and reverberation add.
    """

    def __init__(self, context: Context, settings: Settings) -> None:
        models = context.models
        self.settings, self.mixtures = settings, models.mixtures
        self.front_end, self.kind = context.front_end, models.kind
        self.bands = bands = Bands(context.front_end, models.kind, models.vector_size)
        self.knows_level = knows_level(models, bands)
        self.static_size, self.orders = bands.static_size, bands.orders
        coarse, fine = _coarse_bands(bands)
        self._to_levels = settings.phase_exponent * coarse
        inverse, forward = self._to_levels @ bands.inverse, bands.forward @ fine
        self.forward = np.linalg.solve(forward @ inverse, forward).astype(np.float32)
        """(n, B) changes of statics from changes of levels."""
        self.inverse = inverse.astype(np.float32)
        """(B, n) changes of levels from changes of statics."""
        self.shares = self.forward**2 / (self.forward**2).sum(axis=1, keepdims=True)
        """(n, B) each band's share in a feature's variance."""
        self.matrices = _padded(self.forward), _padded(self.shares)
        """Those two as the kernels take them."""

        means, variances = self.mixtures.means, self.mixtures.variances
        self.owners = self.mixtures.owners
        self.is_pause_state = pause_states(models, context.pauses)
        self.is_pause = pause = self.is_pause_state[self.owners]
        if pause.all():
            raise RevhtkError("the models have only pause states", remedy="check --pause")
        self.aligning = context.recogniser.transcripts is not None
        self.caps = np.full(len(pause), settings.cap, np.float32)
        """(G,) the most variances that a feature counts as."""
        if not settings.uses("cap"):
            self.caps[:] = np.inf
        elif not self.aligning:
            self.caps[pause] = settings.pause_cap
        weights = self.mixtures.weights
        self.pause_mean = np.average(means[pause], axis=0, weights=weights[pause])
        self.pause_variance = np.average(variances[pause], axis=0, weights=weights[pause])
        speech_variance = np.average(variances[~pause], axis=0, weights=weights[~pause])
        self.centre = means[~pause].mean(axis=0)
        self.spread = means[~pause].var(axis=0) + speech_variance
        """(D,) the variance of all speech about its `centre`."""
        floor = models.variance_floor
        self.floor = 0.01 * self.spread if floor is None else floor
        """(D,) the least variance that is estimated."""

        speech = np.flatnonzero(~pause)
        speech = speech[np.argsort(-self.levels(means[speech, : self.static_size]).mean(axis=1))]
        before = np.cumsum(weights[speech]) - weights[speech]
        loud = speech[before <= LOUD_SHARE * before[-1]]
        statics = means[loud, : self.static_size]
        self.loud_mean = np.average(statics, axis=0, weights=weights[loud])
        """(n,) the statics of loud speech, which noise hides least."""
        self.loud_covariance = np.cov(statics.T, bias=True) + np.diag(
            speech_variance[: self.static_size]
        )

    def levels(self, statics: np.ndarray) -> np.ndarray:
        """(..., n) statics to (..., B) float32 levels."""
        if self.bands.energy_shares is None:
            levels = statics @ self.inverse.T
        else:
            levels = self.bands.to_log_power(statics) @ self._to_levels.T
        least, most = (self.settings.phase_exponent * limit for limit in LOG_POWER_RANGE)
        return levels.clip(least, most).astype(np.float32, copy=False)

    def slopes(self, means: np.ndarray) -> np.ndarray:
        """The dynamic parts of ``means`` (m, D) as differences of levels, (m, orders - 1, B)."""
        size = self.static_size
        slopes = means[:, size:].reshape(-1, size) @ self.inverse.T
        return slopes.reshape(len(means), self.orders - 1, len(self.inverse))

    def smooth_covariance(self, level: float, colour: float) -> np.ndarray:
        """(n, n) the covariance of statics under a random smooth filter.

        Its overall log power has the standard deviation ``level``, and each band's ``colour``.
        """
        place = np.arange(self.bands.count) / (_NEIGHBOURS * self.bands.mel_count)
        place[self.bands.mel_count :] = 1e3  # the energy is no band's neighbour
        kernel = level**2 + colour**2 * np.exp(-abs(place[:, None] - place))
        return self.bands.forward @ kernel @ self.bands.forward.T


def _padded(matrix: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.pad(matrix.T, ((0, 0), (0, -len(matrix) % ROWS_AT_ONCE))))


def _coarse_bands(bands: Bands) -> tuple[np.ndarray, np.ndarray]:
    """The maps (B, all) and (all, B) between all bands and as few as hold the cepstra.

    A few cepstra give a smooth spectrum, in which every second mel band tells nothing new.
    """
    count, extra = bands.mel_count, bands.count - bands.mel_count
    few = min(count, bands.static_size + 1)
    order = np.arange(few)[:, None]
    of_all, of_few = (np.cos(np.pi * order * (np.arange(n) + 0.5) / n) for n in (count, few))
    fine = np.zeros((bands.count, few + extra))
    fine[:count, :few] = of_all.T @ np.linalg.inv(of_few.T)
    fine[count:, few:] = np.eye(extra)
    return np.linalg.pinv(fine), fine
