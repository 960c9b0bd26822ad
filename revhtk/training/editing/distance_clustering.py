"""Bottom-up clustering of states by their distances (``TC`` and ``NC``)."""

from collections.abc import Sequence

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.formats.mmf.definitions import State
from revhtk.training.editing.structure import spread

MAX_CLUSTERED_STATES = 10_000
"""In one ``TC`` or ``NC``, which keeps the distance of every pair."""


def state_distances(states: Sequence[State], *, mixtures: bool) -> np.ndarray:
    """(N, N): the weighted distance of the means, or with ``mixtures`` their log likelihood."""
    if len(states) > MAX_CLUSTERED_STATES:
        raise RevhtkError(
            f"{len(states)} states are more than the {MAX_CLUSTERED_STATES} of one command",
            remedy="cluster each phone apart, or use TB",
        )
    gaussians = [gaussian for state in states for gaussian in state.gaussians]
    means = np.array([gaussian.mean.values for gaussian in gaussians], np.float64)
    variances = np.array([gaussian.variance.values for gaussian in gaussians], np.float64)
    distances = np.empty((len(states), len(states)))
    if not mixtures:
        deviations = np.sqrt(variances)
        for at, (mean, deviation) in enumerate(zip(means, deviations, strict=True)):
            distances[at] = np.sqrt(((means - mean) ** 2 / (deviations * deviation)).mean(axis=1))
        return distances
    sizes = np.array([len(state.gaussians) for state in states])
    starts = np.cumsum(sizes) - sizes
    weights = np.maximum([weight for state in states for weight in state.weights], 1e-300)
    constants = np.log(weights) - 0.5 * spread(gaussians)
    for at, (start, size) in enumerate(zip(starts, sizes, strict=True)):
        scores = [
            constants[row] - 0.5 * ((means - means[row]) ** 2 / variances[row]).sum(axis=1)
            for row in range(start, start + size)
        ]
        distances[at] = -np.add.reduceat(np.logaddexp.reduce(scores, axis=0), starts) / sizes
    return distances + distances.T


def cluster_by_distance(
    distances: np.ndarray,
    *,
    threshold: float = np.inf,
    count: int = 1,
    occupancies: np.ndarray | None = None,
    least_count: float = 0.0,
) -> list[list[int]]:
    """Merge the nearest groups, by their furthest members, down to ``count`` or ``threshold``.

    Then a group with fewer than ``least_count`` frames joins its nearest. ``distances`` is used up.
    """
    groups = {at: [at] for at in range(len(distances))}
    np.fill_diagonal(distances, np.inf)
    nearest = distances.argmin(axis=1)
    rows = np.arange(len(distances))

    def merge(kept: int, other: int) -> None:
        groups[kept] += groups.pop(other)
        distances[kept] = distances[:, kept] = np.maximum(distances[kept], distances[other])
        distances[other] = distances[:, other] = np.inf
        for at in np.flatnonzero((nearest == kept) | (nearest == other) | (rows == kept)):
            nearest[at] = distances[at].argmin() if at in groups else at

    while len(groups) > count:
        first = int(distances[rows, nearest].argmin())
        if distances[first, nearest[first]] >= threshold:
            break
        merge(*sorted((first, int(nearest[first]))))
    while occupancies is not None and len(groups) > 1:
        total, smallest = min((occupancies[members].sum(), at) for at, members in groups.items())
        if total >= least_count:
            break
        merge(smallest, int(nearest[smallest]))
    return list(groups.values())
