"""Scoring with a reflection added to every mean in every frame (Takiguchi et al., equations 4-12).

Let the reflection raise a band's linear mean by the factor r, and let v be the linear variance over
the squared mean. Equation 10 then moves the log mean by ½ log(r⁴ (1 + v) / (r² + v)). Equation 11
would need a logarithm for every pair of bands, so it is taken to first order and on the diagonal:
the band's variance is scaled by (1 + v) / (r² + v).
"""

from dataclasses import replace

import numpy as np

from revhtk.frontend.bands import Bands
from revhtk.models.likelihood import GaussianTable, log_sum_by_state
from revhtk.models.modelset import Mixtures
from revhtk.runtime.jit import kernel
from revhtk.runtime.lanes import LANES, load, log, minimum, spread, store

LEAST_VARIANCE_SHARE = 0.3  # the prediction is not the certainty that equation 9 takes it for
MOST_LOG_VARIANCE = 20.0
LARGEST_RATIO = 1e12  # of a reflection to a mean, so that float32 does not overflow


class Composite:
    """Gaussians composed with a channel (equation 4) and taken to band powers (5 to 7)."""

    def __init__(self, clean: Mixtures, bands: Bands, channel: np.ndarray) -> None:
        self.bands, size = bands, bands.static_size
        means = clean.means.copy()
        means[:, :size] += channel
        self.mixtures = replace(clean, means=means)
        self.table = GaussianTable(self.mixtures)
        spreads = np.minimum(clean.variances[:, :size] @ bands.inverse.T**2, MOST_LOG_VARIANCE)
        self.powers = np.exp(bands.to_log_power(means[:, :size].astype(float)) + spreads / 2)
        """(G, B) the linear means."""
        self.relative_variances = np.expm1(spreads)
        """(G, B) the linear variances over the squares of the linear means."""

    def gaussian_scores(
        self, values: np.ndarray, reflections: np.ndarray, rows: np.ndarray
    ) -> np.ndarray:
        """Score ``values`` (T, D) in ``rows`` (g,), given ``reflections`` (T, B), as (T, g)."""
        bands, size = self.bands, self.bands.static_size
        groups = np.resize(rows, (-(-len(rows) // LANES), LANES))
        arrays = [
            values[:, :size],
            np.minimum(reflections, 1e30),
            bands.forward / 2,
            bands.forward * bands.inverse.T,
            1 / self.powers[groups].transpose(0, 2, 1),
            self.relative_variances[groups].transpose(0, 2, 1),
            self.mixtures.means[groups, :size].transpose(0, 2, 1),
            1 / self.mixtures.variances[groups, :size].transpose(0, 2, 1),
            np.empty((2, bands.count, LANES), np.float32),
        ]
        arrays = [np.ascontiguousarray(array, np.float32) for array in arrays]
        changes = np.empty((len(values), groups.size), np.float32)
        _score_changes(changes, *arrays)
        return self.table.gaussian_scores(values, rows) + changes[:, : len(rows)]


@kernel
def _score_changes(
    changes: np.ndarray,
    statics: np.ndarray,
    reflections: np.ndarray,
    half_dct: np.ndarray,
    variance_shares: np.ndarray,
    inverse_powers: np.ndarray,
    relative_variances: np.ndarray,
    means: np.ndarray,
    precisions: np.ndarray,
    work: np.ndarray,
) -> None:
    """Fill in what the reflections add to the log likelihoods, `LANES` Gaussians at a time."""
    size, bands = half_dct.shape
    one, largest = spread(np.float32(1)), spread(np.float32(LARGEST_RATIO))
    most_sharpening = spread(np.float32(1 / LEAST_VARIANCE_SHARE))
    for group in range(len(means)):
        for frame in range(len(statics)):
            for band in range(bands):
                at = (group * bands + band) * LANES
                rise = minimum(spread(reflections[frame, band]) * load(inverse_powers, at), largest)
                square, relative = (one + rise) * (one + rise), load(relative_variances, at)
                scale = (one + relative) / (square + relative)
                store(work, band * LANES, log(scale * square * square))
                store(work, (bands + band) * LANES, scale)
            change = spread(np.float32(0))
            for index in range(size):
                shift = scale = spread(np.float32(0))
                for band in range(bands):
                    shift += spread(half_dct[index, band]) * load(work, band * LANES)
                    scale += spread(variance_shares[index, band]) * load(
                        work, (bands + band) * LANES
                    )
                at = (group * size + index) * LANES
                sharpening = minimum(one / scale, most_sharpening)
                old = spread(statics[frame, index]) - load(means, at)
                new = old - shift
                change += log(sharpening) + (old * old - new * new * sharpening) * load(
                    precisions, at
                )
            at = frame * changes.shape[1] + group * LANES
            store(changes, at, change * spread(np.float32(0.5)))


class ReflectionScorer:
    """Scores one utterance's ``values`` (T, D), given each frame's ``reflections`` (T, B)."""

    costly = True

    def __init__(self, composite: Composite, values: np.ndarray, reflections: np.ndarray) -> None:
        self.composite, self.values, self.reflections = composite, values, reflections
        self.frame_count = len(values)

    def score(self, start: int, stop: int, states: np.ndarray) -> np.ndarray:
        """See `Scorer`."""
        mixtures = self.composite.mixtures
        scores = self.composite.gaussian_scores(
            self.values[start:stop], self.reflections[start:stop], mixtures.rows(states)
        )
        return log_sum_by_state(scores, np.cumsum([0, *np.diff(mixtures.offsets)[states]]))
