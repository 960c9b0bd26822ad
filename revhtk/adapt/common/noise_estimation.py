"""The noise and the level of recordings of speech, measured without a network or transcripts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from revhtk.adapt.common.background import (
    SHORTEST_PAUSE,
    SMOOTHING,
    Noise,
    digital_silence,
    find_pauses,
    levels,
)
from revhtk.adapt.common.channel import estimate_channel, excess_noise, guess_level
from revhtk.adapt.common.combination import combine
from revhtk.adapt.common.recordings import load_for
from revhtk.adapt.common.spectra import Spectra, log_power
from revhtk.errors import Failures, RevhtkError, StrPath
from revhtk.formats.audio.files import Audio, read_audio
from revhtk.formats.script import ScriptEntry
from revhtk.frontend.load import extract_features
from revhtk.frontend.settings import FrontEnd
from revhtk.models.likelihood import GaussianTable
from revhtk.runtime.progress import progress

SAMPLE = 20_000
"""About so many frames of speech, and of pauses, are kept from all the recordings."""
TYPICAL_RMS = 32768 * 10 ** (-26 / 20)
_PASSES = 3
_BLOCK = 500


@dataclass(frozen=True, eq=False)
class Environment:
    """The noise and channel of some recordings, in their features as the models get them."""

    noise: Noise
    channel: np.ndarray
    """(B,) the speech's gains in log power."""
    removed: np.ndarray | None
    """(n,) what normalisation took from the statics on average, if that is known."""


def estimate_environment(
    spectra: Spectra,
    front_end: FrontEnd,
    entries: Sequence[ScriptEntry],
    failures: Failures | None = None,
) -> Environment:
    """Pool the pauses of ``entries``, and compare the rest with the models."""
    failures, models, bands = failures or Failures(), spectra.models, spectra.bands
    quota = SAMPLE // len(entries) + 1
    random = np.random.default_rng(0)
    quiet, loud, removed = [], [], []
    for entry in progress(entries, total=len(entries)):
        try:
            features = load_for(models, front_end, entry)
        except RevhtkError as error:
            failures.add(error)
            continue
        values = features.values[~digital_silence(features.values, bands)]
        if not len(values):
            continue
        level = levels(log_power(bands, values))
        pauses = find_pauses(level)
        loud.append(random.permutation(values[~pauses])[:quota].copy())
        if features.removed is not None and not pauses.all():
            removed.append(features.removed)
        if pauses.sum() < SHORTEST_PAUSE:
            pauses[np.argsort(level)[:SMOOTHING]] = True
        quiet.append(random.permutation(values[pauses])[:quota].copy())
    if not quiet:
        raise RevhtkError("no recording has any sound that can be read", remedy="give others")
    noise = Noise.fit(np.concatenate(quiet), bands)
    channel = _channel(spectra, np.concatenate(loud), noise)
    return Environment(noise, channel, np.mean(removed, axis=0) if removed else None)


def _channel(spectra: Spectra, speech: np.ndarray, noise: Noise) -> np.ndarray:
    """Take each of the frames ``speech`` (T, D) to be in the state that fits it best."""
    bands = spectra.bands
    channel = np.zeros(bands.count)
    if not len(speech):
        return channel
    observed, background = log_power(bands, speech), log_power(bands, noise.mean)
    channel += guess_level(spectra, observed, background, channel)
    for _ in range(_PASSES):
        added = excess_noise(spectra, channel, noise)
        table = GaussianTable(
            combine(spectra, spectra.models.mixtures, channel, added, log_normal=True)
        )
        blocks = np.array_split(speech, len(speech) // _BLOCK + 1)
        states = np.concatenate([table.state_scores(block).argmax(axis=1) for block in blocks])
        channel = estimate_channel(spectra, observed, states, background, channel)
    return channel


def typical_normalisation(spectra: Spectra, front_end: FrontEnd, beside: StrPath) -> np.ndarray:
    """(n,) what normalisation would remove from ordinary speech, sampled like the file ``beside``.

    Such speech is flat up to 500 Hz and falls by 9 dB an octave above, at -26 dBov.
    """
    try:
        period = read_audio(beside, front_end.config).period
    except RevhtkError:  # a feature file
        period = front_end.source_rate or 1e7 / (2 * (front_end.high_frequency or 8000))
    white = np.random.default_rng(0).normal(size=round(4e7 / period))
    frequencies = np.fft.rfftfreq(len(white), period * 1e-7)
    shape = (frequencies > 100) / np.maximum(frequencies / 500, 1) ** 1.5
    samples = np.fft.irfft(np.fft.rfft(white) * shape)
    audio = Audio((samples * TYPICAL_RMS / samples.std()).astype(np.float32), period)
    bands, models = spectra.bands, spectra.models
    typical = extract_features(audio, replace(front_end, target_kind=models.kind))
    heard = typical.values[:, : bands.static_size].mean(axis=0) + typical.removed
    removed = heard - bands.to_statics(spectra.speech)
    if "Z" not in models.kind:
        removed[:-1] = 0
    elif bands.has_energy and not front_end.normalise_energy:
        removed[-1] = 0
    return removed
