"""A Gaussian mixture for the frames that were decoded as pauses."""

from collections.abc import Sequence

import numpy as np

from revhtk.adapt.auto.clean_models import CleanModels
from revhtk.adapt.auto.segment import Segment
from revhtk.models.likelihood import GaussianTable
from revhtk.models.modelset import Mixtures

FRAMES_A_GAUSSIAN = 100
_MOST_FRAMES_EACH = 400
_PASSES = 6
_VARIANCE_PRIOR = 5  # frames


def fit_pauses(clean: CleanModels, frames: np.ndarray, count: int) -> Mixtures:
    """Fit ``count`` Gaussians to ``frames`` (T, D) by EM, starting from bands of loudness."""
    frames = frames[:: 1 + len(frames) // (_MOST_FRAMES_EACH * count)]
    centre, overall = frames.mean(axis=0), frames.var(axis=0)
    ranked = np.argsort(clean.levels(frames[:, : clean.static_size]).mean(axis=1))
    frames = frames - centre
    means = frames[ranked[((np.arange(count) + 0.5) * len(frames) / count).astype(int)]]
    variances, weights = np.tile(overall + clean.floor, (count, 1)), np.full(count, 1 / count)
    offsets = np.array([0, count], np.int32)
    for _ in range(_PASSES):
        scores = GaussianTable(Mixtures(means, variances, weights, offsets)).gaussian_scores(frames)
        shares = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), -30))
        shares /= shares.sum(axis=1, keepdims=True)
        counts = shares.sum(axis=0)[:, None]
        means = shares.T @ frames / counts
        scatter = shares.T @ frames**2 - counts * means**2 + _VARIANCE_PRIOR * overall
        variances = np.maximum(scatter / (counts + _VARIANCE_PRIOR), clean.floor)
        weights = counts[:, 0] / len(frames)
    return Mixtures(means + centre, variances, weights, offsets)


def pauses_from_the_others(
    clean: CleanModels, segments: Sequence[Segment]
) -> dict[Segment, GaussianTable]:
    """For each segment, a mixture fitted to the half of the segments that it is not in.

    Otherwise a word that was deleted once would be learnt as a pause, and stay deleted.
    """
    tables: dict[Segment, GaussianTable] = {}
    halves = segments[::2], segments[1::2]
    for heard, scored in (halves, halves[::-1]) if len(segments) > 1 else ():
        frames = np.concatenate([segment.pauses(clean) for segment in heard])
        if count := min(clean.settings.pause_components, len(frames) // FRAMES_A_GAUSSIAN):
            tables |= dict.fromkeys(scored, GaussianTable(fit_pauses(clean, frames, count)))
    return tables
