"""Stored features of one kind as another, as HTK converts them on load."""

import functools

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.formats.kinds import ParameterKind
from revhtk.formats.parameters import Parameters
from revhtk.frontend.analysis.cepstra import floored_log, mel_cepstra
from revhtk.frontend.analysis.qualifiers import Features, assemble, check_kind, remove_mean
from revhtk.frontend.settings import FrontEnd
from revhtk.frontend.sides import Side

_NEW_BASES = {("MELSPEC", "FBANK"), ("MELSPEC", "MFCC"), ("FBANK", "MFCC"), ("FBANK", "MELSPEC")}


@functools.cache
def obstacle_to_conversion(source: ParameterKind, target: ParameterKind) -> str | None:
    """Why features of kind ``source`` do not give ``target``; None if they do."""
    same_base = source.base == target.base
    if source == target:
        return None
    if not same_base and (source.base, target.base) not in _NEW_BASES:
        return f"{target.base} is not computed from {source.base}"
    if "Z" in source and ("Z" not in target or target.base == "MELSPEC" != source.base):
        return "their mean has been removed"
    if "N" in source:
        return "their static energy has been removed"
    if "E" in target and "E" not in source:
        return "they have no energy"
    if "0" in target and ("0" not in source if same_base else target.base != "MFCC"):
        return "they have no C0"
    return None


def convert_features(
    stored: Parameters, target: ParameterKind, front_end: FrontEnd, side: Side
) -> Features:
    """``stored`` as kind ``target``. Stored differences are kept unless the base changes."""
    source, size = stored.kind, stored.values.shape[1]
    width, rest = divmod(size + ("N" in source), source.orders)
    own = width - ("E" in source) - ("0" in source)
    normalised = "Z" in source or ("E" in target and front_end.normalise_energy)
    if source == target:
        removed = None if normalised else np.zeros(width - ("N" in source), np.float32)
        return Features(stored.values, target, stored.period, removed)
    check_kind(target)
    if obstacle := obstacle_to_conversion(source, target):
        remedy = "extract them again from the audio, or change TARGETKIND"
        raise RevhtkError(f"holds {source} features, not {target}, and {obstacle}", remedy=remedy)
    if rest or own < 1:
        cause = f"has {size} components, which does not suit its kind {source}"
        raise RevhtkError(cause, remedy="mend the kind in its header")
    energy = [width - 1] * ("E" in target)
    if source.base == target.base:
        kept = np.r_[: own + ("0" in target), energy].astype(np.intp)
        orders = range(min(source.orders, target.orders))
        blocks = [stored.values.take(order * width + kept, axis=1) for order in orders]
    else:
        statics = _new_base(stored.values[:, :own], source, target, front_end)
        blocks = [np.column_stack([statics, stored.values[:, energy]])]
    removed = np.zeros(blocks[0].shape[1], np.float32)
    if "Z" in target and "Z" not in source:
        removed = remove_mean(blocks[0], target, side)
    removed = removed[:-1] if "N" in target else removed
    values = assemble(blocks, target, front_end)
    return Features(values, target, stored.period, None if normalised else removed)


def _new_base(
    bands: np.ndarray, source: ParameterKind, target: ParameterKind, front_end: FrontEnd
) -> np.ndarray:
    if target.base == "MELSPEC":
        return np.exp(np.minimum(bands, 41))  # more would pass the largest value of a feature
    log_bands = floored_log(bands) if source.base == "MELSPEC" else bands
    if target.base != "MFCC":
        return log_bands
    front_end.check_analysis()
    return mel_cepstra(log_bands, front_end, "0" in target)
