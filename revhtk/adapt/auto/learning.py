"""Between two passes: estimate the room, the noise and the speaker from the best paths."""

from collections.abc import Iterator, Sequence

import numpy as np

from revhtk.adapt.auto.environment import Compensated, Distortion, Environment, usual_score
from revhtk.adapt.auto.noise import Spread, noise_prior, set_noise_variances
from revhtk.adapt.auto.pauses import pauses_from_the_others
from revhtk.adapt.auto.segment import Segment
from revhtk.adapt.auto.speaker import sum_by_row
from revhtk.adapt.auto.transform import Evidence
from revhtk.models.linear import block_slices, estimate_variance_scales, variance_statistics

_LONGEST_ECHO_STEP = 1.5
_MOSTLY_NOISE = 0.7
_OUTLIER = 4.0  # standard deviations; a click or a clipped frame counts as no more
_SCALE_RANGE = (0.25, 2.0)
_SEGMENTS_AT_ONCE = 8  # enough to keep numpy busy, and few enough for the processor's cache

_Equations = tuple[np.ndarray, np.ndarray]


class _Path:
    """The T usable frames of a few segments, each with its best Gaussian."""

    def __init__(self, environment: Environment, segments: Sequence[Segment]) -> None:
        self.environment, self.segments = environment, segments
        self._sizes = [len(segment.usable) for segment in segments]
        self.places = block_slices(self._sizes)
        """Where each segment's frames lie."""
        self.rows = np.concatenate([s.rows[s.usable] for s in segments])
        self.values = np.concatenate([s.values[s.usable] for s in segments])
        self._past = np.concatenate([s.echo[s.usable] for s in segments])
        self.spoken = ~environment.clean.is_pause[self.rows]
        self.follow_speaker()
        variances = environment.clean.mixtures.variances[self.rows] * environment.variance_scale
        self.precisions = 1 / self.compensated().variances(variances)

    def follow_speaker(self) -> None:
        """Take the means from the speaker's transforms as they are now."""
        speaker = self.environment.speaker
        self.means = np.concatenate([speaker.means(s, self.rows[at]) for s, at in self.each()])

    def each(self) -> Iterator[tuple[Segment, slice]]:
        """The segments, with the places of their frames."""
        return zip(self.segments, self.places, strict=True)

    def compensated(self) -> Compensated:
        """The Gaussians under the room's estimates as they are now."""
        environment, segments, clean = self.environment, self.segments, self.environment.clean
        noises = np.exp(clean.levels(np.array([segment.noise for segment in segments])))
        channels = [environment.channel + segment.channel for segment in segments]
        noise, variance, channel = (
            np.asarray(part, np.float32).repeat(self._sizes, axis=0)
            for part in (noises, [segment.noise_variance for segment in segments], channels)
        )
        means = self.means.copy()
        means[:, : clean.static_size] += channel
        distortion = Distortion(environment, noise, variance, self._past, segments[0].shift)
        return Compensated(means, distortion)

    def residuals(self, means: np.ndarray) -> np.ndarray:
        """The frames less ``means``, which are (T, D) or only the statics."""
        limit = _OUTLIER / np.sqrt(self.precisions[:, : means.shape[1]])
        return np.minimum(np.maximum(self.values[:, : means.shape[1]] - means, -limit), limit)

    def normal_equations(self, gaussians: Compensated, *parts: np.ndarray) -> list[_Equations]:
        """Each segment's JᵀV⁻¹J and JᵀV⁻¹e for the levels of k sounds.

        Their ``parts`` of X + D are (T, B) each. The first result, (kB, kB), takes V as its
        average: that changes the step but not where steps end.
        """
        clean = self.environment.clean
        precisions = self.precisions[:, : clean.static_size]
        weight, count = self.segments[0].shift / clean.settings.memory, len(parts)
        metric = clean.forward.T @ (precisions.mean(axis=0)[:, None] * clean.forward)
        metric = weight * np.tile(metric, (count, count))
        pull = weight * (self.residuals(gaussians.statics) * precisions) @ clean.forward
        jacobian = np.hstack(parts)
        pulls = jacobian * np.tile(pull, count)
        return [
            (metric * (jacobian[at].T @ jacobian[at]), pulls[at].sum(axis=0)) for at in self.places
        ]


def learn(environment: Environment, segments: Sequence[Segment]) -> None:
    """Update the environment and the segments from their `Segment.rows`."""
    settings = environment.clean.settings
    segments = [segment for segment in segments if len(segment.usable)]
    if not segments:
        return
    paths = [
        _Path(environment, segments[first : first + _SEGMENTS_AT_ONCE])
        for first in range(0, len(segments), _SEGMENTS_AT_ONCE)
    ]
    for _ in range(settings.steps[environment.learnt]):
        _step_room(environment, paths)
        _step_segments(environment, paths)
        environment.speaker.set_evidence(segments, [e for path in paths for e in _evidence(path)])
        for path in paths:
            path.follow_speaker()
    _learn_from_residuals(environment, paths)
    if settings.uses("pauses"):
        environment.pauses = pauses_from_the_others(environment.clean, segments)
    environment.learnt = True


