"""The settings of the robustness methods that change the features."""

import os
from dataclasses import dataclass
from functools import partial

from revhtk.formats.settings.config import Config

MOST_WPE_TAPS = 100


@dataclass(frozen=True)
class FeatureMethods:
    """Which methods are on, in the order in which they act. None and False mean off."""

    wpe: bool
    wpe_taps: int
    wpe_delay: int
    wiener: bool
    wiener_floor: float
    baseband: bool
    high_bands: bool
    subtraction: str | None
    subtraction_factor: float
    subtraction_floor: float
    band_floor: float | None
    peak_floor: float | None
    contrast: float | None
    high_pass: float | None
    imelda: str | None

    @classmethod
    def from_config(cls, config: Config) -> "FeatureMethods":
        """Read the keys, which belong to the module ``HPARM``."""
        flag = partial(config.flag, module="HPARM")
        real = partial(config.real, module="HPARM")
        frames = partial(config.integer, module="HPARM", within=(1, MOST_WPE_TAPS))
        if flag("HIGHBANDS", False) and not flag("BASEBAND", False):
            setting = config.find("HIGHBANDS", module="HPARM")
            assert setting is not None
            raise setting.error("needs the front end that it extends", "set BASEBAND = T")
        return cls(
            wpe=flag("WPE", False),
            wpe_taps=frames("WPETAPS", 10),
            wpe_delay=frames("WPEDELAY", 3),
            wiener=flag("WIENER", False),
            wiener_floor=real("WIENERFLOOR", 0.3, within=(0, 1)),
            baseband=flag("BASEBAND", False),
            high_bands=flag("HIGHBANDS", False),
            subtraction=config.choice("SUBTRACTION", None, ("LINEAR", "NONLINEAR"), module="HPARM"),
            subtraction_factor=real("SUBTRACTFACTOR", 1.0, within=(0, 100)),
            subtraction_floor=real("SUBTRACTFLOOR", 0.1, within=(0, 1)),
            band_floor=real("BANDFLOOR", None, within=(0, 150)),
            peak_floor=real("PEAKFLOOR", None, within=(0, 150)),
            contrast=real("CONTRAST", None, within=(1e-6, 1e6)),
            high_pass=real("HIGHPASS", None, within=(0, 1)),
            imelda=_named_file(config, "IMELDA"),
        )


def _named_file(config: Config, key: str) -> str | None:
    """A file in the current folder, or else beside the configuration that names it."""
    setting = config.find(key, module="HPARM")
    if setting is None or not setting.value:
        return None
    beside = os.path.join(os.path.dirname(setting.path or ""), setting.value)
    return beside if os.path.exists(beside) and not os.path.exists(setting.value) else setting.value
