"""One ordinary model set for a room, from unlabelled recordings of it.

Frame by frame, ``auto`` turns a clean Gaussian into thousands of compensated ones. The static
models keep a few that have the same means and variances.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from revhtk.adapt.auto.clean_models import CleanModels
from revhtk.adapt.auto.environment import Compensated, Environment
from revhtk.adapt.auto.merging import WeightedGaussians, merge
from revhtk.adapt.auto.pauses import FRAMES_A_GAUSSIAN, fit_pauses
from revhtk.adapt.auto.report import describe
from revhtk.adapt.auto.segment import Segment
from revhtk.adapt.auto.session import adapt_batches, decoded_segments
from revhtk.adapt.auto.settings import Settings
from revhtk.adapt.common.level import context_with_level, without_level
from revhtk.adapt.context import Context
from revhtk.errors import Failures, RevhtkError
from revhtk.formats.script import ScriptEntry
from revhtk.models.modelset import Mixtures, ModelSet
from revhtk.runtime.parallel import run_tasks
from revhtk.runtime.progress import progress

_SPLITS = 2  # four versions of each Gaussian
_SPARE_SPLITS = 1  # kept while evidence is gathered, so that the last merge has a choice
_BORROWED_FRAMES = 8
_BORROWED_WEIGHT = 0.25
_PAUSE_GAUSSIANS = 64
_MOST_PAUSE_FRAMES = 30_000
_FITTED_PAUSE_WEIGHT = 0.8
_LEAST_MIXTURE_WEIGHT = 1e-4  # HTK drops a Gaussian below 1e-5


@dataclass(frozen=True)
class RoomModels:
    """The adapted models, and the mean estimates: ``t60`` in seconds, ``snr_db``, ``level_db``."""

    models: ModelSet
    estimates: Mapping[str, float]


@dataclass(frozen=True)
class _Evidence:
    gaussians: WeightedGaussians
    pauses: np.ndarray
    """(t, D) frames as the front end gives them."""
    frames: int
    estimates: Mapping[str, float]

    def joined(self, other: "_Evidence | None") -> "_Evidence":
        if other is None:
            return self
        frames = self.frames + other.frames
        pauses = [self.pauses, other.pauses]
        if sum(map(len, pauses)) > _MOST_PAUSE_FRAMES:
            sizes = [_MOST_PAUSE_FRAMES * side.frames // frames for side in (self, other)]
            pauses = [_thinned(part, size) for part, size in zip(pauses, sizes, strict=True)]
        return _Evidence(
            merge(
                WeightedGaussians.join([self.gaussians, other.gaussians]), _SPLITS + _SPARE_SPLITS
            ),
            np.concatenate(pauses),
            frames,
            {
                name: (value * self.frames + other.estimates[name] * other.frames) / frames
                for name, value in self.estimates.items()
            },
        )


def _thinned(items: np.ndarray, most: int) -> np.ndarray:
    return items[np.linspace(0, len(items) - 1, min(most, len(items))).astype(int)]


def adapt_to_room(
    context: Context,
    sessions: Sequence[Sequence[ScriptEntry]],
    *,
    jobs: int = 1,
    failures: Failures | None = None,
) -> RoomModels:
    """Adapt the models to the room, noise and channel of some sessions' recordings.

    The context's recogniser decodes them, or aligns their transcripts. A bad recording is added
    to ``failures``, or raised without that. The result has up to four times the Gaussians.
    """
    original, context = context.models, context_with_level(context)
    clean = CleanModels(context, Settings.from_options(context.options))
    results = run_tasks(_study_session, (context, clean), sessions, jobs=min(jobs, len(sessions)))
    evidence = None
    for found, errors in progress(results, total=len(sessions), unit="session"):
        for error in errors:
            if failures is None:
                raise error
            failures.add(error)
        evidence = found.joined(evidence) if found else evidence
    if evidence is None:
        raise RevhtkError("no recording has speech to learn from", remedy="check -S and -C")
    adapted = context.models.with_mixtures(_mixtures(clean, evidence))
    return RoomModels(without_level(adapted, original), evidence.estimates)


def _study_session(
    shared: tuple[Context, CleanModels], entries: Sequence[ScriptEntry]
) -> tuple[_Evidence | None, list[RevhtkError]]:
    evidence, errors = None, []
    for environment, recordings in adapt_batches(*shared, entries):
        errors += [r.error for r in recordings if r.error and r.hypothesis is None]
        if found := _study_batch(environment, decoded_segments(recordings)):
            evidence = found.joined(evidence)
    return evidence, errors


def _study_batch(environment: Environment, segments: Sequence[Segment]) -> _Evidence | None:
    clean, mixtures = environment.clean, environment.clean.mixtures
    if not segments:
        return None
    environment.speaker.pool()
    biases, weights = environment.speaker.biases_and_weights(segments[0])

    def versions(segment: Segment, frames: np.ndarray, rows: np.ndarray) -> WeightedGaussians:
        distortion = environment.distortion(segment, frames)
        gaussians = Compensated(environment.speech_means(segment, rows), distortion)
        means = segment.normalised(gaussians.means() + biases[rows])
        variances = gaussians.variances(mixtures.variances[rows] * environment.variance_scale)
        return WeightedGaussians(rows, np.maximum(weights[rows], 1e-6), means, variances)

    sets, pauses, spoken = [], [], []
    for segment in segments:
        states = segment.states[segment.usable]
        frames = np.repeat(segment.usable, np.diff(mixtures.offsets)[states])
        if len(frames):
            sets.append(versions(segment, frames, mixtures.rows(states)))
        pause = clean.is_pause_state[states]
        pauses.append(segment.normalised(segment.values[segment.usable[pause]]))
        spoken += [(segment, frame) for frame in segment.usable[~pause]]
    if not spoken:
        return None
    # A state that was seldom heard, or never, borrows the distortion of other words' frames.
    rows = np.arange(len(weights))
    for place in _thinned(np.arange(len(spoken)), _BORROWED_FRAMES):
        segment, frame = spoken[place]
        borrowed = versions(segment, np.full(len(rows), frame), rows)
        sets.append(borrowed._replace(weights=_BORROWED_WEIGHT * borrowed.weights))
    gaussians = merge(WeightedGaussians.join(sets), _SPLITS + _SPARE_SPLITS)
    frame_count = sum(len(segment.usable) for segment in segments)
    return _Evidence(
        gaussians, np.concatenate(pauses), frame_count, describe(environment, segments)
    )


def _mixtures(clean: CleanModels, evidence: _Evidence) -> Mixtures:
    gaussians = merge(evidence.gaussians, _SPLITS)
    states = clean.owners[gaussians.rows]
    weights = gaussians.weights / np.bincount(states, gaussians.weights)[states]
    sets = [WeightedGaussians(states, weights, gaussians.means, gaussians.variances)]
    if count := min(_PAUSE_GAUSSIANS, len(evidence.pauses) // FRAMES_A_GAUSSIAN):
        fitted = fit_pauses(clean, evidence.pauses, count)
        share = _FITTED_PAUSE_WEIGHT / (1 - _FITTED_PAUSE_WEIGHT)
        sets += [
            WeightedGaussians(
                np.full(count, state), share * fitted.weights, fitted.means, fitted.variances
            )
            for state in np.flatnonzero(clean.is_pause_state)
        ]
    states, weights, means, variances = WeightedGaussians.join(sets)
    weights = np.maximum(weights / np.bincount(states, weights)[states], _LEAST_MIXTURE_WEIGHT)
    weights /= np.bincount(states, weights)[states]
    order = np.argsort(states, kind="stable")
    return Mixtures(
        means=means[order].astype(np.float32),
        variances=np.maximum(variances[order], clean.floor).astype(np.float32),
        weights=weights[order].astype(np.float32),
        offsets=np.append(0, np.cumsum(np.bincount(states))).astype(np.int32),
    )
