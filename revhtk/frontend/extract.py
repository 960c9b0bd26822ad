"""Features from audio. Optional steps are imported when used, so that a tool starts quickly."""

import functools
from collections.abc import Iterable

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.formats.audio.files import Audio
from revhtk.formats.kinds import ParameterKind
from revhtk.frontend.analysis import cepstra
from revhtk.frontend.analysis.qualifiers import (
    Features,
    assemble,
    check_kind,
    normalise_energy,
    remove_mean,
)
from revhtk.frontend.analysis.spectrum import Analyser, Samples, Spectra, analyser_for
from revhtk.frontend.postprocess import transformed
from revhtk.frontend.robust.settings import FeatureMethods
from revhtk.frontend.robust.thresholding import threshold_bands
from revhtk.frontend.settings import FrontEnd
from revhtk.frontend.sides import Side, find_side


@functools.cache
def kind_from_audio(kind: ParameterKind | None) -> ParameterKind:
    """``kind``, if it can be computed from audio."""
    if kind is None or kind.base in ("ANON", "WAVEFORM"):
        remedy = "name the front end with -C, in a file that sets TARGETKIND"
        raise RevhtkError("is audio, and no kind of features is asked for", remedy=remedy)
    check_kind(kind)
    if kind.base not in cepstra.MEL_BASES + cepstra.PREDICTION_BASES:
        remedy = (
            f"choose a TARGETKIND from {', '.join(cepstra.MEL_BASES + cepstra.PREDICTION_BASES)}"
        )
        raise RevhtkError(f"{kind} cannot be computed from audio", remedy=remedy)
    if "0" in kind and kind.base not in ("MFCC", "PLP"):
        raise RevhtkError(f"{kind.base} has no C0", remedy="use _E in TARGETKIND instead of _0")
    return kind


def _check_methods(front_end: FrontEnd, kind: ParameterKind) -> None:
    methods, logarithmic = front_end.methods, ("MFCC", "FBANK")
    for key, value, bases in (
        ("BASEBAND", methods.baseband or None, logarithmic),
        ("CONTRAST", methods.contrast, logarithmic),
        ("SUBTRACTION", methods.subtraction, cepstra.MEL_BASES),
        ("BANDFLOOR", methods.band_floor, cepstra.MEL_BASES),
        ("PEAKFLOOR", methods.peak_floor, cepstra.MEL_BASES),
    ):
        if value is not None and kind.base not in bases:
            raise RevhtkError(
                f"{key} does not apply to {kind.base}", remedy=f"use {' or '.join(bases)}"
            )


def _joined(parts: Iterable[np.ndarray | None]) -> np.ndarray | None:
    present = [part for part in parts if part is not None]
    return np.concatenate(present) if present else None


def _without_noise(blocks: Iterable[Spectra], front_end: FrontEnd, rule: str) -> Spectra:
    from revhtk.frontend.robust.subtraction import subtract_noise

    noisy, energy, high_bands = map(_joined, zip(*blocks, strict=True))
    assert noisy is not None
    methods = front_end.methods
    bands = subtract_noise(noisy, rule, methods.subtraction_factor, methods.subtraction_floor)
    if energy is not None:  # it loses the share of the power that the bands have lost
        exponent = 1 if front_end.use_power else 2
        energy = energy * (bands**exponent).sum(axis=1) / ((noisy**exponent).sum(axis=1) + 1)
    return Spectra(bands, energy, high_bands)


def _mel_statics(spectra: Spectra, analyser: Analyser, kind: ParameterKind) -> np.ndarray:
    front_end, methods = analyser.front_end, analyser.front_end.methods
    bands = threshold_bands(
        spectra.bands, methods.band_floor, methods.peak_floor, front_end.use_power
    )
    statics = cepstra.from_bands(bands, analyser.filterbank.centres, front_end, kind)
    if spectra.high_bands is not None:
        at = statics.shape[1] - ("0" in kind)
        statics = np.hstack(
            [statics[:, :at], cepstra.floored_log(spectra.high_bands), statics[:, at:]]
        )
    return _with_energy(statics, spectra.energy if "E" in kind else None)


