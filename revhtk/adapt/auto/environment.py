"""What a session has in common, and the Gaussians that it makes of the clean ones."""

from dataclasses import dataclass, field

import numpy as np

from revhtk.adapt.auto.clean_models import CleanModels
from revhtk.adapt.auto.segment import Segment
from revhtk.adapt.auto.speaker import Speaker
from revhtk.models.likelihood import GaussianTable


@dataclass
class Environment:
    """The estimates of one speaker in one place."""

    clean: CleanModels
    channel: np.ndarray
    """(n,) h, added to the clean statics."""
    channel_precision: np.ndarray
    """(n, n) of the prior on h, whose mean is 0."""
    echo_gain: float
    """log g."""
    expected_echo_gain: float
    """The mean of its prior."""
    variance_scale: np.ndarray
    """(D,) the factors of all variances."""
    masked_part: float
    """1 - G, averaged over the bands and over the frames of words."""
    usual_score: float
    """The log likelihood that a frame is expected to have in its own Gaussian."""
    speaker: Speaker
    pauses: dict[Segment, GaussianTable] = field(default_factory=dict)
    """For each segment, a mixture fitted to pauses, noises and tails of words included."""
    learnt: bool = False
    """False while these are the first guesses."""

    def stretched(self, scores: np.ndarray) -> np.ndarray:
        """Spread log likelihoods out, so that they suit the ``-s`` and ``-p`` of clean speech.

        A path's total stays near its log likelihood. An alignment has no grammar to weigh.
        """
        if self.clean.aligning:
            return scores
        factor = 1 + self.clean.settings.masked_scale * self.masked_part
        return factor * scores - (factor - 1) * self.usual_score

    def speech_means(self, segment: Segment, rows: np.ndarray | slice) -> np.ndarray:
        """(g, D) the means of the Gaussians ``rows`` for this speaker, behind the channel."""
        means = self.speaker.means(segment, rows)
        means[:, : self.clean.static_size] += (self.channel + segment.channel).astype(np.float32)
        return means

    def distortion(self, segment: Segment, frames: np.ndarray | slice) -> "Distortion":
        """The distortion in some ``frames`` of a segment."""
        noise = np.exp(self.clean.levels(segment.noise))
        return Distortion(self, noise, segment.noise_variance, segment.echo[frames], segment.shift)


def usual_score(variances: np.ndarray) -> float:
    """Less the mean entropy of Gaussians with the ``variances`` (m, D)."""
    return -0.5 * float(np.log(2 * np.pi * np.e * variances).sum(axis=1).mean())


class Distortion:
    """Noise and late reverberation in m frames: D[t] = N + g max(s[t] - N, 0).

    ``noise`` (B,) and ``noise_variance`` (D,) may also have a row for each frame. ``past`` (m, B)
    is s, and ``shift`` the seconds from frame to frame.
    """

    def __init__(
        self,
        environment: Environment,
        noise: np.ndarray,
        noise_variance: np.ndarray,
        past: np.ndarray,
        shift: float,
    ) -> None:
        self.clean, settings = environment.clean, environment.clean.settings
        gain = np.float32(np.exp(environment.echo_gain) * settings.uses("reverberation"))
        self.noise, self.echo = noise, gain * np.maximum(past - noise, 0)
        self.total = noise + self.echo
        self.variance = settings.noise_spread * environment.variance_scale * noise_variance
        self._fall = settings.echo_slope * settings.phase_exponent * shift

    def slopes(self, total: np.ndarray) -> np.ndarray:
        """(m, orders - 1, B) the dynamics of the level of a distortion ``total`` (m, B)."""
        slopes = np.zeros((len(total), self.clean.orders - 1, total.shape[1]), np.float32)
        slopes[:, :1] = self._fall * (self.noise / total - 1)[:, None]
        return slopes


class Compensated:
    """m Gaussians, each compensated for one frame by a vector Taylor series, without biases.

    With X the speech and D the distortion, G = X / (X + D) is the speech's part in each band:

        static mean  = C log(X + D)
        dynamic mean = C (G Δx + (1 - G) Δd)
        variance     = a σ² + (1 - a) v, where a averages G over each feature's bands
    """

    def __init__(self, speech_means: np.ndarray, distortion: Distortion) -> None:
        self.speech_means, self.distortion = speech_means, distortion
        clean = distortion.clean
        statics = speech_means[:, : clean.static_size]
        speech = np.exp(clean.levels(statics))
        self.total = speech + distortion.total
        """(m, B) X + D."""
        self.speech_part = speech / self.total
        """(m, B) G."""
        self.statics = statics - np.log(self.speech_part) @ clean.forward.T
        """(m, n)."""

    def means(self) -> np.ndarray:
        """(m, D)."""
        clean, distortion = self.distortion.clean, self.distortion
        gaps = clean.slopes(self.speech_means) - distortion.slopes(distortion.total)
        gaps *= 1 - self.speech_part[:, None]
        dynamics = self.speech_means[:, clean.static_size :]
        changes = gaps.reshape(-1, gaps.shape[2]) @ clean.forward.T
        return np.hstack([self.statics, dynamics - changes.reshape(dynamics.shape)])

    def speech_shares(self) -> np.ndarray:
        """(m, D) a."""
        clean = self.distortion.clean
        return np.tile(self.speech_part @ clean.shares.T, clean.orders)

    def variances(self, speech_variances: np.ndarray) -> np.ndarray:
        """(m, D), from σ² (m, D)."""
        theirs = self.distortion.variance
        return theirs + self.speech_shares() * (speech_variances - theirs)
