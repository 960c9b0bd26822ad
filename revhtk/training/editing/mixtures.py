"""More or fewer Gaussians in a state (``MU``, ``MD`` and ``PS``)."""

import heapq
from collections.abc import Sequence

import numpy as np

from revhtk.formats.mmf.definitions import Array, Gaussian, State
from revhtk.formats.mmf.parser import MIN_WEIGHT
from revhtk.training.editing.structure import copy_of, spread

_PERTURBATION = 0.2
_SHARP_DEVIATIONS = 4
_SHARP_HANDICAP = 5000


def live_count(state: State) -> int:
    """The number of Gaussians that are not defunct."""
    return sum(weight > MIN_WEIGHT for weight in state.weights)


def sharpness_limit(gaussians: Sequence[Gaussian]) -> float:
    """The GCONST below which a Gaussian is so sharp that it is the last to be split."""
    constants = spread(gaussians)
    return float(constants.mean() - _SHARP_DEVIATIONS * constants.std())


def power_law_counts(
    counts: np.ndarray, frames: np.ndarray, average: float, power: float, steps: int
) -> np.ndarray:
    """(S,) sizes for states with ``counts`` Gaussians, in proportion to ``frames ** power``.

    They have the mean ``average`` after ``steps`` calls, each of which grows a state by one factor.
    """
    shares = frames**power
    targets = np.maximum(np.floor(average * shares / shares.mean() + 0.5), 1)
    grown = np.floor(counts * (targets / counts) ** (1 / steps) + 0.5)
    return np.minimum(np.maximum(grown, counts + 1), targets).astype(int)


def mix_up(state: State, count: int, limit: float) -> None:
    """Split the heaviest Gaussians until ``count`` are alive; defunct ones are replaced first."""
    weights, gaussians = state.weights, state.gaussians
    free = [at for at, weight in enumerate(weights) if weight <= MIN_WEIGHT]
    missing = count - live_count(state)
    # A split counts against both halves, so that the splits are spread evenly.
    splits = [_SHARP_HANDICAP if constant < limit else 0 for constant in spread(gaussians)]
    heap = [(splits[at] - w, at, splits[at]) for at, w in enumerate(weights) if w > MIN_WEIGHT]
    heapq.heapify(heap)
    for _ in range(missing):
        _, at, done = heapq.heappop(heap)
        new = free.pop(0) if free else len(weights)
        weights[new : new + 1] = [half := weights[at] / 2]
        weights[at] = half
        gaussians[new : new + 1] = [_shifted(gaussians[at], -_PERTURBATION)]
        gaussians[at] = _shifted(gaussians[at], _PERTURBATION)
        for place in (at, new):
            heapq.heappush(heap, (done + 1 - half, place, done + 1))


def _shifted(gaussian: Gaussian, deviations: float) -> Gaussian:
    mean = gaussian.mean.values + deviations * np.sqrt(gaussian.variance.values)
    return Gaussian(Array(mean), copy_of(gaussian.variance))


def mix_down(state: State, count: int) -> None:
    """Drop defunct Gaussians, then merge the pair that costs least until ``count`` are left."""
    while len(state.weights) > 1 and min(state.weights) <= MIN_WEIGHT:
        _remove(state, next(at for at, w in enumerate(state.weights) if w <= MIN_WEIGHT))
    while len(state.weights) > count:
        weights = np.array(state.weights)
        means = np.array([gaussian.mean.values for gaussian in state.gaussians], np.float64)
        variances = np.array([gaussian.variance.values for gaussian in state.gaussians], np.float64)
        own = weights * np.log(variances).sum(axis=1)
        candidates = []
        for at in range(len(weights) - 1):
            total = weights[at] + weights[at + 1 :]
            share = (weights[at + 1 :] / total)[:, None]
            step = means[at + 1 :] - means[at]
            merged = (1 - share) * (variances[at] + share * step**2) + share * variances[at + 1 :]
            costs = total * np.log(merged).sum(axis=1) - own[at] - own[at + 1 :]
            best = int(costs.argmin())
            mean = means[at] + share[best] * step[best]
            candidates.append((costs[best], at, at + 1 + best, mean, merged[best]))
        _, first, second, mean, variance = min(candidates, key=lambda candidate: candidate[0])
        state.weights[first] += state.weights[second]
        state.gaussians[first] = Gaussian(
            Array(mean.astype(np.float32)), Array(variance.astype(np.float32))
        )
        _remove(state, second)


def _remove(state: State, at: int) -> None:
    """As in HTK, the last Gaussian fills the gap."""
    state.weights[at], state.gaussians[at] = state.weights[-1], state.gaussians[-1]
    del state.weights[-1], state.gaussians[-1]
