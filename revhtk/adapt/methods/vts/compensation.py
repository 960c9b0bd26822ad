"""Feature compensation by a vector Taylor series (Du and Huo, section 2).

Statics are y = F log(exp F⁺(x + h) + exp F⁺n), equation 3, where clean speech x follows a GMM and
the channel h and the noise n are each one diagonal Gaussian, found by EM for each utterance.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from revhtk.adapt.common.occupation import sounding
from revhtk.adapt.common.options import integer_option, real_option
from revhtk.adapt.common.utterances import Decoded, decode_each
from revhtk.adapt.context import Context, Outcome
from revhtk.adapt.methods.vts.gmm import COMPONENTS, MOST_COMPONENTS, derive_gmm, read_gmm
from revhtk.errors import RevhtkError
from revhtk.formats.script import ScriptEntry
from revhtk.frontend.analysis.differences import differences
from revhtk.frontend.bands import Bands
from revhtk.frontend.load import Features
from revhtk.frontend.settings import FrontEnd
from revhtk.models.likelihood import GaussianTable
from revhtk.models.modelset import Mixtures

NOISE_FRAMES = 20
VARIANCE_FLOOR = 1e-3  # of the GMM's overall variance
BLOCK_FRAMES = 4096


@dataclass(frozen=True)
class VtsSettings:
    """The parts of the method; all are on by default."""

    order: int = 2
    """Of the series for the noisy means (section 2.2)."""
    context: int = 3
    """Δ of equation 5, in frames."""
    channel: float = 0.03
    """α of equation 12, which the paper sets to 1; 0 makes the channel a constant."""
    iterations: int = 4

    @classmethod
    def from_options(cls, options: Mapping[str, str]) -> "VtsSettings":
        """Read the settings of ``--adapt vts:...``."""
        return cls(
            integer_option(options, "order", cls.order, 1, 2),
            integer_option(options, "context", cls.context, 0, 100),
            real_option(options, "channel", cls.channel, 0, 100),
            integer_option(options, "iterations", cls.iterations, 0, 100),
        )


@dataclass(frozen=True)
class Distortion:
    """The means and variances of the noise and the channel, each (n,), as statics."""

    noise: np.ndarray
    noise_variance: np.ndarray
    channel: np.ndarray
    channel_variance: np.ndarray


class NoisyGmm:
    """The M Gaussians of y, with full covariances, for one `Distortion`."""

    def __init__(self, gmm: Mixtures, bands: Bands, distortion: Distortion, order: int) -> None:
        speech = bands.to_log_power(gmm.means + distortion.channel)
        total = np.logaddexp(speech, bands.to_log_power(distortion.noise))
        share = np.exp(speech - total)
        variances = gmm.variances + distortion.channel_variance  # equation 15
        if order == 2:
            spread = (variances + distortion.noise_variance) @ bands.inverse.T**2
            total += 0.5 * share * (1 - share) * spread
        self.means = bands.to_statics(total)
        self.by_speech = (bands.forward * share[:, None]) @ bands.inverse
        """(M, n, n) ∂y/∂x, which is also ∂y/∂h."""
        self.by_noise = np.eye(bands.static_size) - self.by_speech
        covariances = (self.by_speech * variances[:, None]) @ self.by_speech.transpose(0, 2, 1)
        covariances += (self.by_noise * distortion.noise_variance) @ self.by_noise.transpose(
            0, 2, 1
        )
        self.precisions = np.linalg.inv(covariances)
        self.constants = np.log(np.maximum(gmm.weights, 1e-30))
        self.constants = self.constants - 0.5 * np.linalg.slogdet(covariances)[1]

    def posteriors(self, statics: np.ndarray) -> np.ndarray:
        """P(m | y) for ``statics`` (T, n), as (T, M)."""
        pulls = np.einsum("mij,mj->mi", self.precisions, self.means)
        squares = self.precisions.reshape(len(pulls), -1).T
        scores = statics @ pulls.T + self.constants - 0.5 * (pulls * self.means).sum(1)
        scores -= 0.5 * np.vstack([_outer(block) @ squares for block in _blocks(statics)])
        shares = np.exp(np.maximum(scores - scores.max(1, keepdims=True), -100))
        return shares / shares.sum(1, keepdims=True)


def _blocks(values: np.ndarray) -> list[np.ndarray]:
    return [values[at : at + BLOCK_FRAMES] for at in range(0, len(values), BLOCK_FRAMES)]


def _outer(values: np.ndarray) -> np.ndarray:
    return np.einsum("ti,tj->tij", values, values).reshape(len(values), -1)


def smooth_posteriors(posteriors: np.ndarray, context: int) -> np.ndarray:
    """Equation 5; at the ends of ``posteriors`` (T, M), only the frames that exist count."""
    smoothed = (context + 1) * posteriors
    for lag in range(1, context + 1):
        smoothed[lag:] += (context + 1 - lag) * posteriors[:-lag]
        smoothed[:-lag] += (context + 1 - lag) * posteriors[lag:]
    return smoothed / smoothed.sum(1, keepdims=True)


class Compensator:
    """Estimates clean features from noisy ones, an utterance at a time."""

    def __init__(
        self, gmm: Mixtures, front_end: FrontEnd, bands: Bands, settings: VtsSettings
    ) -> None:
        self.gmm, self.front_end, self.bands, self.settings = gmm, front_end, bands, settings
        means, weights = gmm.means.astype(float), gmm.weights / gmm.weights.sum(dtype=float)
        self.spread = weights @ (gmm.variances + (means - weights @ means) ** 2)

    def first_guess(self, statics: np.ndarray) -> Distortion:
        """The noise of the quietest stretch of ``statics`` (T, n); the channel of equation 12."""
        length = min(NOISE_FRAMES, len(statics))
        levels = self.bands.to_log_power(statics).mean(1)
        start = np.convolve(levels, np.ones(length), "valid").argmin()
        noise = statics[start : start + length]
        variance = np.maximum(noise.var(0), VARIANCE_FLOOR * self.spread)
        channel = np.zeros_like(variance)
        return Distortion(noise.mean(0), variance, channel, self.settings.channel * self.spread)

    def improve(self, statics: np.ndarray, old: Distortion) -> Distortion:
        """One pass of EM over ``statics`` (T, n): equations 8 to 11, and their like for noise."""
        noisy = NoisyGmm(self.gmm, self.bands, old, self.settings.order)
        posteriors = noisy.posteriors(statics) / len(statics)
        counts, sums = posteriors.sum(0), posteriors.T @ statics
        squares = sum(
            shares.T @ _outer(block)
            for shares, block in zip(_blocks(posteriors), _blocks(statics), strict=True)
        )
        residuals = sums - counts[:, None] * noisy.means
        scatters = np.reshape(squares, noisy.precisions.shape)
        scatters -= (
            sums[:, :, None] * noisy.means[:, None] + noisy.means[..., None] * residuals[:, None]
        )

        def moments(variance: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            gains = noisy.precisions @ slopes * variance  # (Σ_hy Σ_y⁻¹)ᵀ
            step = np.einsum("mi,mij->j", residuals, gains)
            change = (scatters @ gains - counts[:, None, None] * slopes * variance) * gains
            return step, variance + change.sum((0, 1)) - step**2

        noise_step, noise_variance = moments(old.noise_variance, noisy.by_noise)
        channel_step, channel_variance = moments(old.channel_variance, noisy.by_speech)
        if not self.settings.channel:  # a constant is what best explains the expected x + h
            pulls = np.einsum("mi,mij->j", residuals, noisy.precisions @ noisy.by_speech)
            channel_step = pulls / (counts @ (1 / self.gmm.variances))
        return Distortion(
            old.noise + noise_step,
            np.maximum(noise_variance, VARIANCE_FLOOR * self.spread),
            old.channel + channel_step,
            np.maximum(channel_variance, 0),
        )

    def clean_statics(self, statics: np.ndarray) -> np.ndarray:
        """The estimate of equation 4 for an utterance's ``statics`` (T, n)."""
        statics = statics.astype(float)
        usable = sounding(statics)
        heard = statics[usable] if usable.any() else statics
        distortion = self.first_guess(heard)
        for _ in range(self.settings.iterations):
            distortion = self.improve(heard, distortion)
        noisy = NoisyGmm(self.gmm, self.bands, distortion, self.settings.order)
        posteriors = smooth_posteriors(noisy.posteriors(statics), self.settings.context)
        return statics - posteriors @ (noisy.means - self.gmm.means)

    def with_differences(self, statics: np.ndarray) -> np.ndarray:
        """The feature vectors (T, D) float32 that the front end makes of ``statics`` (T, n)."""
        front_end, blocks = self.front_end, [statics.astype(np.float32)]
        windows = front_end.delta_window, front_end.acceleration_window, front_end.third_window
        for window in windows[: self.bands.orders - 1]:
            blocks.append(differences(blocks[-1], window, simple=front_end.simple_differences))
        return np.hstack(blocks, dtype=np.float32)


def decode_session(context: Context, entries: Sequence[ScriptEntry]) -> Iterator[Outcome]:
    """Compensate each utterance's features, and decode them with the unchanged models."""
    models, options = context.models, context.options
    bands = Bands(context.front_end, models.kind, models.vector_size)
    settings = VtsSettings.from_options(options)
    if "gmm" not in options:
        components = integer_option(options, "components", COMPONENTS, 1, MOST_COMPONENTS)
        gmm = derive_gmm(models, context.pauses, components)
    elif "components" in options:
        raise RevhtkError("a GMM from a file has its own size", remedy="give gmm= or components=")
    else:
        gmm = read_gmm(options["gmm"], models)
    compensator = Compensator(gmm, context.front_end, bands, settings)
    table = GaussianTable(models.mixtures)

    def decode(name: str, features: Features) -> Decoded:
        statics = compensator.clean_statics(features.values[:, : bands.static_size])
        scorer = table.scorer(compensator.with_differences(statics))
        return context.recogniser.decode(name, scorer), {}

    return decode_each(context, entries, decode)