def _with_energy(statics: np.ndarray, energy: np.ndarray | None) -> np.ndarray:
    return statics if energy is None else np.column_stack([statics, cepstra.floored_log(energy)])


def _leaves_bands_alone(methods: FeatureMethods) -> bool:
    unset = methods.band_floor is methods.peak_floor is methods.contrast is None
    return unset and not (methods.baseband or methods.subtraction)


def static_coefficients(
    samples: Samples, analyser: Analyser, kind: ParameterKind, first_frame: int = 0
) -> np.ndarray:
    """The statics (T, n) before any normalisation, with the log energy last if ``kind`` has it."""
    front_end, parts = analyser.front_end, []
    if not (is_plain := _leaves_bands_alone(front_end.methods)):
        _check_methods(front_end, kind)
    if is_plain and kind.base == "MFCC" and analyser.is_compiled:
        for _, piece in analyser.pieces(samples):
            statics, power = analyser.mel_cepstra(piece, "0" in kind)
            parts.append(_with_energy(statics, power) if "E" in kind else statics)
    elif kind.base in cepstra.PREDICTION_BASES:
        from revhtk.frontend.analysis.prediction import autocorrelation

        for frames, energy in analyser.blocks(samples, energy="E" in kind, first_frame=first_frame):
            lags = autocorrelation(frames, front_end.prediction_order)
            parts.append(_with_energy(cepstra.from_autocorrelation(lags, front_end, kind), energy))
    else:
        spectra: Iterable[Spectra] = analyser.spectra(
            samples, energy="E" in kind, first_frame=first_frame
        )
        if front_end.methods.baseband:
            from revhtk.frontend.robust.baseband import baseband_spectra

            spectra = baseband_spectra(samples, analyser)
        if rule := front_end.methods.subtraction:
            spectra = [_without_noise(spectra, front_end, rule)]
        parts = [_mel_statics(block, analyser, kind) for block in spectra]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def features_from_samples(
    samples: Samples, period: float, front_end: FrontEnd, kind: ParameterKind | None, side: Side
) -> Features:
    """`extract_features` for samples that may still be on disk."""
    kind, analyser = kind_from_audio(kind), analyser_for(front_end, period)
    analyser.check_length(len(samples))
    methods = front_end.methods
    if methods.wpe:
        from revhtk.frontend.robust.wpe import dereverberate

        samples = dereverberate(samples, period, methods.wpe_taps, methods.wpe_delay)
    if methods.wiener:
        from revhtk.frontend.robust.wiener import wiener_filter

        samples = wiener_filter(samples, period, methods.wiener_floor)
    statics = static_coefficients(samples, analyser, kind)
    removed = np.zeros(statics.shape[1], np.float32)
    if "E" in kind and front_end.normalise_energy:
        removed[-1] = normalise_energy(statics[:, -1], front_end)
    if "Z" in kind:
        removed += remove_mean(statics, kind, side)
    if methods.high_pass is not None:
        from revhtk.frontend.robust.high_pass import HighPass

        statics = HighPass(methods.high_pass).filter(statics)
    values, removed = assemble([statics], kind, front_end), removed[:-1] if "N" in kind else removed
    return transformed(Features(values, kind, front_end.target_rate, removed), front_end, side)


def extract_features(audio: Audio, front_end: FrontEnd) -> Features:
    """The features of ``TARGETKIND`` for ``audio``, as HCopy computes them."""
    if not np.isfinite(audio.samples).all():
        raise RevhtkError("the audio holds samples that are not finite")
    kind, side = front_end.target_kind, find_side(None, front_end)
    return features_from_samples(audio.samples, audio.period, front_end, kind, side)
