"""Whether a configuration can be the front end that a model set was trained with.

Models keep only their kind and size, so a wrong ``NUMCHANS`` or band edge cannot be noticed.
"""

import numpy as np

from revhtk.errors import RevhtkError, warn
from revhtk.formats.kinds import ParameterKind
from revhtk.frontend.convert import obstacle_to_conversion
from revhtk.frontend.settings import FrontEnd

_REMEDY = "give -C the configuration that the training features were extracted with"
_EXTRACTION_KEYS = ("NUMCHANS", "TARGETRATE", "WINDOWSIZE")
_SHORTEST_FRAME = 1000
# Before liftering, the higher cepstra of speech or noise deviate by 0.3 to 0.8 within a Gaussian.
# The usual lifter multiplies that by 10.
_LOW_CEPSTRA, _DEVIATIONS = 4, (0.1, 2.5)


def describes_extraction(front_end: FrontEnd) -> bool:
    """Whether the configuration says how features are made, and not only how they are loaded."""
    return any(front_end.config.find(key, module="HPARM") for key in _EXTRACTION_KEYS)


def check_origin(front_end: FrontEnd, kind: ParameterKind) -> None:
    """Refuse a configuration from which features of the models' ``kind`` cannot have come."""
    config, target = front_end.config, front_end.target_kind
    if not describes_extraction(front_end):
        cause = f"no front end is configured: none of {', '.join(_EXTRACTION_KEYS)} is set"
        raise RevhtkError(cause, remedy=_REMEDY)
    setting = config.find("TARGETRATE", module="HPARM")
    if setting and front_end.target_rate < _SHORTEST_FRAME:
        raise setting.error("is too short for a frame", "count units of 100 ns: 100000 is 10 ms")
    setting = config.find("TARGETKIND", module="HPARM")
    if not setting or not target or target.base in ("ANON", "WAVEFORM"):
        return
    if obstacle := obstacle_to_conversion(target, kind.minus("CK")):
        raise setting.error(f"cannot give the models' {kind} features ({obstacle})", _REMEDY)


def check_lifter(front_end: FrontEnd, kind: ParameterKind, variances: np.ndarray) -> None:
    """Warn if the models' ``variances`` (G, D) are not those of cepstra with this lifter."""
    order = np.arange(_LOW_CEPSTRA, min(front_end.cepstra, variances.shape[1] // kind.orders)) + 1
    if kind.base != "MFCC" or not len(order) or not describes_extraction(front_end):
        return
    seen = variances[:: len(variances) // 256 + 1, order - 1]
    if front_end.obstacle_to_bands() or not np.ptp(seen):  # rescaled, or not yet trained
        return
    lifter = front_end.lifter
    gains = np.abs(1 + lifter / 2 * np.sin(np.pi * order / (lifter or 1))) + 1e-3
    deviations = np.sort(np.sqrt(seen) / gains, axis=None) / (1 + front_end.use_power)
    deviations /= front_end.cepstral_scale
    usual = deviations[len(deviations) // 2]
    if not _DEVIATIONS[0] <= usual <= _DEVIATIONS[1]:
        setting = front_end.config.find("CEPLIFTER", module="HPARM")
        warn(
            f"the models' cepstra vary too {'much' if usual > 1 else 'little'} "
            f"to have been made with CEPLIFTER = {lifter}",
            path=setting.path if setting else None,
            line=setting.line if setting else None,
            remedy=_REMEDY,
        )
