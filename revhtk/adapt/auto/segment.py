"""A recording in segments of a few seconds, each with a noise of its own."""

import itertools
import math

import numpy as np

from revhtk.adapt.auto.clean_models import CleanModels
from revhtk.adapt.auto.kernel import delayed_average
from revhtk.adapt.common.occupation import sounding
from revhtk.frontend.load import Features

_SILENCE_REACH = 0.08  # seconds over which digital silence spoils windows and differences


class Segment:
    """T frames, and what has been estimated for them."""

    def __init__(
        self,
        clean: CleanModels,
        features: Features,
        frames: slice,
        power: np.ndarray,
        echo: np.ndarray,
        silent: np.ndarray,
        usable: np.ndarray,
    ) -> None:
        size = clean.static_size
        self.frames = frames
        self.shift = features.period / 1e7
        """Seconds from frame to frame."""
        self.removed = np.zeros(size, np.float32) if features.removed is None else features.removed
        """(n,) what normalisation takes from the statics; it is put back in `values`."""
        self.values = features.values[frames].astype(np.float32)
        self.values[:, :size] += self.removed
        self.power, self.echo = power[frames], echo[frames]
        """(T, B) the frames' own power, and the running average of earlier frames'."""
        self.silent = silent[frames]
        """(T,) true in digital silence."""
        self.usable = np.flatnonzero(usable[frames])
        """The frames to learn from."""
        self.channel_range: tuple[float, float] | None = None
        if clean.bands.normalised:
            settings = clean.settings
            known = features.removed is not None
            self.channel_range = (
                settings.own_channel_range if known else settings.unknown_channel_range
            )

        self.channel = np.zeros(size)
        """(n,) added to the session's channel."""
        self.noise = clean.pause_mean[:size].astype(float)
        """(n,) the mean of the noise's statics."""
        self.noise_variance = clean.pause_variance
        """(D,)."""
        self.states = np.empty(0, np.int32)
        """(T,) the latest best path."""
        self.rows = np.empty(0, np.int64)
        """(T,) the best Gaussians along the path that is learnt from."""

    def pauses(self, clean: CleanModels) -> np.ndarray:
        """(t, D) the frames that the pauses' mixture is fitted to."""
        margins = clean.settings.aligned_pause_margins if clean.aligning else (0.0, 0.0)
        return self.far_from_words(clean, margins)

    def far_from_words(self, clean: CleanModels, margins: tuple[float, float]) -> np.ndarray:
        """(t, D) the usable frames more than ``margins`` seconds before and after any word."""
        before, after = (round(time / self.shift) for time in margins)
        spoken = np.pad(~clean.is_pause_state[self.states], (after, before))
        near = np.convolve(spoken, np.ones(before + after + 1), "valid")
        return self.values[self.usable[near[self.usable] == 0]]

    def normalised(self, values: np.ndarray) -> np.ndarray:
        """Take ``values`` (t, D) back to what the front end gives for this recording."""
        return values - np.pad(self.removed, (0, values.shape[1] - len(self.removed)))


def cut_into_segments(clean: CleanModels, features: Features) -> list[Segment]:
    """Cut a recording evenly, after predicting its reverberation from its own past."""
    settings, shift = clean.settings, features.period / 1e7
    statics = features.values[:, : clean.static_size]
    power = np.exp(
        clean.levels(statics if features.removed is None else statics + features.removed)
    )
    delay = max(1, round(settings.echo_delay / shift))
    echo = np.zeros_like(power)
    delayed_average(power, delay, settings.echo_pole ** (shift / 0.01), echo)
    silent = ~sounding(statics)
    reach = min(round(_SILENCE_REACH / shift), len(silent))
    usable = np.convolve(np.pad(silent, reach), np.ones(2 * reach + 1), "valid") == 0
    count = min(math.ceil(len(statics) * shift / settings.longest_segment), len(statics))
    bounds = np.linspace(0, len(statics), count + 1).round().astype(int).tolist()
    return [
        Segment(clean, features, slice(start, stop), power, echo, silent, usable)
        for start, stop in itertools.pairwise(bounds)
    ]
