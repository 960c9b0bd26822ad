"""What the segments of a session lend to each other's noise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from revhtk.adapt.auto.clean_models import CleanModels
from revhtk.adapt.auto.segment import Segment

_LEAST_RANGE = 0.15  # even a steady noise may differ by this much from segment to segment


class Spread(NamedTuple):
    """The ``counts`` (D,) and the sums of ``squares`` (D,) of noise frames about their mean."""

    counts: np.ndarray
    squares: np.ndarray


def noise_prior(clean: CleanModels, segments: Sequence[Segment]) -> tuple[np.ndarray, np.ndarray]:
    """The mean (n,) and the precision (n, n) of the segments' noises."""
    noises = np.array([segment.noise for segment in segments])
    deviations = noises - noises.mean(axis=0)
    scatter = deviations.T @ deviations + 2 * clean.smooth_covariance(*clean.settings.noise_range)
    covariance = scatter / (len(noises) + 1) + clean.smooth_covariance(_LEAST_RANGE, _LEAST_RANGE)
    return noises.mean(axis=0), np.linalg.inv(covariance)


def set_noise_variances(
    clean: CleanModels, segments: Sequence[Segment], spreads: Sequence[Spread]
) -> None:
    """Shrink each segment's variance towards the session's, and that towards the pause models'."""
    prior = clean.settings.noise_variance_prior
    counts, squares = np.sum(spreads, axis=0)
    pooled = (squares + prior * clean.pause_variance) / (counts + prior)
    for segment, spread in zip(segments, spreads, strict=True):
        variance = (spread.squares + prior * pooled) / (spread.counts + prior)
        segment.noise_variance = np.maximum(variance, clean.floor).astype(np.float32)
