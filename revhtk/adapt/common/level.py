"""Models without a static level (``_N``, or neither ``_0`` nor ``_E``), completed with one.

Sounds can be added only where their levels are known. The audio has the level of each frame. That
of each Gaussian is estimated here, and the methods then see an ordinary kind with ``_0`` or ``_E``.
"""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from revhtk.adapt.common.background import DECIBEL
from revhtk.adapt.common.spectra import Spectra
from revhtk.adapt.context import Context
from revhtk.formats.kinds import ParameterKind
from revhtk.frontend.agreement import check_origin
from revhtk.frontend.bands import Bands, lacks_level
from revhtk.frontend.settings import FrontEnd
from revhtk.models.modelset import ModelSet

# A regression of the level above the pauses on models that have one, in decibels. It leaves an
# error of about 5 dB (scripts/dev/measure_levels.py).
SPEECH_ABOVE_PAUSES = 4.0
LIFT_WEIGHT = 1.4
PAUSE_LIFT_WEIGHT = 1.0
CURVATURE_WEIGHT = -5.0
DEVIATIONS = (4.5, 1.5, 0.6, 0.3)
"""Decibels by which a Gaussian's level, and each of its differences, varies. They are those of
trained models: widened by the estimate's error, speech would lose to pauses that were learnt."""
TYPICAL_LEVEL = 75.0
"""Decibels, the mean over the mel bands of ordinary speech."""


def kind_with_level(kind: ParameterKind) -> ParameterKind:
    """``kind``, with the static level that it lacks."""
    if not lacks_level(kind):
        return kind
    return kind.minus("N") if "N" in kind else kind.plus("E" if kind.base == "LPCEPSTRA" else "0")


def own_columns(kind: ParameterKind, size: int) -> np.ndarray:
    """(D,) where the ``size`` values of ``kind`` lie in a vector of `kind_with_level`."""
    added = 1 if "N" in kind else kind.orders
    width = (size + added) // kind.orders
    return np.delete(np.arange(size + added), width * np.arange(1, added + 1) - 1)


def context_with_level(context: Context) -> Context:
    """``context``, in which models that lack a static level and their features have one."""
    if not lacks_level(context.models.kind):
        return context
    models, front_end = with_level(context.models, context.front_end, context.pauses)
    return replace(context, models=models, front_end=front_end)


def with_level(
    models: ModelSet, front_end: FrontEnd, pauses: Sequence[str]
) -> tuple[ModelSet, FrontEnd]:
    """``models`` with an estimated level if they lack one, and the front end that suits them."""
    if not lacks_level(models.kind):
        return models, front_end
    check_origin(front_end, models.kind)
    return _completed(models, front_end, tuple(pauses))


def without_level(adapted: ModelSet, original: ModelSet) -> ModelSet:
    """Undoes `with_level`: ``adapted`` in the kind of the ``original`` models."""
    if not lacks_level(original.kind):
        return adapted
    own, mixtures = own_columns(original.kind, original.vector_size), adapted.mixtures
    mixtures = replace(
        mixtures, means=mixtures.means.take(own, 1), variances=mixtures.variances.take(own, 1)
    )
    return replace(
        adapted, kind=original.kind, mixtures=mixtures, variance_floor=original.variance_floor
    )


@functools.lru_cache(maxsize=2)  # every session of a run asks
def _completed(
    models: ModelSet, front_end: FrontEnd, pauses: tuple[str, ...]
) -> tuple[ModelSet, FrontEnd]:
    kind, own = kind_with_level(models.kind), own_columns(models.kind, models.vector_size)
    size = models.vector_size + (1 if "N" in models.kind else kind.orders)
    front_end = replace(front_end, target_kind=kind.minus("CK"))
    bands = Bands(front_end, kind, size)
    unit = bands.gain[-1] * DECIBEL
    spread = np.repeat(np.square(unit * np.array(DEVIATIONS[: kind.orders])), bands.static_size)

    def widened(values: np.ndarray, others: np.ndarray) -> np.ndarray:
        wide = np.empty((*values.shape[:-1], size), np.float32)
        wide[...], wide[..., own] = others, values
        return wide

    floor = models.variance_floor
    mixtures = replace(
        models.mixtures,
        means=widened(models.mixtures.means, np.zeros(size)),
        variances=widened(models.mixtures.variances, spread),
    )
    flat = replace(
        models,
        kind=kind,
        mixtures=mixtures,
        variance_floor=None if floor is None else widened(floor, spread / 50),
    )
    means = mixtures.means.copy()
    means[:, bands.static_size - 1] = _level_column(Spectra(flat, front_end, pauses), front_end)
    return flat.with_mixtures(replace(mixtures, means=means)), front_end


def estimate_levels(spectra: Spectra) -> np.ndarray:
    """(G,) each Gaussian's mean over the mel bands, in decibels above that of the pauses.

    The training speech lay on the background that the pauses show, so no band of a Gaussian is
    much below theirs: the more its shape dips under their shape, the louder it is. A level that
    bends down is near a peak.
    """
    mixtures, bands = spectra.models.mixtures, spectra.bands
    shapes = _shapes(spectra)
    pause = spectra.is_pause[mixtures.owners]
    weights = spectra.stays[mixtures.owners] * mixtures.weights
    background = np.zeros(bands.mel_count)
    if pause.any():
        background = np.average(shapes[pause], axis=0, weights=weights[pause])
    lift = (background - shapes).max(axis=1) / DECIBEL
    levels = SPEECH_ABOVE_PAUSES + LIFT_WEIGHT * lift
    if bands.orders > 2:
        curvature = mixtures.means[:, 3 * bands.static_size - 1] / (bands.gain[-1] * DECIBEL)
        levels += CURVATURE_WEIGHT * curvature
    if pause.any():
        usual = np.average(lift[pause], weights=weights[pause])
        levels[pause] = PAUSE_LIFT_WEIGHT * (lift[pause] - usual)
    return levels


def _shapes(spectra: Spectra) -> np.ndarray:
    """(G, M) the log powers in the mel bands, less their mean."""
    bands = spectra.bands
    statics = spectra.models.mixtures.means[:, : bands.static_size]
    mel = bands.to_log_power(statics)[:, : bands.mel_count]
    return mel - mel.mean(axis=1, keepdims=True)


def _level_column(spectra: Spectra, front_end: FrontEnd) -> np.ndarray:
    """(G,) the estimated levels as the last static, placed as normalisation would place it."""
    mixtures, bands, kind = spectra.models.mixtures, spectra.bands, spectra.models.kind
    if bands.has_energy and bands.energy_shares is None:  # only the energy was missing
        levels = spectra.gaussians[:, : bands.mel_count].mean(axis=1)
    else:
        levels = DECIBEL * estimate_levels(spectra)
        weights = spectra.stays[mixtures.owners] * mixtures.weights
        levels += TYPICAL_LEVEL * DECIBEL - np.average(levels, weights=weights)
    if bands.has_energy:
        shares = 1 / bands.mel_count if bands.energy_shares is None else bands.energy_shares
        levels += np.log((np.exp(_shapes(spectra)) * shares).sum(axis=1))
    column = bands.gain[-1] * levels
    if bands.has_energy and front_end.normalise_energy:
        return column - column.max() + 1
    if "Z" in kind and not bands.has_energy:
        return column - spectra.utterance_mean(column[:, None])
    return column
