"""Decomposition of speech and noise in the filterbank (Varga and Moore 1990).

Each band is taken to show the louder of the two sounds (Gales and Young 1992, equation 18).
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from revhtk.adapt.common.combination import combine
from revhtk.adapt.common.options import flag_option
from revhtk.adapt.common.spectra import Spectra, log_power
from revhtk.adapt.common.tracking import Room, Scoring, Tracker, track_session
from revhtk.adapt.context import Context, Outcome
from revhtk.formats.script import ScriptEntry
from revhtk.models.likelihood import GaussianTable, log_sum_by_state
from revhtk.runtime.jit import kernel

_REACH, _STEPS = 10, 128  # the normal distribution is tabled to 10 deviations, in steps of 1/128
_GRID = np.arange(-_REACH * _STEPS, _REACH * _STEPS + 2) / _STEPS
_NORMAL = np.array(
    [(math.exp(-z * z / 2) / math.sqrt(2 * math.pi), math.erfc(-z / 2**0.5) / 2) for z in _GRID]
)
_BLOCK = 256  # frames


@kernel
def _band_scores(
    observed: np.ndarray,
    means: np.ndarray,
    precisions: np.ndarray,
    normal: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Add equation 18 to ``scores`` (T, g). ``means`` has g rows, and then the noise."""
    count, bands = scores.shape[1], observed.shape[1]
    noise = np.empty((bands, 2))
    for frame in range(len(observed)):
        for row in range(count, -1, -1):
            product, total = 1.0, 0.0
            for band in range(bands):
                z = (observed[frame, band] - means[row, band]) * precisions[row, band]
                place = (min(max(z, -_REACH), _REACH) + _REACH) * _STEPS
                cell = np.uint32(place)
                late, after = place - cell, np.uint32(cell + 1)
                density = normal[cell, 0] + late * (normal[after, 0] - normal[cell, 0])
                density *= precisions[row, band]
                below = normal[cell, 1] + late * (normal[after, 1] - normal[cell, 1])
                if row == count:
                    noise[band, 0], noise[band, 1] = density, below
                else:
                    product *= below * noise[band, 0] + density * noise[band, 1]
                    if not 1e-200 < product < 1e200:
                        product, total = 1.0, total + np.log(product)
            if row < count:
                scores[frame, row] += total + np.log(product)


class DecompositionScorer:
    """Scores statics by equation 18, and differences by Gaussians combined with the noise."""

    costly = True

    def __init__(self, spectra: Spectra, values: np.ndarray, room: Room, dynamics: bool) -> None:
        bands, clean, noise = spectra.bands, spectra.models.mixtures, room.noise
        size = bands.static_size
        self.frame_count = len(values)
        self._mixtures, self._observed = clean, log_power(bands, values)
        self._means = np.vstack([spectra.gaussians + room.channel, log_power(bands, noise.mean)])
        variances = np.vstack([clean.variances, noise.variance])[:, :size]
        variances[-1] = np.maximum(variances[-1], variances[:-1].min(axis=0))
        self._precisions = 1 / np.sqrt(variances @ bands.inverse.T**2)
        self._differences, self._table = np.ascontiguousarray(values[:, size:]), None
        if dynamics and bands.orders > 1:
            noisy = combine(spectra, clean, room.channel, noise, log_normal=True)
            means, variances = noisy.means[:, size:], noisy.variances[:, size:]
            self._table = GaussianTable(replace(noisy, means=means, variances=variances))

    def score(self, start: int, stop: int, states: np.ndarray) -> np.ndarray:
        """(stop - start, n) log likelihoods in ``states`` (n,)."""
        rows, chosen = self._mixtures.rows(states), self._mixtures.select(states)
        with_noise = np.append(rows, -1)
        means, precisions = self._means[with_noise], self._precisions[with_noise]
        result = np.empty((stop - start, len(states)), np.float32)
        for first in range(start, stop, _BLOCK):
            frames = slice(first, min(first + _BLOCK, stop))
            observed = self._observed[frames]
            if self._table is None:
                scores = np.tile(np.log(np.maximum(chosen.weights, 1e-30)), (len(observed), 1))
            else:
                scores = self._table.gaussian_scores(self._differences[frames], rows)
            scores = np.ascontiguousarray(scores, np.float32)
            _band_scores(observed, means, precisions, _NORMAL, scores)
            result[first - start : frames.stop - start] = log_sum_by_state(scores, chosen.offsets)
        return result


class Decomposition:
    """Leaves the models as they are, and scores frames against them and the noise together."""

    def __init__(self, spectra: Spectra, dynamics: bool) -> None:
        self.spectra, self._dynamics = spectra, dynamics

    def before_channel(self, t60: float) -> np.ndarray:
        """(G, B) the clean Gaussians, for this method knows no reverberation."""
        return self.spectra.linear

    def scoring(self, room: Room) -> Scoring:
        """How frames are scored in ``room``."""
        return lambda values: DecompositionScorer(self.spectra, values, room, self._dynamics)


def make_tracker(context: Context) -> Tracker:
    """Decomposition, with noise and channel tracked as for ``hirsch``."""
    spectra = Spectra(context.models, context.front_end, context.pauses)
    adapter = Decomposition(spectra, flag_option(context.options, "dynamics", True))
    return Tracker(context, adapter, t60=0)


def decode_session(context: Context, entries: Sequence[ScriptEntry]) -> Iterator[Outcome]:
    """Decode the recordings of one session in order."""
    return track_session(make_tracker(context), entries)
