"""The estimates in the units that people use."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from revhtk.adapt.auto.clean_models import LOG_POWER_RANGE
from revhtk.adapt.auto.environment import Environment
from revhtk.adapt.auto.segment import Segment
from revhtk.frontend.bands import energy_shares

_DECIBELS = 10 / math.log(10)
_DRY_FALL = 22.0  # decibels; the ends of words in dry speech look like an echo this weak
_LEAST_SPEECH_PART = 1e-2


def describe(environment: Environment, segments: Sequence[Segment]) -> dict[str, float]:
    """``t60``, ``snr_db`` and ``level_db`` for some decoded segments.

    ``t60`` is the decay that would leave the fitted echo gain after the echo's mean delay, and 0
    if dry speech shows as much.
    """
    clean, settings = environment.clean, environment.clean.settings
    found = {"snr_db": _signal_to_noise(environment, segments)}
    if clean.knows_level:
        found["level_db"] = _DECIBELS * float((clean.bands.inverse @ environment.channel).mean())
    if settings.uses("reverberation"):
        delay = settings.echo_delay + 0.01 * settings.echo_pole / (1 - settings.echo_pole)
        fall = -_DECIBELS * environment.echo_gain / settings.phase_exponent
        found = {"t60": 60 * delay / max(fall, 1.0) if fall < _DRY_FALL else 0.0} | found
    return found


def _signal_to_noise(environment: Environment, segments: Sequence[Segment]) -> float:
    """The mean power of the words over that of the noise, without the front end's emphasis.

    The noise is measured in the pauses, away from echoes: the fitted one is a mean of logarithms,
    which a changing noise lies far above.
    """
    clean = environment.clean
    shares = energy_shares(replace(clean.front_end, raw_energy=True), clean.kind)

    def powers(statics: np.ndarray) -> np.ndarray:
        log_power = clean.bands.to_log_power(statics)[..., : clean.bands.mel_count]
        return np.exp(log_power.clip(*LOG_POWER_RANGE)) @ shares

    words, noises = [], []
    for segment in segments:
        spoken = ~clean.is_pause_state[segment.states]
        words.append(powers(segment.values[spoken, : clean.static_size]))
        pauses = segment.far_from_words(clean, (0.05, 0.25))[:, : clean.static_size]
        noises.append(powers(np.vstack([pauses, segment.noise])))
    heard, noise = np.concatenate(words), np.concatenate(noises).mean()
    speech = heard.mean() - noise if len(heard) else 0
    return 10 * math.log10(max(speech / noise, _LEAST_SPEECH_PART))
