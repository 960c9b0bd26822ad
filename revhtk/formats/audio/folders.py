"""The recordings in a folder, known by their content as well as by their names."""

import logging
import os
import re
from collections import Counter
from collections.abc import Iterator

from revhtk.errors import RevhtkError, StrPath, log
from revhtk.formats.audio.decoders import has_ffmpeg
from revhtk.formats.audio.signatures import HEADERLESS_ENDINGS, audio_format, is_text, other_format
from revhtk.formats.content import Content
from revhtk.formats.parameters import find_header

AUDIO_ENDINGS = (
    *HEADERLESS_ENDINGS,
    *(".wav", ".wv1", ".flac", ".sph", ".nist", ".aif", ".aiff", ".aifc", ".au", ".caf", ".w64"),
    *(".mp3", ".ogg", ".oga", ".opus", ".m4a", ".aac", ".webm", ".amr", ".wma", ".3gp"),
)
FEATURE_ENDINGS = (".htk", ".mfc", ".mfcc", ".fbk", ".fbank", ".plp", ".fea")


def list_recordings(
    folder: StrPath, *, features: bool = False, recursive: bool = True
) -> list[str]:
    """The paths of every recording at or below ``folder`` that revhtk can read, in a fixed order.

    With ``features``, parameter files count too. Hidden files and folders are passed over, and
    one line on the log counts all else that is skipped. A file that is named like a recording is
    listed even if it is broken, so that reading it says what is wrong.
    """
    folder = os.fspath(folder)
    if not os.path.isdir(folder):
        raise RevhtkError("no such folder", path=folder, remedy="name the folder of the recordings")
    found: list[str] = []
    skipped: Counter[str] = Counter()
    level, ffmpeg = logging.INFO, has_ffmpeg()
    for path in _files(folder, recursive, set()):
        reason, is_sound = _reason_to_skip(path, features, ffmpeg)
        if reason:
            skipped[reason] += 1
            level = logging.WARNING if is_sound else level
        else:
            found.append(path)
    counts = ", ".join(f"{count} {reason}" for reason, count in skipped.most_common(8))
    counts += ", ..." * (len(skipped) > 8)
    if not found:
        cause = "holds no recordings" + (f" that can be read ({counts})" if skipped else "")
        remedy = f"headerless ones are known only by the endings {' '.join(HEADERLESS_ENDINGS)}"
        raise RevhtkError(cause, path=folder, remedy=remedy)
    if skipped:
        total = skipped.total()
        log.log(level, "%s: skipped %d of %d files: %s", folder, total, total + len(found), counts)
    return found


def _natural(name: str) -> list[tuple[str, int]]:
    """A sort key that puts snr5 before snr10, in either case."""
    return [(a, int(n or 0)) for a, n in re.findall(r"([^0-9]*)([0-9]{0,18})", name.lower())]


def _files(folder: str, recursive: bool, above: set[str]) -> Iterator[str]:
    if (real := os.path.realpath(folder)) in above:  # a link to a folder further up
        return
    with os.scandir(folder) as listing:
        children = [child for child in listing if not child.name.startswith(".")]
    yield from sorted((c.path for c in children if not c.is_dir()), key=lambda p: (p.lower(), p))
    below = sorted(child.path for child in children if child.is_dir() and recursive)
    for child in sorted(below, key=_natural):
        yield from _files(child, recursive, above | {real})


def _reason_to_skip(path: str, features: bool, ffmpeg: bool) -> tuple[str | None, bool]:
    """Why a file is not listed, if it is not, and whether it may hold sound all the same."""
    ending = os.path.splitext(path)[1].lower()
    named = ending in AUDIO_ENDINGS or (features and ending in FEATURE_ENDINGS)
    if named and ffmpeg:
        return None, True
    label = ending[:20] or "without an ending"
    try:
        if not os.path.isfile(path):  # to look into a pipe would empty it
            return None if named else label, False
        content = Content(path, read_whole_up_to=0)
        if (header := find_header(content)) and header.fits(len(content)):
            wanted = features or header.kind.base == "WAVEFORM"
            return None if wanted or named else "feature files", False
        if (kind := audio_format(content)) is None:
            unknown = not is_text(content[:512]) and not other_format(content)
            return None if named else label, unknown and ending != ".textgrid"
    except RevhtkError:
        return None if named else label, False
    if kind.built_in or (kind.demuxer and ffmpeg):
        return None, True
    return f"{kind.name} ({'install ffmpeg' if kind.demuxer else 'convert it to WAV'})", True
