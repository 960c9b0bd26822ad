"""The speaker's linear transform of the clean means, estimated through the compensation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from revhtk.adapt.auto.clean_models import CleanModels
from revhtk.models.linear import (
    RowStatistics,
    estimate_mllr,
    identity_prior,
    regression_statistics,
)

_WARPS = 3  # half waves along the filterbank
_JACKKNIFE_STEPS = 2


class Evidence(NamedTuple):
    """What a segment says of the clean means of the Gaussians ``rows`` (g,).

    Each mean should move by ``pulls / precisions``, both (g, D).
    """

    rows: np.ndarray
    precisions: np.ndarray
    pulls: np.ndarray


class Transforms:
    """Estimates W (D, D + 1), which moves a speech Gaussian's mean μ by W [1, μ - centre]."""

    def __init__(self, clean: CleanModels) -> None:
        self.clean, settings = clean, clean.settings
        centred, speech = clean.mixtures.means - clean.centre, ~clean.is_pause
        self.regressors = np.insert(centred, 0, 1, axis=1) * speech[:, None]
        """(G, D + 1), 0 for pauses, which stay as they are."""
        prior = identity_prior(centred[speech], 1 / clean.mixtures.variances[speech])
        self._prior = prior.grams[0] * settings.transform_prior
        directions, precisions = [], []
        if settings.uses("scales"):
            directions += _smearings(clean)
            precisions += [settings.smearing_prior] * clean.orders**2
        if settings.uses("speaker"):
            directions += _warps(clean)
            precisions += [settings.warp_prior * k**2 for k in range(1, _WARPS + 1)]
        size = len(clean.centre)
        self._directions = np.insert(np.reshape(directions, (-1, size, size)), 0, 0, axis=2)
        self._direction_prior = np.diag(precisions)

    def first_guess(self) -> np.ndarray:
        """Any room flattens the dynamics a little."""
        clean, settings = self.clean, self.clean.settings
        change = np.full(len(clean.centre), (settings.first_dynamics - 1) * settings.uses("scales"))
        change[: clean.static_size] = 0
        return np.insert(np.diag(change), 0, 0, axis=1).astype(np.float32)

    def estimate(self, evidence: Sequence[Evidence]) -> tuple[np.ndarray, list[np.ndarray]]:
        """The transform from all the ``evidence``, and from all but each."""
        precisions, pulls = np.zeros((2, *self.clean.mixtures.means.shape), np.float32)
        for own in evidence:
            precisions[own.rows] += own.precisions
            pulls[own.rows] += own.pulls
        heard = np.flatnonzero(precisions[:, 0] * self.regressors[:, 0])
        found = regression_statistics(
            self.regressors[heard, 1:], precisions[heard], pulls[heard], len(heard)
        )
        expected = self._along_directions(found)
        if not self.clean.settings.uses("speaker"):
            return expected, [expected] * len(evidence)
        found += RowStatistics(0, (self._prior,), (_times(self._prior, expected),))
        affine = estimate_mllr(found)
        change = affine.matrix - np.eye(len(affine.bias))
        transform = np.column_stack([affine.bias, change]).astype(np.float32)
        inverses = found.inverses[0].astype(np.float32)
        return transform, [self._without(own, transform, inverses) for own in evidence]

    def _along_directions(self, found: RowStatistics) -> np.ndarray:
        """The best sum of the few directions that a vocal tract and early echoes take."""
        directions = self._directions
        flat = directions.reshape(len(directions), found.targets[0].size)
        spanned = np.einsum("dij,kdj->kdi", found.grams[0], directions).reshape(flat.shape)
        amounts = np.linalg.solve(
            spanned @ flat.T + self._direction_prior, flat @ found.targets[0].ravel()
        )
        return np.tensordot(amounts, directions, 1).astype(np.float32)

    def _without(self, own: Evidence, transform: np.ndarray, inverses: np.ndarray) -> np.ndarray:
        """Take ``own`` out of ``transform``, by the first terms of a Neumann series."""
        regressors, others = self.regressors[own.rows], transform
        for _ in range(_JACKKNIFE_STEPS):
            unexplained = own.pulls - own.precisions * (regressors @ others.T)
            others = transform - _times(inverses, unexplained.T @ regressors)
        return others


def _times(matrices: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return (matrices @ rows[:, :, None])[:, :, 0]


def _smearings(clean: CleanModels) -> list[np.ndarray]:
    """(D, D) matrices that add the statics, deltas or accelerations to one of them."""
    deviations = np.sqrt(clean.spread.reshape(clean.orders, -1).mean(axis=1))
    units = np.eye(clean.orders)
    return [
        np.kron(np.outer(to * deviations, source / deviations), np.eye(clean.static_size))
        for to in units
        for source in units
    ]


def _warps(clean: CleanModels) -> list[np.ndarray]:
    """(D, D) matrices that shift the spectrum by up to one mel band, and keep its ends."""
    bands, count = clean.bands, clean.bands.mel_count
    place = (np.arange(count) + 0.5) / count
    slope = np.gradient(bands.inverse[:count], axis=0)
    return [
        np.kron(
            np.eye(clean.orders), (bands.forward[:, :count] * np.sin(np.pi * k * place)) @ slope
        )
        for k in range(1, _WARPS + 1)
    ]
