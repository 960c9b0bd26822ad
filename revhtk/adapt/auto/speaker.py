"""The speaker: a transform of the clean means, and a bias and a weight for each Gaussian.

A segment is decoded with what the other segments gave, so that an error cannot confirm itself.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from revhtk.adapt.auto.clean_models import CleanModels
from revhtk.adapt.auto.segment import Segment
from revhtk.adapt.auto.transform import Evidence, Transforms


def sum_by_row(rows: np.ndarray, *values: np.ndarray) -> tuple[np.ndarray, ...]:
    """The distinct ``rows`` (T,), and for each the sums of ``values``, which are (T, ...)."""
    distinct, places = np.unique(rows, return_inverse=True)
    summing = (places == np.arange(len(distinct))[:, None]).astype(np.float32)
    return distinct, *(summing @ part for part in values)


class Speaker:
    """What the segments of a batch say of their speaker."""

    def __init__(self, clean: CleanModels) -> None:
        self.clean, self._transforms = clean, Transforms(clean)
        self._transform = self._transforms.first_guess()
        self._others_transform: dict[Segment, np.ndarray] = {}
        self.set_residuals({})

    def set_evidence(self, segments: Sequence[Segment], evidence: Sequence[Evidence]) -> None:
        """Estimate the transform from each segment's ``evidence``."""
        self._transform, without_each = self._transforms.estimate(evidence)
        self._others_transform = dict(zip(segments, without_each, strict=True))

    def set_residuals(self, residuals: Mapping[Segment, tuple[np.ndarray, np.ndarray]]) -> None:
        """Estimate biases and weights from each segment's rows (g,) and mean residuals (g, D)."""
        self._residuals = residuals
        self._counts = np.zeros(len(self.clean.owners), np.float32)
        self._sums = np.zeros_like(self.clean.mixtures.means)
        for rows, means in residuals.values():
            self._counts[rows] += 1
            self._sums[rows] += means
        # While most Gaussians are unheard, biases only favour the words that were recognised.
        least, coverage = self.clean.settings.bias_prior
        visits = max(float(self._counts[~self.clean.is_pause].mean()), 1e-3)
        self._prior = least + coverage / visits
        self._biases = self._sums / (self._counts[:, None] + self._prior)

    def pool(self) -> None:
        """Leave no segment out any more, for models that will decode other recordings."""
        self._others_transform, self._residuals = {}, {}

    def means(self, segment: Segment, rows: np.ndarray | slice) -> np.ndarray:
        """(g, D) the transformed means of the Gaussians ``rows``."""
        transform = self._others_transform.get(segment, self._transform)
        return self.clean.mixtures.means[rows] + self._transforms.regressors[rows] @ transform.T

    def biases_and_weights(self, segment: Segment) -> tuple[np.ndarray, np.ndarray]:
        """What is added to the compensated means (G, D), and the mixture weights (G,)."""
        clean, biases, counts = self.clean, self._biases, self._counts
        if segment in self._residuals:
            rows, own = self._residuals[segment]
            biases, counts = biases.copy(), counts.copy()
            counts[rows] -= 1
            biases[rows] = (self._sums[rows] - own) / (counts[rows, None] + self._prior)
        weights = counts + self._prior * clean.mixtures.weights
        return biases, weights / np.add.reduceat(weights, clean.mixtures.offsets[:-1])[clean.owners]
