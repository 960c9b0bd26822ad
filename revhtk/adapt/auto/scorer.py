"""Scores for the search, compensating only the states that it asks for."""

import bisect
import math
from collections.abc import Sequence

import numpy as np

from revhtk.adapt.auto import kernel
from revhtk.adapt.auto.environment import Environment
from revhtk.adapt.auto.segment import Segment
from revhtk.runtime.lanes import LANES
from revhtk.search.scorer import Scorer

_WORD_IN_SILENCE = -20.0  # the score of a word's state in digital silence; a pause scores 0


class _SegmentScorer:
    """Frames of a like distortion share a *cell*, for which each Gaussian is compensated once."""

    def __init__(self, environment: Environment, segment: Segment) -> None:
        self.environment, self.segment = environment, segment
        clean, settings = environment.clean, environment.clean.settings
        means = environment.speech_means(segment, slice(None))
        biases, weights = environment.speaker.biases_and_weights(segment)
        self._speech = _table(
            np.exp(clean.levels(means[:, : clean.static_size])),
            clean.slopes(means),
            means + biases,
            clean.mixtures.variances * environment.variance_scale,
            np.log(np.maximum(weights, 1e-30)) - means.shape[1] / 2 * math.log(2 * math.pi),
            clean.caps,
        )
        distortion = environment.distortion(segment, slice(None))
        levels = np.log(distortion.total)
        length, bands = levels.shape
        radius = settings.cell_radius[environment.learnt] * settings.phase_exponent * bands**0.5
        centres, self._cells = np.empty((length, bands + 1), np.float32), np.empty(length, np.int64)
        count = kernel.quantise(levels, radius, centres, self._cells)
        total = np.exp(centres[:count, :bands])
        variances = np.tile(distortion.variance, (count, 1))
        self._distortion = _table(total, distortion.slopes(total), variances)
        self._work = kernel.work_space(self._speech)
        self._known = np.zeros(clean.mixtures.state_count, bool)
        self._scores = np.empty((length, len(self._known)), np.float32)

    def score(self, start: int, stop: int, states: np.ndarray) -> np.ndarray:
        """Like `Scorer.score`. A state that is asked for is scored in all frames at once."""
        if len(missing := states[~self._known[states]]):
            self._compute(missing)
        return self._scores[start:stop].take(states, axis=1)

    def _frames(self, times: np.ndarray) -> np.ndarray:
        return self.segment.values[np.append(times, [0] * (kernel.FRAMES_AT_ONCE - 1))]

    def _compute(self, states: np.ndarray) -> None:
        environment, segment, clean = self.environment, self.segment, self.environment.clean
        offsets = clean.mixtures.offsets
        sizes = offsets[states + 1] - offsets[states]
        states = states[np.argsort(-sizes, kind="stable")]
        times = np.argsort(self._cells, kind="stable")
        frames, bounds = self._frames(times), np.append(0, np.cumsum(np.bincount(self._cells)))
        costs = np.empty(sizes.max() * len(frames) * LANES, np.float32)
        scores = np.empty((len(times), len(states) + -len(states) % LANES), np.float32)
        kernel.score_states(
            self._speech, offsets, states, frames, times, bounds, self._distortion,
            *clean.matrices, self._work, costs, scores,
        )  # fmt: skip
        scores, pause = scores[:, : len(states)], clean.is_pause_state[states]
        if segment in environment.pauses and pause.any():
            learnt = environment.pauses[segment].state_scores(segment.values)
            scores[:, pause] = np.logaddexp(scores[:, pause], learnt)
        scores = environment.stretched(scores)
        scores[segment.silent] = np.where(pause, 0, _WORD_IN_SILENCE)
        self._scores[:, states], self._known[states] = scores, True

    def best_gaussians(self, states: np.ndarray) -> np.ndarray:
        """(T,) the row of the best Gaussian of each frame's state, ``states`` (T,)."""
        clean, rows = self.environment.clean, np.empty(len(states), np.int64)
        kernel.best_gaussians(
            self._speech, clean.mixtures.offsets, states.astype(np.int32),
            self._frames(np.arange(len(states))), self._cells, self._distortion, *clean.matrices,
            self._work, np.empty(kernel.FRAMES_AT_ONCE * LANES, np.float32), rows,
        )  # fmt: skip
        return rows


def _table(*columns: np.ndarray) -> np.ndarray:
    return np.hstack([part.reshape(len(part), -1) for part in columns], dtype=np.float32)


class CompensatingScorer:
    """Scores one recording. Only the segment that the search is in is held prepared."""

    costly = False

    def __init__(self, environment: Environment, segments: Sequence[Segment]) -> None:
        self.environment, self.segments = environment, segments
        self.frame_count = segments[-1].frames.stop
        self._stops = [segment.frames.stop for segment in segments]
        self._current: _SegmentScorer | None = None

    def _prepared(self, segment: Segment) -> _SegmentScorer:
        if self._current is None or self._current.segment is not segment:
            self._current = _SegmentScorer(self.environment, segment)
        return self._current

    def score(self, start: int, stop: int, states: np.ndarray) -> np.ndarray:
        """(stop - start, n) scaled log likelihoods in ``states`` (n,)."""
        scores, at = np.empty((stop - start, len(states)), np.float32), start
        while at < stop:
            segment = self.segments[bisect.bisect_right(self._stops, at)]
            end, origin = min(stop, segment.frames.stop), segment.frames.start
            block = self._prepared(segment).score(at - origin, end - origin, states)
            scores[at - start : end - start], at = block, end
        return scores

    def follow(self, states: np.ndarray) -> None:
        """Set each segment's `Segment.rows` from the recording's best path, ``states`` (T,)."""
        for segment in reversed(self.segments):  # the last is still prepared
            segment.rows = self._prepared(segment).best_gaussians(states[segment.frames])


class WeightedSum:
    """The scores of several scorers of one recording, each times its weight."""

    costly = False

    def __init__(self, weights: Sequence[float], scorers: Sequence[Scorer]) -> None:
        self._terms = list(zip(weights, scorers, strict=True))
        self.frame_count = scorers[0].frame_count

    def score(self, start: int, stop: int, states: np.ndarray) -> np.ndarray:
        """(stop - start, n) for ``states`` (n,)."""
        scores = np.zeros((stop - start, len(states)), np.float32)
        for weight, scorer in self._terms:
            scores += np.float32(weight) * scorer.score(start, stop, states)
        return scores
