"""The settings of ``auto``. One set serves every condition; it was chosen on development data."""

from collections.abc import Mapping
from dataclasses import dataclass

from revhtk.adapt.common.options import integer_option
from revhtk.errors import RevhtkError

PARTS = ("reverberation", "channel", "noise", "pauses", "speaker", "scales", "cap")
"""What ``auto:without=PART+PART`` can leave out."""


@dataclass(frozen=True)
class Settings:
    """Times are in seconds, and levels in natural logarithms of power (1 is 4.3 dB)."""

    passes: int = 4
    without: frozenset[str] = frozenset()

    # The model of the room.
    softness: float = 0.7
    """Sounds add as powers raised to this; below 1 it allows for each Gaussian's spread."""
    echo_delay: float = 0.05
    echo_pole: float = 0.6
    """A step of 10 ms keeps so much of the running average that predicts the reverberation."""
    echo_slope: float = 15.0
    """How fast reverberation falls, a second."""
    noise_spread: float = 1.5
    """The distortion's variance is widened by this to decode."""
    cap: float = 6.0
    """No feature counts as more than so many variances from its mean."""
    steady_within: float = 0.4
    """Gaussians are compensated anew when the distortion has moved by this much."""

    # Where the estimates start, and how far they are expected to lie from there.
    first_echo_gain: float = -3.2
    echo_gain_range: float = 1.0
    first_dynamics: float = 0.85
    channel_range: tuple[float, float] = (0.8, 0.5)
    """Standard deviations of the level and of each band."""
    own_channel_range: tuple[float, float] = (0.6, 0.15)
    """The same for each utterance, if the models are of normalised features."""
    unknown_channel_range: tuple[float, float] = (1.5, 0.5)
    """The same if the features came normalised, so that it cannot be undone."""
    uneven_levels: float = 1.0
    """A session whose stretches' levels spread more than this gives each its own channel too."""
    noise_range: tuple[float, float] = (2.0, 1.5)
    quiet_margin: float = 0.7
    """Before the first pass, frames this near to the quietest are taken for noise."""
    memory: float = 0.04
    """So long a run of frames counts as one independent observation."""

    # The weight of each prior, in frames.
    noise_variance_prior: float = 15.0
    dynamics_prior: float = 300.0
    variance_prior: float = 200.0
    regression_prior: float = 100.0
    bias_prior: float = 10.0
    weight_prior: float = 10.0

    # Pauses that explain much keep words from being inserted, but eat into the edges of real ones.
    # An alignment can insert nothing, so there they explain less.
    aligned_pause_cap: float = 12.0
    aligned_pause_margins: tuple[float, float] = (0.1, 0.25)
    """The pauses' mixture learns nothing from so near before and after a word."""

    pause_components: int = 16
    longest_stretch: float = 4.0
    batch_frames: int = 30_000
    """A session is adapted in batches of about so many frames, which bounds its memory."""

    @classmethod
    def from_options(cls, options: Mapping[str, str]) -> "Settings":
        """Read ``passes`` and ``without``."""
        without = frozenset(filter(None, options.get("without", "").split("+")))
        if unknown := without.difference(PARTS):
            raise RevhtkError(
                f"auto has no part called {min(unknown)!r}",
                remedy=f"join any of {', '.join(PARTS)} with +",
            )
        return cls(integer_option(options, "passes", cls.passes, 1, 20), without)

    def uses(self, part: str) -> bool:
        """Whether ``part``, one of `PARTS`, is switched on."""
        return part not in self.without
