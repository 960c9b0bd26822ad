"""Merging many weighted Gaussians into a few, for each Gaussian of a model set."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_LEAST_WEIGHT = 5.0  # frames; a lighter group is not split
_ROUNDS = 3


class WeightedGaussians(NamedTuple):
    """m Gaussians, each a version of the clean Gaussian ``rows[i]``."""

    rows: np.ndarray
    weights: np.ndarray
    """(m,) in frames."""
    means: np.ndarray
    variances: np.ndarray

    @classmethod
    def join(cls, sets: Sequence["WeightedGaussians"]) -> "WeightedGaussians":
        """All the Gaussians of ``sets``."""
        return cls(*(np.concatenate(parts) for parts in zip(*sets, strict=True)))


class _Groups:
    def __init__(self, labels: np.ndarray, weights: np.ndarray) -> None:
        from scipy.sparse import csr_array

        _, self.first, self.of = np.unique(labels, return_index=True, return_inverse=True)
        self.weights = np.bincount(self.of, weights)
        shares = (weights / self.weights[self.of]).astype(np.float32)
        self._averager = csr_array((shares, (self.of, np.arange(len(labels)))))

    def average(self, values: np.ndarray) -> np.ndarray:
        return self._averager @ values


def merge(gaussians: WeightedGaussians, splits: int) -> WeightedGaussians:
    """Keep at most ``2 ** splits`` Gaussians for each row, with the same means and variances.

    A group is split across the direction in which its means spread most. The result is by row.
    """
    groups = _Groups(gaussians.rows, gaussians.weights)
    for _ in range(splits):
        offsets = gaussians.means - groups.average(gaussians.means)[groups.of]
        offsets /= np.sqrt(groups.average(gaussians.variances))[groups.of]
        widest = groups.average(offsets**2).argmax(axis=1)
        side = offsets[np.arange(len(offsets)), widest[groups.of]] > 0
        for _ in range(_ROUNDS):
            direction = groups.average(offsets * side[:, None])
            side = np.einsum("md,md->m", offsets, direction[groups.of]) > 0
        side &= groups.weights[groups.of] >= _LEAST_WEIGHT
        groups = _Groups(2 * groups.of + side, gaussians.weights)
    means = groups.average(gaussians.means)
    variances = groups.average(gaussians.variances + (gaussians.means - means[groups.of]) ** 2)
    return WeightedGaussians(gaussians.rows[groups.first], groups.weights, means, variances)
