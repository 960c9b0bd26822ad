"""Features for any tool, from audio or from a parameter file."""

import os

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.kinds import ParameterKind
from revhtk.formats.parameters import Parameters, decode_parameters
from revhtk.formats.script import ScriptEntry
from revhtk.formats.sources import FeatureFile, Recording, nominal_rate, open_source
from revhtk.frontend.analysis.qualifiers import Features
from revhtk.frontend.convert import convert_features, obstacle_to_conversion
from revhtk.frontend.extract import extract_features, features_from_samples
from revhtk.frontend.postprocess import TRANSFORMED, imelda_transform, transformed
from revhtk.frontend.settings import FrontEnd
from revhtk.frontend.sides import Side, find_side
from revhtk.runtime.rates import note_recording

__all__ = ["Features", "extract_features", "load_features"]


def open_entry(
    entry: ScriptEntry, front_end: FrontEnd, rate: int | None
) -> Recording | FeatureFile:
    """Open audio or features. ``RESAMPLE`` alone means to ``rate`` Hz."""
    config = front_end.config
    if rate and not front_end.source_rate and config.flag("RESAMPLE", False, module="HWAVE"):
        config = config.updated(SOURCERATE=1e7 / rate)
    return open_source(entry.physical, config, entry.span)


def load_features(
    entry: ScriptEntry | StrPath,
    front_end: FrontEnd,
    *,
    expect: tuple[ParameterKind, int] | None = None,
    model_rate: int | None = None,
) -> Features:
    """Read audio or features, and convert them to ``TARGETKIND``.

    ``expect`` is the kind and the vector size of the models. It stands in for a missing
    ``TARGETKIND``, and features that contradict it are refused. So is audio at another rate than
    ``model_rate``, in Hz, unless ``RESAMPLE`` is set.
    """
    if not isinstance(entry, ScriptEntry):
        entry = ScriptEntry(os.fspath(entry), os.fspath(entry))
    source = open_entry(entry, front_end, model_rate)
    if model_rate and isinstance(source, Recording):
        _check_rate(source, entry, front_end, model_rate, "the models are")
    return features_of(source, entry, front_end, expect)


def _check_rate(
    source: Recording, entry: ScriptEntry, front_end: FrontEnd, rate: int, whose: str
) -> None:
    # BASEBAND is there to give the same features at either rate.
    if abs(source.period - 1e7 / rate) >= 1 and not front_end.methods.baseband:
        own = nominal_rate(source.period)
        cause = f"is read at {own} Hz, but {whose} for {rate} Hz"
        remedy = f"set SOURCERATE = {1e7 / rate:g} and RESAMPLE = T to convert it"
        raise RevhtkError(cause, path=entry.physical, remedy=remedy)


def features_of(
    source: Recording | FeatureFile,
    entry: ScriptEntry,
    front_end: FrontEnd,
    expect: tuple[ParameterKind, int] | None = None,
) -> Features:
    """`load_features` for an ``entry`` that is open already."""
    kind, wanted = front_end.target_kind, expect[0].minus("CK") if expect else None
    try:
        side = find_side(entry.logical, front_end)
        if isinstance(source, Recording):
            if front_end.config.flag("USESILDET", False, module="HPARM"):
                cause = "USESILDET (HTK's speech detector) is not supported"
                raise RevhtkError(cause, remedy="remove it; revhtk listen has its own")
            # Without so much as a frame rate, the default filters would only be a guess.
            if kind is None and front_end.config.find("TARGETRATE", module="HPARM"):
                kind = wanted
            if (imelda := front_end.methods.imelda) and (rate := imelda_transform(imelda).rate):
                _check_rate(source, entry, front_end, rate, "the IMELDA transform is")
            features = features_from_samples(source, source.period, front_end, kind, side)
            if not front_end.methods.baseband and not front_end.source_rate:
                note_recording(nominal_rate(source.period), entry.physical)
        else:
            features = _converted(decode_parameters(*source, entry.span), front_end, wanted, side)
        if expect and (features.kind, features.values.shape[1]) != (wanted, expect[1]):
            raise _mismatch(features, expect, front_end)
    except RevhtkError as error:
        error.path = error.path or entry.physical
        raise
    return features


def _converted(
    stored: Parameters, front_end: FrontEnd, wanted: ParameterKind | None, side: Side
) -> Features:
    kind = front_end.target_kind
    if front_end.methods.imelda and stored.kind == TRANSFORMED:
        return Features(stored.values, stored.kind, stored.period)
    if kind is None:
        kind = wanted if wanted and not obstacle_to_conversion(stored.kind, wanted) else stored.kind
    elif kind.base == "ANON":
        kind = ParameterKind(stored.kind.base, kind.qualifiers)
    return transformed(convert_features(stored, kind, front_end, side), front_end, side)


def _mismatch(
    features: Features, expect: tuple[ParameterKind, int], front_end: FrontEnd
) -> RevhtkError:
    kind, size = expect[0].minus("CK"), expect[1]
    if TRANSFORMED in (kind, features.kind):
        remedy = "use the front end that the models were trained with, and check IMELDA"
    elif features.kind == kind:
        key = "NUMCHANS" if kind.base in ("FBANK", "MELSPEC") else "NUMCEPS"
        remedy = f"use the front end that the models were trained with, and check {key}"
    elif front_end.target_kind:
        remedy = f"set TARGETKIND = {kind}"
    else:
        remedy = f"extract the features with TARGETKIND = {kind}"
    return RevhtkError(
        f"gives {features.kind} features of size {features.values.shape[1]}, "
        f"but the models expect {kind} of size {size}",
        remedy=remedy,
    )
