"""Lattice-free maximum mutual information (Povey and others, 2016), on a bigram of the classes.

Cross-entropy asks for the right class in each frame, although a search only needs the right path to
beat all others. This criterion compares the paths near the alignment with all paths.
"""

from typing import NamedTuple

import numpy as np

from revhtk.runtime.jit import fast_kernel

TOLERANCE = 2
"""The frames by which the right path may lead or lag the alignment."""
_ESCAPE = 1e-4  # the probability of leaving the bigram for any class, by its prior


class Bigram(NamedTuple):
    """A arcs from the class of one frame to that of the next."""

    first_arcs: np.ndarray
    """(K + 1,) class k has the arcs ``first_arcs[k]:first_arcs[k + 1]``."""
    targets: np.ndarray
    probabilities: np.ndarray
    priors: np.ndarray
    """(K,) float32."""


def make_bigram(pairs: np.ndarray, counts: np.ndarray, priors: np.ndarray) -> Bigram:
    """The bigram of ascending ``pairs`` (A,) of classes, K times the first plus the second."""
    sources, targets = np.divmod(pairs, len(priors))
    probabilities = counts / np.bincount(sources, counts)[sources]
    return Bigram(
        np.searchsorted(sources, np.arange(len(priors) + 1)).astype(np.uint32),
        targets.astype(np.uint32),
        probabilities.astype(np.float32),
        priors.astype(np.float32),
    )


def sequence_slope(likelihoods: np.ndarray, labels: np.ndarray, bigram: Bigram) -> np.ndarray:
    """The gradient (T, K) of log(all paths / right paths) by the log of ``likelihoods`` (T, K).

    Frames whose ``labels`` (T,) are negative part the utterances, and have no gradient.
    """
    allowed = np.zeros_like(likelihoods)
    frames = np.flatnonzero(labels >= 0)
    for shift in range(-TOLERANCE, TOLERANCE + 1):
        near = frames[np.take(labels, frames + shift, mode="clip") >= 0]
        allowed[near, np.take(labels, near + shift, mode="clip")] = 1
    allowed *= likelihoods
    slope, right = np.zeros_like(likelihoods), np.zeros_like(likelihoods)
    for start, stop in np.flatnonzero(np.diff(labels >= 0, prepend=False, append=False)).reshape(
        -1, 2
    ):
        occupancies(likelihoods[start:stop], *bigram, slope[start:stop])
        occupancies(allowed[start:stop], *bigram, right[start:stop])
    slope -= right
    return slope


@fast_kernel
def occupancies(
    likelihoods: np.ndarray,
    first_arcs: np.ndarray,
    targets: np.ndarray,
    probabilities: np.ndarray,
    priors: np.ndarray,
    out: np.ndarray,
) -> None:
    """Forward-backward: ``out`` (T, K) gets each class's probability in each frame."""
    frames, classes = likelihoods.shape
    for t in range(frames):
        now = out[t]
        for k in range(classes):
            now[k] = priors[k] * np.float32(_ESCAPE if t else 1.0)
        if t:
            for k in range(classes):
                before = out[t - 1, k]
                if before > 0:
                    for arc in range(first_arcs[k], first_arcs[k + 1]):
                        now[targets[arc]] += before * probabilities[arc]
        _multiply_and_normalise(now, likelihoods[t])
    backward = np.empty(classes, np.float32)
    ahead = np.empty(classes, np.float32)
    for k in range(classes):
        ahead[k] = 1
    for t in range(frames - 2, -1, -1):
        _multiply_and_normalise(ahead, likelihoods[t + 1])
        escape = np.float32(0)
        for k in range(classes):
            escape += ahead[k] * priors[k]
        for k in range(classes):
            total = escape * np.float32(_ESCAPE)
            if out[t, k] > 0:
                for arc in range(first_arcs[k], first_arcs[k + 1]):
                    total += ahead[targets[arc]] * probabilities[arc]
            backward[k] = total
        _multiply_and_normalise(out[t], backward)
        ahead, backward = backward, ahead


@fast_kernel
def _multiply_and_normalise(values: np.ndarray, factors: np.ndarray) -> None:
    total = np.float32(1e-37)
    for k in range(len(values)):
        values[k] *= factors[k]
        total += values[k]
    inverse = np.float32(1) / total
    for k in range(len(values)):
        values[k] *= inverse
