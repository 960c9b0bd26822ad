"""K-means that grows one cluster at a time, as HInit uses it to start a mixture."""

import numpy as np

from revhtk.errors import RevhtkError

_NUDGE, _LEAST_NUDGE = 0.01, 1e-4  # how far a centre's two halves move apart, for its size
_SETTLED = 1e-3  # the relative gain below which the passes end


def cluster_frames(
    values: np.ndarray, count: int, *, passes: int = 10, least_size: int = 3
) -> np.ndarray:
    """Each frame's cluster (T,), for ``values`` (T, D) in ``count`` clusters.

    The cluster whose frames lie furthest from their centre, on average, is split next.
    """
    values = values.astype(np.float64)
    centres, members = values.mean(0, keepdims=True), np.zeros(len(values), np.intp)
    distances = np.zeros(len(values))
    for size in range(2, count + 1):
        widest = int((np.bincount(members, distances) / np.bincount(members)).argmax())
        centres = np.vstack([centres, centres[widest]])
        _split(centres, widest, size - 1)
        before = np.inf
        for _ in range(passes + 1):
            members, distances = _assign(values, centres, least_size)
            centres = np.array([values[members == k].mean(0) for k in range(size)])
            if distances.sum() >= before * (1 - _SETTLED):
                break
            before = distances.sum()
    return members


def _split(centres: np.ndarray, old: int, new: int) -> None:
    nudge = np.maximum(np.abs(centres[old]) * _NUDGE, _LEAST_NUDGE)
    centres[new] = centres[old] - nudge
    centres[old] += nudge


def _assign(
    values: np.ndarray, centres: np.ndarray, least_size: int
) -> tuple[np.ndarray, np.ndarray]:
    """The nearest centres and their distances. A starved cluster gets half of the fullest."""
    for _ in range(len(centres) + 1):
        squares = (centres**2).sum(1) - 2 * values @ centres.T
        members = squares.argmin(1)
        sizes = np.bincount(members, minlength=len(centres))
        if sizes.min() >= least_size:
            return members, np.linalg.norm(values - centres[members], axis=1)
        _split(centres, int(sizes.argmax()), int((sizes < least_size).argmax()))
    raise RevhtkError(
        f"{len(values)} frames do not make {len(centres)} clusters of {least_size} or more",
        remedy="add examples, or give the prototype fewer Gaussians",
    )