def _step_room(environment: Environment, paths: Sequence[_Path]) -> None:
    """One step for the channel h and the echo gain log g together."""
    clean, settings = environment.clean, environment.clean.settings
    bands, size = clean.inverse.shape
    hessian, gradient = np.zeros((2 * bands, 2 * bands)), np.zeros(2 * bands)
    for path in paths:
        gaussians = path.compensated()
        echo_part = gaussians.distortion.echo / gaussians.total
        for curvature, slope in path.normal_equations(gaussians, gaussians.speech_part, echo_part):
            hessian += curvature
            gradient += slope
    basis, prior = np.zeros((2 * bands, size + 1)), np.zeros((size + 1, size + 1))
    basis[:bands, :size], basis[bands:, size] = clean.inverse * settings.uses("channel"), 1
    prior[:size, :size] = environment.channel_precision
    prior[size, size] = settings.echo_gain_range**-2
    away = np.append(environment.channel, environment.echo_gain - environment.expected_echo_gain)
    step = np.linalg.solve(basis.T @ hessian @ basis + prior, basis.T @ gradient - prior @ away)
    environment.channel = environment.channel + step[:size]
    echo_step = np.clip(step[size], -_LONGEST_ECHO_STEP, _LONGEST_ECHO_STEP)
    environment.echo_gain = min(0.0, environment.echo_gain + float(echo_step))


def _step_segments(environment: Environment, paths: Sequence[_Path]) -> None:
    """One step for each segment's noise, from all its frames, and for its own channel."""
    clean = environment.clean

    def step(equations: _Equations, away: np.ndarray, prior: np.ndarray) -> np.ndarray:
        hessian, gradient = equations
        return np.linalg.solve(
            clean.inverse.T @ hessian @ clean.inverse + prior,
            clean.inverse.T @ gradient - prior @ away,
        )

    mean, precision = noise_prior(clean, [segment for path in paths for segment in path.segments])
    for path in paths:
        if clean.settings.uses("channel") and any(s.channel_range for s in path.segments):
            gaussians = path.compensated()
            found = path.normal_equations(gaussians, gaussians.speech_part)
            for segment, equations in zip(path.segments, found, strict=True):
                if segment.channel_range:
                    prior = np.linalg.inv(clean.smooth_covariance(*segment.channel_range))
                    segment.channel += step(equations, segment.channel, prior)
        if clean.settings.uses("noise"):
            gaussians = path.compensated()
            found = path.normal_equations(gaussians, gaussians.distortion.noise / gaussians.total)
            for segment, equations in zip(path.segments, found, strict=True):
                segment.noise += step(equations, segment.noise - mean, precision)


def _evidence(path: _Path) -> Iterator[Evidence]:
    """Take each segment's residuals back through the compensation, to the clean means.

    The pull is JᵀV⁻¹e, with J = C diag(G) C⁻¹. The precision is a / V, which is above that of
    Gauss-Newton, so that a step cannot overshoot.
    """
    clean, gaussians, spoken = path.environment.clean, path.compensated(), path.spoken
    scaled = path.residuals(gaussians.means()) * path.precisions
    in_bands = (scaled.reshape(-1, clean.static_size) @ clean.forward).reshape(
        len(scaled), clean.orders, -1
    )
    in_bands *= gaussians.speech_part[:, None]
    pulls = (in_bands.reshape(-1, in_bands.shape[2]) @ clean.inverse).reshape(scaled.shape)
    precisions = gaussians.speech_shares() * path.precisions
    pulls += precisions * (path.means - clean.mixtures.means[path.rows])
    for at in path.places:
        frames = at.start + np.flatnonzero(spoken[at])
        yield Evidence(*sum_by_row(path.rows[frames], precisions[frames], pulls[frames]))


def _learn_from_residuals(environment: Environment, paths: Sequence[_Path]) -> None:
    """The noises' variances, the speaker's biases, and the scales of the variances and scores."""
    clean, settings = environment.clean, environment.clean.settings
    spreads, by_segment, masked = [], {}, []
    errors = np.zeros(len(environment.variance_scale) + 1)
    for path in paths:
        gaussians, spoken = path.compensated(), path.spoken
        residuals = path.residuals(gaussians.means())
        distortion = gaussians.distortion
        quiet = ~spoken & ((distortion.noise / distortion.total).mean(axis=1) > _MOSTLY_NOISE)
        biases = np.empty_like(residuals)
        for segment, at in path.each():
            noise, rows = residuals[at][quiet[at]], path.rows[at]
            spreads.append(Spread(np.full(noise.shape[1], len(noise)), (noise**2).sum(axis=0)))
            biases[at] = environment.speaker.biases_and_weights(segment)[0][rows]
            rows, counts, sums = sum_by_row(rows, np.ones((len(rows), 1), "f4"), residuals[at])
            by_segment[segment] = rows, sums / counts
        errors += variance_statistics(biases[spoken], path.precisions[spoken], residuals[spoken])
        masked.append(1 - gaussians.speech_part[spoken].mean(axis=1))
    environment.usual_score = float(np.mean([usual_score(1 / path.precisions) for path in paths]))
    if errors[0]:
        environment.masked_part = float(np.concatenate(masked).mean())
    if settings.uses("noise"):
        set_noise_variances(clean, list(by_segment), spreads)
    if settings.uses("speaker"):
        environment.speaker.set_residuals(by_segment)
    if settings.uses("scales"):
        fit = estimate_variance_scales(errors, settings.variance_prior)
        scale = np.clip(environment.variance_scale * fit, *_SCALE_RANGE)
        environment.variance_scale = scale.astype(np.float32)
