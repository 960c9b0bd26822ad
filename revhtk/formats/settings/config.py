"""Configuration files: lines of ``[MODULE:] KEY = VALUE`` (HTK Book, section 4.3)."""

import functools
import math
import os
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import TypeVar

from revhtk.errors import RevhtkError, StrPath, warn
from revhtk.formats.settings.config_keys import (
    KNOWN_KEYS,
    MODULES,
    OTHER_TOOLS,
    READERS,
    REFUSED_KEYS,
    TOOLS,
)
from revhtk.formats.text import BLANKS, numbered_lines, read_text

MOST_INCLUDES = 100
"""``#include`` lines that one file may lead to, however they are nested."""

_BLANK = f"[{BLANKS}]*+"
_SETTING = re.compile(
    rf"(?:(\w++){_BLANK}:{_BLANK})?(\w++){_BLANK}={_BLANK}"
    rf"""(?:"([^"]*+)"|'([^']*+)'|([^{BLANKS}#"'][^{BLANKS}#]*+)){_BLANK}(?:#.*)?""",
    re.ASCII,
)
_INCLUDE = re.compile(rf'#{_BLANK}include{_BLANK}"([^"]+)"{_BLANK}(?:#.*)?')
_NUMBER = re.compile(r"[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?")
_OTHER_BASE = re.compile(r"0[0-7]{1,20}|0[xX][0-9a-fA-F]{1,16}")
_FLAGS = {"T": True, "TRUE": True, "F": False, "FALSE": False}

_AUDIO_KEYS = ("SOURCEFORMAT", "TARGETFORMAT", "SOURCERATE", "RESAMPLE", "FORCERATE")

Default = TypeVar("Default")


def _address(module: str | None, key: str) -> tuple[str | None, str]:
    """A key with its module, spelt in one way where two modules mean the same."""
    if module == "HPARM" and key in _AUDIO_KEYS:
        return "HWAVE", key
    return "HFB" if module == "HFWDBKWD" else module, key


@dataclass(frozen=True)
class Setting:
    """One line of a configuration."""

    module: str | None
    key: str
    value: str
    path: str | None = field(default=None, compare=False)
    line: int | None = field(default=None, compare=False)

    @property
    def misplaced(self) -> bool:
        """Whether the line names a module that does not read its key."""
        return self.module not in (None, *READERS.get(self.key, [self.module]))

    def error(self, cause: str, remedy: str | None = None) -> RevhtkError:
        """An error that quotes this line."""
        cause = f"{self.key} = {self.value[:80]} {cause}"
        return RevhtkError(cause, path=self.path, line=self.line, remedy=remedy)


@dataclass(frozen=True)
class Config:
    """Settings in the order in which they were read; a later one replaces an earlier one.

    A setting with a module applies only when that ``module`` is asked for, and then always wins.
    """

    settings: tuple[Setting, ...] = ()

    @functools.cached_property
    def _current(self) -> dict[tuple[str | None, str], Setting]:
        return {_address(setting.module, setting.key): setting for setting in self.settings}

    def find(self, key: str, *, module: str | None = None) -> Setting | None:
        """The setting that applies, if there is one."""
        key, current = key.upper(), self._current
        return current.get(_address(module and module.upper(), key)) or current.get((None, key))

    def text(self, key: str, default: Default, *, module: str | None = None) -> str | Default:
        """A string, in the case in which it was written."""
        setting = self.find(key, module=module)
        return default if setting is None else setting.value

    def choice(
        self, key: str, default: Default, among: Collection[str], *, module: str | None = None
    ) -> str | Default:
        """One of the upper-case words ``among``, written in any case."""
        if (setting := self.find(key, module=module)) is None:
            return default
        if setting.value.upper() not in among:
            raise setting.error("is not supported", f"choose from {', '.join(among)}")
        return setting.value.upper()

    def real(
        self,
        key: str,
        default: Default,
        *,
        module: str | None = None,
        within: tuple[float, float] = (-math.inf, math.inf),
    ) -> float | Default:
        """A finite number, which must lie ``within`` the two bounds."""
        if (setting := self.find(key, module=module)) is None:
            return default
        if _OTHER_BASE.fullmatch(setting.value):
            number = float(int(setting.value, 16 if setting.value[1] in "xX" else 8))
        else:
            number = float(setting.value) if _NUMBER.fullmatch(setting.value) else math.nan
        if not math.isfinite(number):
            raise setting.error("is not a number", "write one such as 12, 0.97 or 1e5")
        if not within[0] <= number <= within[1]:
            raise setting.error("is out of range", f"it goes from {within[0]:g} to {within[1]:g}")
        return number

    def integer(
        self,
        key: str,
        default: Default,
        *,
        module: str | None = None,
        within: tuple[float, float] = (-math.inf, math.inf),
    ) -> int | Default:
        """A whole number, which must lie ``within`` the two bounds. 010 is octal, as in HTK."""
        if (setting := self.find(key, module=module)) is None:
            return default
        number = self.real(key, 0.0, module=module, within=within)
        if not number.is_integer():
            raise setting.error("is not a whole number")
        return int(number)

    def flag(self, key: str, default: Default, *, module: str | None = None) -> bool | Default:
        """``T``, ``TRUE``, ``F`` or ``FALSE``."""
        if (setting := self.find(key, module=module)) is None:
            return default
        if setting.value.upper() not in _FLAGS:
            raise setting.error("is neither true nor false", "write T or F")
        return _FLAGS[setting.value.upper()]

    def updated(self, **settings: object) -> "Config":
        """This configuration with keys set for every module; None removes a key."""
        changed = {key.upper(): value for key, value in settings.items()}
        kept = [setting for setting in self.settings if setting.key not in changed]
        added = [
            Setting(None, key, "FT"[value] if isinstance(value, bool) else str(value))
            for key, value in changed.items()
            if value is not None
        ]
        config = Config((*kept, *added))
        for setting in added:
            _check(setting, config, None)
        return config

    def seen_by(self, module: str) -> "Config":
        """This configuration with the settings of ``module`` made to hold for all modules."""
        own = [s for s in self.settings if s.module == module and not s.misplaced]
        keys = {setting.key for setting in own}
        others = [setting for setting in self.settings if setting.key not in keys]
        return Config((*others, *(replace(setting, module=None) for setting in own)))

    def describe(self) -> str:
        """The table that ``-D`` prints."""
        current = self._current
        if not current:
            return "No HTK Configuration Parameters Set\n"
        rows = [f"  {s.module or '':<14}  {s.key:<14}  {s.value:>16}\n" for s in current.values()]
        return (
            f"HTK Configuration Parameters[{len(rows)}]\n"
            f"  {'Module/Tool':<14}  {'Parameter':<14}  {'Value':>16}\n" + "".join(reversed(rows))
        )


