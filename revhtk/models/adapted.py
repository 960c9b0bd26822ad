"""Gaussians under linear transforms: of their means and variances, and of the frames they see."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from revhtk.models.likelihood import GaussianTable, log_sum_by_state
from revhtk.models.linear import Affine
from revhtk.models.modelset import Mixtures

_BLOCK_FRAMES = 256


@dataclass(frozen=True, eq=False)
class AdaptedGaussians:
    """Gaussian g scores a frame o as |A| N(Ao + b), with the transform ``spaces[space_of[g]]``."""

    mixtures: Mixtures
    spaces: tuple[Affine, ...]
    space_of: np.ndarray
    """(G,)"""

    @classmethod
    def unchanged(cls, mixtures: Mixtures) -> "AdaptedGaussians":
        """The Gaussians as they are."""
        count, size = mixtures.means.shape
        return cls(mixtures, (Affine.identity(size),), np.zeros(count, np.intp))

    def with_means(self, affines: Sequence[Affine], chosen: np.ndarray) -> "AdaptedGaussians":
        """Transform each mean by its ``chosen`` (G,) one of ``affines``."""
        means = _each(affines, chosen, self.mixtures.means)
        return replace(self, mixtures=replace(self.mixtures, means=means))

    def with_variances(self, scales: np.ndarray) -> "AdaptedGaussians":
        """Multiply the variances by ``scales`` (G, D)."""
        variances = (self.mixtures.variances * scales).astype(np.float32)
        return replace(self, mixtures=replace(self.mixtures, variances=variances))

    def with_features(self, affines: Sequence[Affine], chosen: np.ndarray) -> "AdaptedGaussians":
        """Transform the frames that each Gaussian sees by its ``chosen`` (G,) of ``affines``."""
        pairs, space_of = np.unique(self.space_of * len(affines) + chosen, return_inverse=True)
        before, then = np.divmod(pairs, len(affines))
        spaces = tuple(affines[b].after(self.spaces[a]) for a, b in zip(before, then, strict=True))
        return AdaptedGaussians(self.mixtures, spaces, space_of)

    @cached_property
    def log_determinants(self) -> np.ndarray:
        """log |A| of each space."""
        return np.array([space.log_determinant for space in self.spaces], np.float32)

    @cached_property
    def _table(self) -> GaussianTable:
        return GaussianTable(self.mixtures)

    def frames(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The frames ``values`` (n, D) as the Gaussians ``rows`` (n,) see them, one each."""
        return _each(self.spaces, self.space_of[rows], values)

    def pair_scores(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """(n,) log w |A| N(Ao + b) of frames (n, D) in one Gaussian each, less a constant."""
        mixtures = self.mixtures
        squares = (self.frames(values, rows) - mixtures.means[rows]) ** 2 / mixtures.variances[rows]
        return self._constants[rows] - 0.5 * squares.sum(1, dtype=float)

    @cached_property
    def _constants(self) -> np.ndarray:
        volumes = np.log(self.mixtures.variances).sum(1, dtype=float)
        weights = np.log(np.maximum(self.mixtures.weights, 1e-30))
        return weights + self.log_determinants[self.space_of] - 0.5 * volumes

    def state_scores(self, values: np.ndarray, states: np.ndarray) -> np.ndarray:
        """The log likelihoods (T, n) float32 of ``values`` (T, D) in ``states`` (n,)."""
        table, volumes = self._table, self.log_determinants
        if len(self.spaces) == 1:
            return table.state_scores(self.spaces[0](values), states) + volumes[0]
        rows = self.mixtures.rows(states)
        bounds = np.cumsum([0, *np.diff(self.mixtures.offsets)[states]])
        groups = grouped(self.space_of[rows])
        out = np.empty((len(values), len(states)), np.float32)
        for start in range(0, len(values) if len(states) else 0, _BLOCK_FRAMES):
            block = values[start : start + _BLOCK_FRAMES]
            scores = np.empty((len(rows), len(block)), np.float32)
            for space, places in groups:
                found = table.gaussian_scores(self.spaces[space](block), rows[places])
                scores[places] = found.T + volumes[space]
            out[start : start + _BLOCK_FRAMES] = log_sum_by_state(scores.T, bounds)
        return out

    def scorer(self, values: np.ndarray) -> "AdaptedScorer":
        """The scorer of one utterance's frames (T, D), for the search."""
        return AdaptedScorer(self, values)


class AdaptedScorer:
    """Scores one utterance with `AdaptedGaussians`."""

    costly = False

    def __init__(self, gaussians: AdaptedGaussians, values: np.ndarray) -> None:
        self.gaussians, self.values, self.frame_count = gaussians, values, len(values)

    def score(self, start: int, stop: int, states: np.ndarray) -> np.ndarray:
        """Return (stop - start, n) float32 for ``states`` (n,)."""
        return self.gaussians.state_scores(self.values[start:stop], states)


def grouped(numbers: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """Each distinct one of ``numbers`` (n,), with the places at which it stands."""
    order = np.argsort(numbers, kind="stable")
    distinct, first = np.unique(numbers[order], return_index=True)
    return list(zip(distinct.tolist(), np.split(order, first[1:]), strict=False))


def _each(affines: Sequence[Affine], chosen: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    out = np.empty_like(vectors)
    for number, places in grouped(chosen):
        out[places] = affines[number](vectors[places])
    return out
