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
    """Adapts the means of clean models. Its results are for the states of ``spectra.models``.

    The work is done on R rows: the Gaussians, and then the states that border a triphone, which
    the spline rule needs as they sound in that triphone's chain.
    """

    def __init__(
        self, models: ModelSet, front_end: FrontEnd, pauses: Sequence[str], beta: float = BETA
    ) -> None:
        self.chains = chains = build_chains(models, pauses)
        self.spectra = spectra = Spectra(chains.models, front_end, pauses)
        self._frame_shift = front_end.target_rate
        borders = chains.durations.ravel() > 0
        borders[chains.places] = False
        self._borders = np.flatnonzero(borders)
        self._gaussian_places = chains.places[chains.models.mixtures.owners]
        self._places = np.concatenate([self._gaussian_places, self._borders])
        rows = np.concatenate([spectra.gaussians, spectra.states[chains.states.ravel()[borders]]])
        self._powers, self._state_powers = np.exp(rows), np.exp(spectra.states)[chains.states]
        self._reciprocals = np.exp(-spectra.exponent * rows).astype(np.float32)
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
        """Equations 10 and 14: (R, B), the factor by which each row grows in each band."""
        chains, decay = self.chains, self.decay(t60)
        shares = chains.contributions(decay)
        own = np.diagonal(shares, axis1=1, axis2=2)[..., None]
        tails = np.tril(shares, -1) @ self._state_powers
        if carried is not None:
            tails += (
                (np.exp(-decay * chains.starts) * chains.initial[:, None])[..., None]
                * own
                * carried
            )
        growth = tails.reshape(own.size, -1)[self._places] / self._powers
        growth += own.reshape(-1, 1)[self._places]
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
        growth = growth * gain + self._reciprocals * noise.astype(np.float32)
        return self._shifted(np.log(growth) @ self._forward)

    def _shifted(self, shifts: np.ndarray) -> Mixtures:
        """Add ``shifts`` (R, n) to the statics, and their differences by equations 16 to 24."""
        clean, size = self.spectra.models.mixtures, shifts.shape[1]
        statics, borders = shifts[: len(clean.means)], shifts[len(clean.means) :]
        contours = np.zeros((self.chains.states.size, size), np.float32)
        contours[self.chains.places] = clean.state_average(statics)
        contours[self._borders] = borders
        dynamics = self._maps @ contours.reshape(*self.chains.states.shape, size)
        blocks = [block.reshape(-1, size)[self._gaussian_places] for block in dynamics]
        return replace(clean, means=clean.means + np.hstack([statics, *blocks]))

    def scoring(self, room: Room) -> Scoring:
        """How frames are scored in ``room``."""
        return GaussianTable(self.adapted(room)).scorer


prepared = lru_cache(1)(Hirsch)
