"""The manifest of a simulated set: JSON that records its condition and what each file got."""

import json
import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.settings.tables import check_version
from revhtk.formats.text import read_text, write_text

FORMAT = "revhtk-manifest"
VERSION = 1


@dataclass(frozen=True)
class Setting:
    """Where a set was recorded, as far as a report needs to know."""

    place: str
    noise: str | None = None
    snr: float | None = None
    t60: float | None = None
    """The median over the set's files, in seconds."""


def write_manifest(
    path: StrPath, heading: Mapping[str, Any], files: Sequence[Mapping[str, Any]]
) -> None:
    """Write a manifest, with one line for each file."""
    lines = [json.dumps({key: _short(value) for key, value in each.items()}) for each in files]
    start = json.dumps({"format": FORMAT, "version": VERSION, **heading}).removesuffix("}")
    write_text(path, start + ', "files": [\n' + ",\n".join(lines) + "\n]}\n")


def _short(value: Any) -> Any:
    return round(value, 4) if isinstance(value, float) else value


def read_setting(path: StrPath) -> Setting:
    """Read from a manifest the place, the noise and the reverberation of its set."""
    broken = RevhtkError("is not a manifest of revhtk simulate", path=path, remedy="remove it")
    try:
        content = json.loads(read_text(path), parse_int=lambda digits: int(digits[:15]))
        if content["format"] != FORMAT:
            raise broken
        check_version(content, VERSION, path)
        place, noise, snr = content["place"], content["noise_name"], content["snr"]
        times = [each["t60"] for each in content["files"] if each.get("t60") is not None]
        if not isinstance(place, str) or not isinstance(noise, str | None):
            raise broken
        if not all(map(math.isfinite, [*times, 0 if snr is None else snr])):
            raise broken
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise broken from None
    return Setting(place, noise, snr, statistics.median(times) if times else None)
