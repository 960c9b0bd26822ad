"""Lists of recordings in which a folder stands for all that it holds."""

import os
from collections.abc import Iterable

from revhtk.errors import StrPath
from revhtk.formats.script import ScriptEntry


def open_folders(items: Iterable[ScriptEntry | StrPath]) -> list[ScriptEntry]:
    """The files, with each folder replaced by the recordings at or below it."""
    entries = []
    for item in items:
        entry = (
            item if isinstance(item, ScriptEntry) else ScriptEntry(os.fspath(item), os.fspath(item))
        )
        if os.path.isdir(entry.physical):
            from revhtk.formats.audio.folders import list_recordings

            entries += [ScriptEntry(path, path) for path in list_recordings(entry.physical)]
        else:
            entries.append(entry)
    return entries
