"""What a distorted set is to be like, and the grid files that list such conditions."""

import os
import re
from dataclasses import dataclass, replace

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.settings.tables import Table, read_tables
from revhtk.simulate.noises import NOISES
from revhtk.simulate.rooms import SHAPES, T60_LIMITS
from revhtk.simulate.telephone import CODECS

SNR_LIMITS = (-50.0, 100.0)

_KEYS = ("room", "t60", "noise", "snr", "band", "codec")
_FOLDER_NAME = re.compile(r"[^./\\\x00-\x1f][^/\\\x00-\x1f]{0,199}")


@dataclass(frozen=True)
class Condition:
    """The way from the speaker to the recogniser: a room, a band, noise and a codec."""

    place: str
    """The name of the set without its noise. Sets of one place differ only in their noise."""
    room: tuple[str, ...] = ()
    """``office``, ``living`` or ``car``, or files and folders of impulse responses."""
    t60: tuple[float, float] | None = None
    """The range for a simulated room in seconds, if not the usual one of its kind."""
    noise: tuple[str, ...] = ()
    """``white``, ``pink``, ``car`` or ``interior``, or files and folders of recordings."""
    snr: float | None = None
    """In dB below the active speech level; None adds no noise."""
    band: str | None = None
    """``g712`` for the telephone band."""
    codec: str | None = None
    """``gsm`` or ``amr``."""

    def __post_init__(self) -> None:
        if not _FOLDER_NAME.fullmatch(self.place):
            cause = f"{self.place!r:.80} cannot name a set"
            raise RevhtkError(cause, remedy="choose a name that a folder can have")
        if self.band not in (None, "g712"):
            raise RevhtkError(f"there is no band called {self.band}", remedy="choose g712")
        if self.codec not in (None, *CODECS):
            remedy = f"choose {' or '.join(CODECS)}"
            raise RevhtkError(f"there is no codec called {self.codec}", remedy=remedy)
        if self.t60 and not self.simulated_room:
            remedy = f"choose a room from {', '.join(SHAPES)}"
            raise RevhtkError("only a simulated room takes a T60", remedy=remedy)
        if (self.snr is None) != (not self.noise):
            raise RevhtkError("a noise and an SNR go together", remedy="give both or neither")

    @property
    def simulated_room(self) -> bool:
        """Whether the room is one of ours, not a user's responses."""
        return len(self.room) == 1 and self.room[0] in SHAPES

    @property
    def generated_noise(self) -> bool:
        """Whether the noise is one of ours, not a user's recordings."""
        return len(self.noise) == 1 and self.noise[0] in NOISES

    @property
    def noise_name(self) -> str | None:
        """A short name for the noise."""
        return _short_name(self.noise[0]) if self.noise else None

    @property
    def name(self) -> str:
        """The name of the set, as in ``living+interior15``."""
        if self.noise_name is None:
            return self.place
        return f"{self.place}+{self.noise_name}{'_' * self.noise_name[-1].isdigit()}{self.snr:g}"


def _short_name(path: str) -> str:
    return os.path.splitext(os.path.basename(os.path.abspath(path)))[0].lstrip(".") or "recorded"


def parse_conditions(table: Table) -> list[Condition]:
    """One condition for each SNR of ``table``. A table without a name is called by its parts."""
    room = tuple(name if name in SHAPES else table.locate(name) for name in table.texts("room"))
    noise = tuple(name if name in NOISES else table.locate(name) for name in table.texts("noise"))
    t60 = [table.number("t60", item, *T60_LIMITS) for item in table.items("t60")]
    if len(t60) > 2:
        raise table.error("t60", "takes one value, or the two ends of a range")
    snrs = [
        None if item == "clean" else table.number("snr", item, *SNR_LIMITS)
        for item in table.items("snr")
    ]
    if noise and not snrs:
        raise table.error("noise", "needs an SNR")
    band, codec = table.text("band"), table.text("codec")
    parts = [_short_name(room[0]) if room else None, band, codec]
    name = table.name or "-".join(filter(None, parts)) or "clean"
    try:
        quiet = Condition(name, room, (min(t60), max(t60)) if t60 else None, (), None, band, codec)
        return [
            quiet if snr is None else replace(quiet, noise=noise, snr=snr) for snr in snrs or [None]
        ]
    except RevhtkError as error:
        cause = f"{name}: {error.cause}" if table.path else error.cause
        raise RevhtkError(cause, path=table.path, remedy=error.remedy) from None


def read_grid(path: StrPath) -> list[Condition]:
    """Read the conditions of a grid file, such as ``configs/aurora5.toml``."""
    return [each for table in read_tables(path, "sets", _KEYS) for each in parse_conditions(table)]
