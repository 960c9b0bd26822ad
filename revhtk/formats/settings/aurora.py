"""The conventions of the Aurora and TIDigits corpora."""

import re

from revhtk.errors import RevhtkError
from revhtk.formats.masks import output_name
from revhtk.formats.settings.config import Config

_DIGITS = ["one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "zero", "oh"]
_WORDS = dict(zip("123456789ZO", _DIGITS, strict=True))
_NAME = re.compile(r"(?:[A-Z]+_)?([1-9ZO]+)[AB]")
_PERIOD = 1250


def spelt_digits(path: str) -> list[str] | None:
    """The words in a name such as ``MAH_27Z9A.08`` or ``27z9a.wav``, or None if it has none."""
    match = _NAME.fullmatch(output_name(path, "", "").upper())
    return None if match is None else [_WORDS[letter] for letter in match[1]]


def config_for(path: str, config: Config) -> Config:
    """``config``, made to read headerless big-endian 8 kHz samples if ``path`` ends in .08.

    A configuration for headerless audio that states a byte order keeps it.
    """
    if not path.endswith(".08"):
        return config
    if config.real("SOURCERATE", 0.0, module="HWAVE") not in (0, _PERIOD):
        cause = "is sampled at 8 kHz, as its name says, but SOURCERATE is not 1250"
        raise RevhtkError(cause, path=path, remedy="use a front end and models for 8 kHz")
    order = "NONVAX"
    if config.text("SOURCEFORMAT", "", module="HWAVE").upper() == "NOHEAD":
        order = config.text("BYTEORDER", order, module="HWAVE")
    return config.updated(
        SOURCEKIND="WAVEFORM", SOURCEFORMAT="NOHEAD", SOURCERATE=_PERIOD, BYTEORDER=order
    )
