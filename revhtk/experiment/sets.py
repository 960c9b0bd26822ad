"""Test sets: from lists, from folders, and from trees of folders such as Aurora's."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.audio.folders import AUDIO_ENDINGS, FEATURE_ENDINGS, list_recordings
from revhtk.formats.script import ScriptEntry, read_script
from revhtk.simulate.manifest import Setting, read_setting

_SNR = r"(-?[0-9]{1,3}(?:\.[0-9]{1,9})?)"
_OUR_NAME = re.compile(rf"(.+)\+(.+?)_?{_SNR}")
_SNR_IN_NAME = re.compile(rf"snr_?{_SNR}(?:db)?|{_SNR}_?db", re.IGNORECASE)
_AURORA_CLEAN = re.compile(r"(.*/)?clean([0-9]?)", re.IGNORECASE)


@dataclass(frozen=True)
class RecordingSet:
    """The recordings of one condition."""

    name: str
    entries: Sequence[ScriptEntry]
    setting: Setting


def find_sets(paths: Sequence[StrPath]) -> list[RecordingSet]:
    """A set for each list, and for each folder with recordings at or below the folders named."""
    found: list[tuple[list[str], int, list[ScriptEntry]]] = []
    for path in [os.fspath(path) for path in paths]:
        if os.path.isdir(path):
            depth = len(_parts(path))
            folders: dict[str, list[ScriptEntry]] = {}
            for name in list_recordings(path, features=True):
                folders.setdefault(os.path.dirname(name), []).append(ScriptEntry(name, name))
            found += [(_parts(f), max(len(_parts(f)) - depth, 1), e) for f, e in folders.items()]
        else:
            found.append((_parts(os.path.splitext(path)[0]), 1, _listed(path)))
    names = _distinct_names([(parts, length) for parts, length, _ in found])
    manifests = ["/".join(parts) + ".manifest" for parts, _, _ in found]
    settings = [
        read_setting(manifest) if os.path.isfile(manifest) else setting_from_name(name, names)
        for manifest, name in zip(manifests, names, strict=True)
    ]
    return [RecordingSet(n, each[2], s) for n, each, s in zip(names, found, settings, strict=True)]


def _parts(path: str) -> list[str]:
    return os.path.abspath(path).split(os.sep)


def _distinct_names(paths: list[tuple[list[str], int]]) -> list[str]:
    """The last parts of each path: as many as asked for, and more where names would agree."""
    while True:
        names = ["/".join(parts[-length:]) for parts, length in paths]
        uses = Counter(names)
        if len(uses) == len(names):
            return names
        for name, (parts, length) in zip(names, paths, strict=True):
            if uses[name] > 1 and length >= len(parts):
                raise RevhtkError("is named twice", path=name, remedy="name each set once")
        paths = [(p, n + (uses[name] > 1)) for name, (p, n) in zip(names, paths, strict=True)]


def _listed(path: str) -> list[ScriptEntry]:
    """A list's files. Those not found as written are sought beside the list, and in any case."""
    if path.lower().endswith(AUDIO_ENDINGS + FEATURE_ENDINGS):
        raise RevhtkError("is a recording", path=path, remedy="name its folder, or a list")
    entries = read_script(path)
    if not entries:
        raise RevhtkError("lists no recordings", path=path)

    @cache
    def children(folder: str) -> dict[str, str]:
        names = sorted(os.listdir(folder or ".")) if os.path.isdir(folder or ".") else []
        return {name.lower(): name for name in names}

    def in_any_case(name: str) -> str | None:
        if not name or os.path.exists(name):
            return name
        folder, base = os.path.split(name)
        if folder == name or (parent := in_any_case(folder)) is None:
            return None
        base = base if os.path.exists(os.path.join(parent, base)) else base.lower()
        match = base if os.path.exists(os.path.join(parent, base)) else children(parent).get(base)
        return match and os.path.join(parent, match)

    def located(entry: ScriptEntry) -> ScriptEntry:
        if os.path.exists(entry.physical) or len(entry.physical.replace("\\", "/").split("/")) > 99:
            return entry
        name = entry.physical.replace("\\", "/")
        found = in_any_case(name) or in_any_case(os.path.join(os.path.dirname(path), name))
        return replace(entry, physical=found or entry.physical)

    return [located(entry) for entry in entries]


def setting_from_name(name: str, all_names: Sequence[str] = ()) -> Setting:
    """Read ``living+interior5``, ``testa/N1_SNR-5`` or ``office/10dB``; else there is no SNR.

    Aurora's ``clean1`` belongs with ``N1_SNR...``, and ``office/clean`` with ``office/SNR10``.
    """
    if match := _OUR_NAME.fullmatch(name):
        return Setting(match[1], match[2], float(match[3]))
    if match := _SNR_IN_NAME.search(name):
        rest = [name[: match.start()].rstrip("/_-+"), name[match.end() :].lstrip("/_-+")]
        return Setting("/".join(filter(None, rest)) or "clean", None, float(match[1] or match[2]))
    if match := _AURORA_CLEAN.fullmatch(name):
        place = f"{match[1] or ''}{match[2] and 'N'}{match[2]}".rstrip("/")
        others = (setting_from_name(other) for other in all_names)
        if any(o.snr is not None and o.place.lower() == place.lower() for o in others):
            return Setting(place)
    return Setting(name)