def read_config(*paths: StrPath, use_environment: bool = False, tool: str | None = None) -> Config:
    """Read files in order, after the one that ``HCONFIG`` names if ``use_environment``.

    A key that revhtk lacks is refused if it would change the result of ``tool``, such as
    ``"HEREST"``; without one, if it would change features or recognition.
    """
    default = os.environ.get("HCONFIG") if use_environment else None
    names = [default, *paths] if default else paths
    config = Config(tuple(setting for name in names for setting in _read(os.fspath(name), [])))
    for setting in config._current.values():
        _check(setting, config, tool)
    return config


def _read(path: str, included: list[str]) -> Iterator[Setting]:
    for number, line in numbered_lines(read_text(path)):
        if include := _INCLUDE.fullmatch(line):
            included.append(include[1])
            if len(included) > MOST_INCLUDES:
                cause = f"leads to more than {MOST_INCLUDES} #include lines"
                raise RevhtkError(cause, path=path, line=number, remedy="look for a loop")
            beside = os.path.join(os.path.dirname(path), include[1])
            yield from _read(include[1] if os.path.exists(include[1]) else beside, included)
        elif match := _SETTING.fullmatch(line):
            module, key, double, single, bare = match.groups()
            # HCOPYLITE is HCOPY.
            module = module and module.upper().removesuffix("LITE")
            yield Setting(module, key.upper(), double or single or bare or "", path, number)
        elif not line.startswith("#"):
            remedy = "write one KEY = VALUE a line, and quote a value with blanks"
            raise RevhtkError(f"{line[:60]!r} is no setting", path=path, line=number, remedy=remedy)


def _check(setting: Setting, config: Config, tool: str | None) -> None:
    if setting.module is not None and setting.module not in MODULES:
        _warn_of_unknown("module", setting.module, MODULES, setting)
    elif setting.key not in KNOWN_KEYS:
        _warn_of_unknown("key", setting.key, KNOWN_KEYS, setting)
    elif setting.module in OTHER_TOOLS:
        return
    elif setting.misplaced:
        warn(
            f"{setting.module} does not read {setting.key}, so the line is ignored",
            path=setting.path,
            line=setting.line,
            remedy=f"write {READERS[setting.key][0]}: before the key, or no module",
        )
    elif _asks_too_much(setting, config, tool if tool and tool in TOOLS else "HVITE"):
        purpose = REFUSED_KEYS[setting.key].purpose
        raise setting.error(f"is not supported ({purpose})", "remove the line")


def _asks_too_much(setting: Setting, config: Config, tool: str) -> bool:
    refusal = REFUSED_KEYS.get(setting.key)
    if refusal is None or tool not in refusal.tools or setting.module in TOOLS - {tool}:
        return False
    qualifiers = config.text("TARGETKIND", "", module="HPARM").upper().split("_")[1:]
    value = setting.value.upper()
    value = {"TRUE": "T", "FALSE": "F"}.get(value, value).removesuffix(".0")
    return value not in ("", *refusal.harmless.split()) and refusal.qualifier in ("", *qualifiers)


def _warn_of_unknown(what: str, name: str, known: Collection[str], setting: Setting) -> None:
    import difflib

    near = difflib.get_close_matches(name[:80], known, 1)
    remedy = f"did you mean {near[0]}?" if near else None
    cause = f"there is no {what} {name[:80]}, so the line is ignored"
    warn(cause, path=setting.path, line=setting.line, remedy=remedy)
