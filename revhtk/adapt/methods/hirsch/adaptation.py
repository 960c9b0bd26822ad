"""HMM adaptation to reverberation, noise and channel (Hirsch and Finster 2008)."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from revhtk.adapt.common.chains import build_chains, decay_rate
from revhtk.adapt.common.channel import added_noise
from revhtk.adapt.common.spectra import Spectra, log_power
from revhtk.adapt.common.tracking import Room, Scoring
from revhtk.adapt.methods.hirsch.splines import derivative_maps, difference_filters
from revhtk.frontend.settings import FrontEnd
from revhtk.models.likelihood import GaussianTable
from revhtk.models.modelset import Mixtures, ModelSet

BETA = 0.7
"""The weight of the spline rule (equation 19)."""


class Hirsch:
    """Adapts the means of G clean Gaussians. A tied state takes the mean over its uses."""

    def __init__(
        self, models: ModelSet, front_end: FrontEnd, pauses: Sequence[str], beta: float = BETA
    ) -> None:
        self.chains = chains = build_chains(models, pauses)
        self.spectra = spectra = Spectra(models, front_end, pauses)
        self._frame_shift, self._owners = front_end.target_rate, models.mixtures.owners
        self._powers, self._state_powers = np.exp(spectra.gaussians), np.exp(spectra.states)
        self._forward = (spectra.bands.forward / spectra.exponent).T.astype(np.float32)
        filters = difference_filters(front_end, spectra.bands.orders - 1)
        maps = np.zeros((len(filters), *chains.states.shape, chains.states.shape[1]), np.float32)
        lengths = (chains.durations > 0).sum(axis=1) * ~chains.pauses
        for length in set(lengths) - {0}:
            durations = chains.durations[lengths == length, :length]
            maps[:, lengths == length, :length, :length] = derivative_maps(durations, filters)
        self._maps = beta * maps
        self._reverberation = lru_cache(8)(self._reverberate)

    def _reverberate(self, t60: float, carried: np.ndarray | None = None) -> np.ndarray:
        """Equations 10 and 14: (G, B), the factor by which each Gaussian grows in each band."""
        chains, decay = self.chains, self.decay(t60)
        shares = chains.contributions(decay)
        own = np.diagonal(shares, axis1=1, axis2=2)
        powers = self._state_powers[chains.states]
        heard = shares @ powers
        if carried is not None:
            ringing = np.exp(-decay * chains.starts) * chains.initial[:, None] * own
            heard += ringing[..., None] * carried
        # The uses of a tied state are averaged as logarithms, or its loudest neighbour would rule.
        heard, own = (
            np.exp(chains.state_mean(np.log(x))) for x in (heard / powers, own[..., None])
        )
        tails = np.maximum(heard - own, 0) * self._state_powers
        growth = own[self._owners] + tails[self._owners] / self._powers
        return np.exp(np.log(growth, dtype=np.float32) * self.spectra.exponent.astype(np.float32))

    def decay(self, t60: float) -> float:
        """The fall of log power in a frame."""
        return decay_rate(t60, self._frame_shift)

    def reverberated(self, t60: float) -> Mixtures:
        """The mixtures in reverberation of ``t60`` seconds."""
        return self._shifted(np.log(self._reverberation(t60)) @ self._forward)

    def adapted(self, room: Room, carried: np.ndarray | None = None) -> Mixtures:
        """The mixtures in reverberation, and then in channel and noise (equations 37 and 38).

        ``carried`` (B,) is the power of earlier speech that still rings as a model begins.
        """
        spectra, t60 = self.spectra, room.t60
        growth = self._reverberation(t60) if carried is None else self._reverberate(t60, carried)
        noise = added_noise(spectra, room.channel, log_power(spectra.bands, room.noise.mean))
        gain = np.exp(spectra.exponent * room.channel).astype(np.float32)
        growth = growth * gain + noise.astype(np.float32) / spectra.linear
        return self._shifted(np.log(growth) @ self._forward)

    def _shifted(self, shifts: np.ndarray) -> Mixtures:
        """Add ``shifts`` (G, n) to the statics, and their differences by equations 16 to 24."""
        clean = self.spectra.models.mixtures
        contours = clean.state_average(shifts)[self.chains.states]
        blocks = [self.chains.state_mean(order @ contours)[self._owners] for order in self._maps]
        return replace(clean, means=clean.means + np.hstack([shifts, *blocks]))

    def before_channel(self, t60: float) -> np.ndarray:
        """(G, B) what the channel weighs: the reverberated Gaussians of equation 37."""
        return self.spectra.linear * self._reverberation(t60)

    def scoring(self, room: Room) -> Scoring:
        """How frames are scored in ``room``."""
        return GaussianTable(self.adapted(room)).scorer


prepared = lru_cache(1)(Hirsch)
