"""One model set for one noise, which comes from a recording, an HMM or the pauses of speech."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from revhtk.adapt.common.background import DECIBEL, Noise, digital_silence
from revhtk.adapt.common.channel import excess_noise
from revhtk.adapt.common.level import with_level, without_level
from revhtk.adapt.common.noise_estimation import estimate_environment, typical_normalisation
from revhtk.adapt.common.pause_models import find_pause_models
from revhtk.adapt.common.recordings import load_for
from revhtk.adapt.common.spectra import Spectra, knows_level
from revhtk.adapt.context import DEFAULT_PAUSES
from revhtk.adapt.methods.pmc import Pmc
from revhtk.errors import Failures, RevhtkError, StrPath, warn
from revhtk.formats.script import ScriptEntry
from revhtk.frontend.bands import lacks_level
from revhtk.frontend.settings import FrontEnd
from revhtk.models.modelset import Mixtures, ModelSet
from revhtk.models.store import load_models

MOST_GAUSSIANS = 2_000_000
"""In a set that is combined with a noise HMM."""
MOST_STATES = 2000
"""In one combined HMM."""
LARGEST_GAIN = 100.0
"""Decibels."""
_ONE_STATE = np.array([[0, 1, 0], [0, 1, 0], [0, 0, 0]], np.float32)


@dataclass(frozen=True)
class NoisyModels:
    """Adapted models, and the level of the speech (``gain_db``) that they assume."""

    models: ModelSet
    gain_db: float


def adapt_to_noise(
    models: ModelSet,
    front_end: FrontEnd,
    *,
    noise: ScriptEntry | StrPath | None = None,
    noise_hmm: StrPath | None = None,
    recordings: Sequence[ScriptEntry] = (),
    method: str = "log-normal",
    gain_db: float | None = None,
    grand_variance: bool = False,
    pauses: Sequence[str] = DEFAULT_PAUSES,
    failures: Failures | None = None,
) -> NoisyModels:
    """Combine ``models`` with noise by ``log-add`` or ``log-normal`` (Gales and Young 1992).

    The noise is the recording ``noise``, the one HMM in the file ``noise_hmm``, or else the pauses
    of ``recordings`` of noisy speech. ``gain_db`` is the level of the speech above that of the
    training speech. Without it the level is measured on ``recordings``, or taken to be the same.
    """
    if method not in ("log-add", "log-normal"):
        raise RevhtkError(f"there is no rule called {method}", remedy="use log-add or log-normal")
    if (noise is None) == (noise_hmm is None) and (noise is not None or not recordings):
        raise RevhtkError("give one noise: a recording, an HMM, or speech with pauses")
    if gain_db is not None and not abs(gain_db) <= LARGEST_GAIN:
        raise RevhtkError(f"a gain of {gain_db} dB is beyond ±{LARGEST_GAIN:g} dB")
    pauses = find_pause_models(models, pauses)
    completed, front_end = with_level(models, front_end, pauses)
    spectra = Spectra(completed, front_end, pauses)
    environment = (
        estimate_environment(spectra, front_end, recordings, failures) if recordings else None
    )
    channel = np.zeros(spectra.bands.count) if environment is None else environment.channel
    if gain_db is not None:
        channel = channel - channel[: spectra.bands.mel_count].mean() + gain_db * DECIBEL
    if noise_hmm is not None:
        states, transitions = _read_noise_hmm(noise_hmm, models)
    else:
        if noise is not None:
            removed = None if environment is None else environment.removed
            gaussian = _recorded_noise(noise, spectra, front_end, removed)
        else:
            assert environment is not None
            gaussian = excess_noise(spectra, channel, environment.noise)
        offsets = np.arange(2, dtype=np.int32)
        states = Mixtures(gaussian.mean[None], gaussian.variance[None], np.ones(1, "f4"), offsets)
        transitions = _ONE_STATE
    combiner = Pmc(spectra, log_normal=method == "log-normal", grand=grand_variance)
    noisy = combiner.with_hmm(channel, states, transitions)
    if environment is None and noise_hmm is None:  # otherwise the noise was normalised with speech
        noisy = noisy.with_mixtures(spectra.renormalised(noisy.mixtures))
    gain_db = float(channel[: spectra.bands.mel_count].mean() / DECIBEL)
    return NoisyModels(without_level(noisy, models), gain_db)


def _recorded_noise(
    source: ScriptEntry | StrPath, spectra: Spectra, front_end: FrontEnd, removed: np.ndarray | None
) -> Noise:
    """The noise as it would be in features of speech, from which normalisation has ``removed``."""
    bands, models = spectra.bands, spectra.models
    path = source.physical if isinstance(source, ScriptEntry) else source
    features = load_for(models, front_end, source)
    if features.removed is None and bands.normalised:
        raise RevhtkError(
            "has been normalised (_Z or ENORMALISE), so the noise's level is lost",
            path=path,
            remedy="give the noise as audio",
        )
    silent = digital_silence(features.values, bands)
    if silent.all():  # no noise at all
        mean = np.zeros(models.vector_size)
        mean[: bands.static_size] = bands.to_statics(spectra.floor - 100 * DECIBEL)
        return Noise(mean, np.zeros_like(mean))
    noise = Noise.fit(features.values[~silent], bands)
    if knows_level(models, bands):
        return noise
    if removed is None:
        warn(
            f"{models.source.kind} models do not tell the level of speech, "
            "so typical speech at -26 dBov is assumed",
            path=path,
            remedy="add audio of speech in the noise with -S",
        )
        removed = typical_normalisation(spectra, front_end, path)
    mean = noise.mean.copy()
    mean[: bands.static_size] += features.removed - removed
    return replace(noise, mean=mean)


def _read_noise_hmm(path: StrPath, models: ModelSet) -> tuple[Mixtures, np.ndarray]:
    """The states and the transitions of the one HMM in the file."""
    found = load_models([path], None)
    if len(found.names) != 1:
        raise RevhtkError(
            f"holds {len(found.names)} HMMs", path=path, remedy="give a file with the noise's alone"
        )
    if (found.kind.minus("CK"), found.vector_size) != (models.kind.minus("CK"), models.vector_size):
        raise RevhtkError(
            f"is for {found.vector_size} values of {found.kind}, "
            f"and the models are for {models.vector_size} of {models.kind}",
            path=path,
            remedy="train the noise HMM with the models' front end",
        )
    if lacks_level(models.kind):
        raise RevhtkError(
            f"is for {found.kind}, which does not tell how loud the noise is",
            path=path,
            remedy="give the noise as audio, with --noise or -S",
        )
    noise = found.mixtures.select(found.states[0])
    gaussians = len(noise.weights) * len(models.mixtures.weights)
    states = noise.state_count * max(map(len, models.states))
    if gaussians > MOST_GAUSSIANS or states > MOST_STATES:
        raise RevhtkError(
            f"would give {gaussians} Gaussians and up to {states} states an HMM, "
            f"and the limits are {MOST_GAUSSIANS} and {MOST_STATES}",
            path=path,
            remedy="use a smaller noise HMM",
        )
    return noise, found.transitions[0]
