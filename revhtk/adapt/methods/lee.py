"""Dynamic means and variances in reverberation (Lee, Seo and Kang)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from revhtk.adapt.common.chains import build_chains, decay_rate
from revhtk.adapt.common.channel import excess_noise
from revhtk.adapt.common.combination import (
    BLOCK,
    combine,
    floored,
    linear_moments,
    log_moments,
    scaled,
)
from revhtk.adapt.common.options import flag_option
from revhtk.adapt.common.spectra import Spectra, log_power
from revhtk.adapt.common.tracking import Room, Scoring, Tracker, t60_option, track_session
from revhtk.adapt.context import Context, Outcome
from revhtk.formats.script import ScriptEntry
from revhtk.frontend.settings import FrontEnd
from revhtk.models.likelihood import GaussianTable
from revhtk.models.modelset import Mixtures, ModelSet


class Lee:
    """Adapts clean models by one weighted sum in the mel domain.

    A tied state takes the mean over its uses.
    """

    def __init__(
        self, models: ModelSet, front_end: FrontEnd, pauses: Sequence[str], variances: bool = True
    ) -> None:
        self.chains = build_chains(models, pauses)
        self.spectra = Spectra(models, front_end, pauses)
        self._frame_shift, self._with_variances = front_end.target_rate, variances
        self.reverberated = lru_cache(16)(self._reverberate)
        """The mixtures in reverberation of ``t60`` seconds."""

    def _reverberate(self, t60: float) -> Mixtures:
        clean, chains = self.spectra.models.mixtures, self.chains
        uses = np.bincount(chains.states[chains.own])[clean.owners]
        step = max(1, BLOCK * len(chains.states) // uses.sum())
        changes = np.zeros((len(uses), 2, clean.means.shape[1]))
        for first in range(0, len(chains.states), step):
            np.add.at(changes, *self._changes(t60, slice(first, first + step)))
        changes /= uses[:, None, None]
        means, variances = clean.means + changes[:, 0], clean.variances + changes[:, 1]
        variances = floored(self.spectra, variances, clean.variances)
        return replace(clean, means=means.astype(np.float32), variances=variances)

    def _weights(self, t60: float, hmms: slice) -> np.ndarray:
        """Equation 12: (p, L, L, B), the weight of place j in place i for each band."""
        durations = self.chains.durations[hmms]
        ends = np.cumsum(durations, axis=1)
        delays = np.maximum(ends[:, :, None] - ends[:, None, :], 0)[..., None]
        decay = decay_rate(t60, self._frame_shift) * self.spectra.exponent
        weights = np.exp(-decay * delays) * -np.expm1(-decay * durations[:, None, :, None])
        weights[self.chains.pauses[hmms]] = np.eye(ends.shape[1])[..., None]
        return weights * np.tri(ends.shape[1])[..., None]

    def _mel_moments(self, states: np.ndarray) -> tuple[Mixtures, np.ndarray, np.ndarray]:
        """Equations 14 and 15 for the g Gaussians of ``states``.

        Returns their mixtures, mel means (g, orders, B) and mel covariances (g, B, B).
        """
        spectra, bands = self.spectra, self.spectra.bands
        mixtures = spectra.models.mixtures.select(states)
        variances = mixtures.variances[:, : bands.static_size] * self._with_variances
        logs = spectra.exponent * spectra.gaussians[spectra.models.mixtures.rows(states)]
        logs, spreads = linear_moments(spectra, logs, variances)
        slopes = mixtures.means.reshape(len(logs), bands.orders, -1) @ bands.inverse.T
        slopes[:, 0] = 1  # the derivative of exp(x) is exp(x) times that of x
        return mixtures, np.exp(logs)[:, None] * slopes, scaled(spreads, np.exp(logs))

    def _changes(self, t60: float, hmms: slice) -> tuple[np.ndarray, np.ndarray]:
        """The rows (g,) that ``hmms`` use, and how their means and variances change (g, 2, D)."""
        chains = self.chains
        weights, length = self._weights(t60, hmms), chains.states.shape[1]
        earlier = weights * np.tri(length, k=-1)[..., None]
        mixtures, means, covariances = self._mel_moments(chains.states[hmms].ravel())
        means, covariances = (  # equation 3
            mixtures.state_average(part.reshape(len(part), -1)).reshape(-1, length, *part.shape[1:])
            for part in (means, covariances)
        )
        tail_means = np.einsum("pijb,pjob->piob", earlier, means)
        tail_covariances = np.einsum("pijb,pijc,pjbc->pibc", earlier, earlier, covariances)

        states = chains.states[hmms][chains.own[hmms]]
        mixtures, means, covariances = self._mel_moments(states)
        chain, place = (index[mixtures.owners] for index in chains.own[hmms].nonzero())
        own = weights[chain, place, place]
        heard = own[:, None] * means + tail_means[chain, place]  # equation 13
        spreads = scaled(covariances, own) + tail_covariances[chain, place]  # equation 18
        before, after = (
            self._features(*moments) for moments in ((means, covariances), (heard, spreads))
        )
        return self.spectra.models.mixtures.rows(states), (after - before).swapaxes(0, 1)

    def _features(self, means: np.ndarray, covariances: np.ndarray) -> np.ndarray:
        """Equations 16 and 17: (2, g, D) the means, and the variances of the statics."""
        spectra, statics = self.spectra, means[:, 0]
        logs, variances = log_moments(spectra, np.log(statics), scaled(covariances, 1 / statics))
        blocks = means / statics[:, None]
        blocks[:, 0] = logs / spectra.exponent
        features = np.zeros((2, len(means), spectra.models.vector_size))
        features[0] = spectra.bands.to_statics(blocks).reshape(len(means), -1)
        features[1, :, : spectra.bands.static_size] = variances
        return features

    def before_channel(self, t60: float) -> np.ndarray:
        """(G, B) what the channel weighs: the reverberated Gaussians."""
        logs = log_power(self.spectra.bands, self.reverberated(t60).means)
        return np.exp(self.spectra.exponent * logs).astype(np.float32)

    def scoring(self, room: Room) -> Scoring:
        """How frames are scored in ``room``; noise is added to the means."""
        noise = excess_noise(self.spectra, room.channel, room.noise)
        speech = self.reverberated(room.t60)
        adapted = combine(self.spectra, speech, room.channel, noise, log_normal=False)
        return GaussianTable(adapted).scorer


_prepared = lru_cache(1)(Lee)


def make_tracker(context: Context) -> Tracker:
    """The online system of ``hirsch`` with this paper's rule for reverberation."""
    variances = flag_option(context.options, "variances", True)
    adapter = _prepared(context.models, context.front_end, context.pauses, variances)
    return Tracker(context, adapter, t60_option(context))


def decode_session(context: Context, entries: Sequence[ScriptEntry]) -> Iterator[Outcome]:
    """Decode the recordings of one session in order."""
    return track_session(make_tracker(context), entries)
