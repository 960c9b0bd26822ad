"""The settings of ``auto``. One set serves every condition; docs/auto.md tells its origin."""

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
    """At most; it stops when a pass changes no word."""
    without: frozenset[str] = frozenset()

    # The model of the room.
    phase_exponent: float = 0.7
    """Sounds add as powers raised to this; below 1 it allows for each Gaussian's spread."""
    echo_delay: float = 0.05
    echo_pole: float = 0.6
    """A step of 10 ms keeps so much of the running average that predicts the reverberation."""
    echo_slope: float = 15.0
    """How fast reverberation falls, a second."""
    noise_spread: float = 1.5
    """The distortion's variance is widened by this."""

    # Scoring.
    cap: float = 20.0
    """No feature counts as more than so many variances from its mean."""
    pause_cap: float = 8.0
    """The same in a pause, or bursts of noise become words. An alignment can insert none."""
    masked_scale: float = 1.0
    """Masking flattens the scores. They are stretched by 1 plus this times the masked part."""
    cell_radius: tuple[float, float] = (1.3, 0.8)
    """Frames whose distortions lie so near share Gaussians: in the first pass, and later."""
    shortlist: int = 100
    """In a large network, later passes look at so many word ends a frame of the first."""
    weights_with_network: tuple[float, float] = (0.45, 0.6)
    """Of the Gaussians and of a neural network, each relative to its weight when alone."""

    # Where the estimates start, and how far they are expected to lie from there.
    first_echo_gain: float = -3.2
    """At most: a first pass suffers more from too much echo than from too little."""
    echo_gain_range: float = 1.0
    first_dynamics: float = 0.85
    first_masked_part: float = 0.4
    channel_range: tuple[float, float] = (0.8, 0.5)
    """Standard deviations of the level and of each band."""
    own_channel_range: tuple[float, float] = (0.6, 0.15)
    """The same for each utterance, if the models are of normalised features."""
    unknown_channel_range: tuple[float, float] = (1.5, 0.5)
    """The same if the features came normalised, so that it cannot be undone."""
    uneven_levels: float = 1.0
    """A session whose segments' levels spread more than this gives each its own channel too."""
    noise_range: tuple[float, float] = (2.0, 1.5)
    quiet_margin: float = 0.7
    """Before the first pass, frames this near to the quietest are taken for noise."""
    memory: float = 0.04
    """So long a run of frames counts as one independent observation."""
    steps: tuple[int, int] = (2, 1)
    """Gauss-Newton steps after the first pass, and after each later one."""

    # The weight of each prior, in frames.
    noise_variance_prior: float = 15.0
    variance_prior: float = 200.0
    transform_prior: float = 300.0
    # In segments, since the frames of one Gaussian in one segment are much alike.
    bias_prior: tuple[float, float] = (1.0, 20.0)
    """Of biases and weights: the first, plus the second over the mean visits to a Gaussian."""
    # As precisions.
    smearing_prior: float = 300.0
    warp_prior: float = 3.0

    aligned_pause_margins: tuple[float, float] = (0.1, 0.25)
    """In an alignment, the pauses' mixture learns nothing from so near before and after a word.
    It would eat into the edges of words, and no word can be inserted there."""
    pause_components: int = 16
    longest_segment: float = 4.0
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
