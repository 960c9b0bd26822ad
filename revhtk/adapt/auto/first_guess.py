"""The noise, the echo and the channel before anything is decoded, from loudness alone."""

import math
from collections.abc import Sequence

import numpy as np

from revhtk.adapt.auto.clean_models import LOUD_SHARE, CleanModels
from revhtk.adapt.auto.environment import Environment, usual_score
from revhtk.adapt.auto.noise import Spread, noise_prior, set_noise_variances
from revhtk.adapt.auto.segment import Segment
from revhtk.adapt.auto.speaker import Speaker

_FRAMES_FOR_DYNAMICS = 8  # fewer quiet frames are a dip between sounds, not a pause
_STEEPEST_FALLS = 0.02
_LEAST_SPEECH_PART = 0.2
_SOUND_SECONDS = 0.15  # about one phone: one independent sample of the speech's spectrum
_GUESS_ERROR = 0.1  # what remains, as a part of speech's covariance, however long the session


def guess_noise(clean: CleanModels, segments: Sequence[Segment]) -> None:
    """Take each segment's noise from its quietest frames, wherever they are.

    The fewer they are, the more it borrows from the other segments.
    """
    size, settings = clean.static_size, clean.settings
    heard = [segment for segment in segments if len(segment.usable)]
    spreads, counts = [], []
    for segment in heard:
        loudness = np.log(segment.power[segment.usable]).mean(axis=1) / settings.phase_exponent
        loudness = np.convolve(np.pad(loudness, 1, "edge"), np.ones(3) / 3, "valid")
        quiet = segment.values[segment.usable[loudness < loudness.min() + settings.quiet_margin]]
        segment.noise = quiet[:, :size].mean(axis=0, dtype=float)
        quiet[:, :size] -= segment.noise
        counted = np.ones(quiet.shape[1])
        counted[size:] = len(quiet) >= _FRAMES_FOR_DYNAMICS
        spreads.append(Spread(counted * (len(quiet) - 1), counted * (quiet**2).sum(axis=0)))
        counts.append(len(quiet))
    if not heard:
        return
    set_noise_variances(clean, heard, spreads)
    mean, precision = noise_prior(clean, heard)
    for segment, count in zip(heard, counts, strict=True):
        own = np.diag(count * segment.shift / settings.memory / segment.noise_variance[:size])
        segment.noise = np.linalg.solve(own + precision, own @ segment.noise + precision @ mean)


def guess_environment(clean: CleanModels, segments: Sequence[Segment]) -> Environment:
    """Start a session, with the channel that takes the models' loud speech to the session's."""
    settings, size = clean.settings, clean.static_size
    difference, error = _loud_difference(clean, segments)
    # A channel far outside the usual range shows that the range does not hold here.
    level, colour = settings.channel_range
    level = max(level, abs((clean.bands.inverse @ difference).mean()))
    surprise = difference @ np.linalg.solve(
        clean.smooth_covariance(level, colour) + error, difference
    )
    prior = clean.smooth_covariance(level, colour * max(1, surprise / size) ** 0.5)
    channel = prior @ np.linalg.solve(prior + error, difference)
    echo_gain = _guess_echo_gain(clean, segments)
    return Environment(
        clean,
        channel=channel * settings.uses("channel"),
        channel_precision=np.linalg.inv(prior),
        echo_gain=echo_gain,
        expected_echo_gain=echo_gain,
        variance_scale=np.ones(size * clean.orders, np.float32),
        masked_part=settings.first_masked_part,
        usual_score=usual_score(clean.mixtures.variances),
        speaker=Speaker(clean),
    )


def _guess_echo_gain(clean: CleanModels, segments: Sequence[Segment]) -> float:
    """log g, from the steepest falls: hardly any band can be weaker than the echo in it."""
    settings, falls = clean.settings, [np.empty(0, np.float32)]
    for segment in segments:
        past = segment.echo[segment.usable] - np.exp(clean.levels(segment.noise))
        falls.append(segment.power[segment.usable][past > 0] / past[past > 0])
    ratios, most = np.concatenate(falls), settings.first_echo_gain * settings.phase_exponent
    return min(most, math.log(np.quantile(ratios, _STEEPEST_FALLS))) if len(ratios) else most


def guess_own_channels(environment: Environment, segments: Sequence[Segment]) -> None:
    """Allow for what normalisation does to each utterance, and for a gain that keeps changing."""
    clean, settings = environment.clean, environment.clean.settings
    if not segments or not settings.uses("channel"):
        return
    guesses = [_loud_difference(clean, [segment]) for segment in segments]
    levels = [(clean.bands.inverse @ difference).mean() for difference, _ in guesses]
    uneven = np.std(levels) > settings.uneven_levels
    for segment, (difference, error) in zip(segments, guesses, strict=True):
        if uneven and not segment.channel_range:
            segment.channel_range = settings.own_channel_range
        if segment.channel_range:
            prior = clean.smooth_covariance(*segment.channel_range)
            segment.channel = prior @ np.linalg.solve(
                prior + error, difference - environment.channel
            )


def _loud_difference(
    clean: CleanModels, segments: Sequence[Segment]
) -> tuple[np.ndarray, np.ndarray]:
    """Loud frames' statics, less noise, minus the models' (n,); and the error's covariance."""
    total, count, seconds = np.zeros(clean.static_size), 0, 0.0
    for segment in segments:
        power, noise = segment.power[segment.usable], clean.levels(segment.noise)
        loudness = np.log(power).mean(axis=1)
        audible = noise.mean() + clean.settings.quiet_margin
        speech = loudness > max(audible, (noise.mean() + loudness.max(initial=audible)) / 2)
        if speech.any():
            loud = power[loudness >= np.quantile(loudness[speech], LOUD_SHARE)]
            alone = np.maximum(loud - np.exp(noise), _LEAST_SPEECH_PART * loud)
            total += clean.forward @ np.log(alone).sum(axis=0)
            count += len(loud)
            seconds += len(loud) * segment.shift
    if not count:
        return total, 1e6 * clean.loud_covariance
    error = clean.loud_covariance * (_SOUND_SECONDS / seconds + _GUESS_ERROR)
    return total / count - clean.loud_mean, error
