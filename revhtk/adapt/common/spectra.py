"""A model set seen as spectra, with the levels of its speech and of its pauses."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from revhtk.adapt.common.chains import state_durations
from revhtk.frontend.bands import Bands, lacks_level
from revhtk.frontend.settings import FrontEnd
from revhtk.models.modelset import Mixtures, ModelSet

# Wider than any audio, and narrow enough that ratios of powers fit in float32.
LOG_POWER_RANGE = (-30.0, 55.0)


def log_power(bands: Bands, values: np.ndarray) -> np.ndarray:
    """(..., B) the log powers of the statics in the vectors ``values`` (..., D)."""
    return np.clip(bands.to_log_power(values[..., : bands.static_size]), *LOG_POWER_RANGE)


def knows_level(models: ModelSet, bands: Bands) -> bool:
    """Whether ``models`` tell how loud their training speech was."""
    return not (bands.normalised or lacks_level(models.source.kind))


class Spectra:
    """The log power, in B bands, of the G Gaussians and S states of clean models."""

    def __init__(self, models: ModelSet, front_end: FrontEnd, pauses: Sequence[str]) -> None:
        self.models = models
        self.bands = bands = Bands(front_end, models.kind, models.vector_size)
        mixtures = models.mixtures
        self.gaussians = log_power(bands, mixtures.means)
        """(G, B)."""
        self.states = log_power(bands, mixtures.state_average(mixtures.means))
        """(S, B), from each state's average cepstra (Hirsch and Finster 2008, equation 13)."""
        self.is_pause = np.zeros(mixtures.state_count, bool)
        """(S,)."""
        for name in set(pauses) & models.logical.keys():
            self.is_pause[models.states[models.logical[name]]] = True
        self.stays = np.zeros(mixtures.state_count)
        """(S,) the frames spent in each state when every HMM is spoken once."""
        for states, transitions in zip(models.states, models.transitions, strict=True):
            np.add.at(self.stays, states, state_durations(transitions))
        self.floor = self._average(self.states, self.is_pause)
        """(B,) the background of the training recordings."""
        self.speech = np.log(self._average(np.exp(self.states), ~self.is_pause))
        """(B,) the long-term spectrum of the training speech."""
        self.exponent = np.ones(bands.count)
        """(B,) takes a power to what the front end sums in that band: 0.5 for magnitudes."""
        if not front_end.use_power:
            self.exponent[: bands.mel_count] = 0.5
        self.linear = np.exp(self.exponent * self.gaussians).astype(np.float32)
        """(G, B) the Gaussians' magnitudes or powers."""
        self.speech_powers = np.exp(self.states[~self.is_pause | self.is_pause.all()])
        """(s, B) the linear powers of the states of speech."""
        self._peak_normalised = bands.has_energy and front_end.normalise_energy

    def _average(self, values: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """Average (S, n) over time in the chosen states, or over all if there are none."""
        return np.average(values, axis=0, weights=self.stays * (chosen if chosen.any() else 1))

    def utterance_mean(self, values: np.ndarray) -> np.ndarray:
        """(n,) the mean of the Gaussians' ``values`` (G, n) over training speech of a ``_Z`` kind.

        Its frames averaged zero, which tells how many of them were pauses.
        """
        mixtures, bands = self.models.mixtures, self.bands

        def pause_and_speech(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            states = mixtures.state_average(values)
            return self._average(states, self.is_pause), self._average(states, ~self.is_pause)

        pause, speech = pause_and_speech(mixtures.means[:, : bands.static_size - bands.has_energy])
        share = np.clip(speech @ (speech - pause) / (((speech - pause) ** 2).sum() + 1e-9), 0, 1)
        pause, speech = pause_and_speech(values)
        return share * pause + (1 - share) * speech

    def renormalised(self, adapted: Mixtures) -> Mixtures:
        """Shift adapted means as ``_Z`` and ``ENORMALISE`` will shift the distorted features."""
        bands, clean = self.bands, self.models.mixtures
        if not bands.normalised:
            return adapted
        shift = np.zeros(clean.means.shape[1], np.float32)
        if "Z" in self.models.kind:
            centred = slice(bands.static_size - bands.has_energy)
            before, after = (
                mixtures.state_average(mixtures.means[:, centred]) for mixtures in (clean, adapted)
            )
            shift[centred] = self.utterance_mean((after - before)[clean.owners])
        if self._peak_normalised:
            level = slice(bands.static_size - 1, bands.static_size)
            before, after = (
                mixtures.state_average(mixtures.means[:, level]) for mixtures in (clean, adapted)
            )
            shift[level] = after.max() - before.max()
        return replace(adapted, means=adapted.means - shift)
