"""Recognising a file by its first bytes, whatever it is called."""

import os
import re
import stat
import struct
from typing import NamedTuple, Protocol

from revhtk.formats.audio.mpeg import begins_with_frames, tag_size

HEADERLESS_ENDINGS = (".raw", ".pcm", ".08")
HEAD_SIZE = 16384
"""The bytes that are looked at, after any ID3 tag."""


class Bytes(Protocol):
    """`bytes`, or a file that is sliced like them."""

    def __len__(self) -> int: ...
    def __getitem__(self, part: slice, /) -> bytes: ...


class AudioFormat(NamedTuple):
    """A container with its own header, and who can read it."""

    name: str
    built_in: bool
    """Whether revhtk reads its usual codings without ffmpeg."""
    demuxer: str | None
    """ffmpeg's name for it, if ffmpeg reads it."""


MP3, OGG = AudioFormat("MP3", True, "mp3"), AudioFormat("Ogg", True, "ogg")
_AAC = AudioFormat("AAC", False, "aac")
_AUDIO = (
    (rb"RIFF....AVI ", AudioFormat("AVI", False, "avi")),
    (rb"RIFF....WAVEfmt ....\x55\0", MP3),
    (rb"(?:RIFF|RIFX|RF64|BW64)....(?!WEBP)", AudioFormat("WAV", True, "wav")),
    (rb"NIST_1A", AudioFormat("NIST", True, "nistsphere")),
    (rb"fLaC", AudioFormat("FLAC", True, "flac")),
    (rb"FORM", AudioFormat("AIFF", True, "aiff")),
    (rb"\.snd|dns\.", AudioFormat("AU", True, "au")),
    (rb"OggS", OGG),
    (rb"caff", AudioFormat("CAF", True, "caf")),
    (rb"riff\x2e\x91\xcf\x11", AudioFormat("Wave64", True, "w64")),
    (rb"Creative Voice File", AudioFormat("VOC", True, "voc")),
    (rb"\x64\xa3[\x01-\x04]\0|\0[\x01-\x04]\xa3\x64", AudioFormat("IRCAM", True, "ircam")),
    (rb"....ftyp3g", AudioFormat("3GP", False, "mov")),
    (rb"....(?:ftypqt|moov|mdat|wide)", AudioFormat("QuickTime", False, "mov")),
    (rb"....[fs]typ(?!hei|mif|avi)", AudioFormat("M4A or MP4", False, "mov")),
    (rb"\x1a\x45\xdf\xa3.{0,40}webm", AudioFormat("WebM", False, "matroska")),
    (rb"\x1a\x45\xdf\xa3", AudioFormat("Matroska", False, "matroska")),
    (rb"#!AMR", AudioFormat("AMR", False, "amr")),
    (rb"\x30\x26\xb2\x75\x8e\x66", AudioFormat("WMA", False, "asf")),
    (rb"wvpk", AudioFormat("WavPack", False, "wv")),
    (rb"MAC [^ -~]{2}|MAC .\x0f", AudioFormat("Monkey's Audio", False, "ape")),
    (rb"TTA1[\x01\x02]", AudioFormat("True Audio", False, "tta")),
    (rb"ajkg[\0-\x03]", AudioFormat("Shorten", False, "shn")),
    (rb"FLV\x01", AudioFormat("FLV", False, "flv")),
    (rb"\.RMF\0|\.ra\xfd", AudioFormat("RealAudio", False, "rm")),
    (rb"[\x02\x03]dss", AudioFormat("DSS", False, "dss")),
    (rb"DSD \x1c", AudioFormat("DSF", False, "dsf")),
    (rb"\.SoX.\0|XoS\.\0", AudioFormat("SoX", False, "sox")),
    (rb"\0\0\x01\xba.{8,17}\0\0\x01", AudioFormat("MPEG video", False, "mpeg")),
    (rb"G\x40[\0\x11].{185}(?:G.{187}){2}", AudioFormat("MPEG-TS", False, "mpegts")),
    (rb"\x0b\x77..(..).{58,3840}?\x0b\x77..\1", AudioFormat("AC-3", False, "ac3")),
    (
        rb"\x56[\xe0-\xff].\x20\0.{4,8190}?\x56[\xe0-\xff]",
        AudioFormat("AAC in LOAS", False, "loas"),
    ),
    (rb"(?!(.)\1{3})(?:[\xd0-\xdf].{32}){12}", AudioFormat("GSM", False, "gsm")),
    (rb"\x02?#!SILK", AudioFormat("SILK", False, None)),
    (rb"\x03ds2", AudioFormat("DS2", False, None)),
)

_FEATURES = "revhtk reads features only in HTK's format; name the recording instead"
_UNPACK = "unpack it, or set HWAVEFILTER or HPARMFILTER to '{} -dc $'"
_NAME_AUDIO = "name a recording or a parameter file"
_OTHERS = (
    (rb"\x93NUMPY", "a NumPy array", _FEATURES),
    (rb"(?:[!-~]{1,200} )?\0B(?:[FD][MV]|CM[23]?) ", "a Kaldi archive", _FEATURES),
    (rb"\x89HDF\r\n", "an HDF5 file", _FEATURES),
    (rb"MATLAB \d\.\d MAT", "a MATLAB file", _FEATURES),
    (
        rb"\x80[\x04\x05]\x95...\0{5}|\x80[\x02\x03](?:cnumpy|\x8a\x0al|[]}]q\0)",
        "a pickle",
        _FEATURES,
    ),
    (rb'...\0{5}\{"', "a safetensors file", _FEATURES),
    (
        rb"PK\x03\x04",
        "a ZIP archive, such as .npz or .pt",
        f"unpack it if it holds audio; {_FEATURES}",
    ),
    (rb"\x1f\x8b\x08", "compressed with gzip", _UNPACK.format("gzip")),
    (rb"\x1f\x9d\x90", "packed with compress", _UNPACK.format("gzip")),
    (rb"BZh[1-9]1AY", "compressed with bzip2", _UNPACK.format("bzip2")),
    (rb"\xfd7zXZ", "compressed with xz", _UNPACK.format("xz")),
    (rb"\x28\xb5\x2f\xfd", "compressed with zstd", _UNPACK.format("zstd")),
    (rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar", "an archive", "unpack it"),
    (rb"\x89PNG|\xff\xd8\xff[\xe0\xe1]|GIF8[79]a|RIFF....WEBP|....ftyp", "a picture", _NAME_AUDIO),
    (rb"ooBinaryFile", "a binary file of Praat", "save it from Praat as WAV or as a text file"),
    (rb"%PDF-", "a PDF document", _NAME_AUDIO),
    (rb"\0\x05\x16\x07\0\x02", "metadata that macOS keeps beside a file", "leave out the ._ files"),
    (rb"version https://git-lfs", "a Git LFS pointer", "fetch its content with git lfs pull"),
)
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x19\x1c-\x1f]")


def audio_format(content: Bytes) -> AudioFormat | None:
    """The format of a recording that has a header or frames; None for HTK's and for bare audio."""
    skipped = tag_size(content[:10])
    head = content[skipped : skipped + HEAD_SIZE]
    for pattern, found in _AUDIO:
        if re.match(pattern, head, re.DOTALL):
            return found
    if _begins_with_adts(head):
        return _AAC
    return MP3 if skipped or begins_with_frames(head) else None


def stored_audio(path: str) -> str | None:
    """The name of the format, if there is a file at ``path`` and it holds a recording."""
    try:
        if not stat.S_ISREG((status := os.stat(path)).st_mode):
            return None
        with open(path, "rb", 0) as file:
            head = file.read(HEAD_SIZE)
    except (OSError, ValueError):
        return None
    for order in "><" if len(head) >= 12 else "":
        rows, period, row_size, code = struct.unpack(order + "iihH", head[:12])
        if rows > 0 and status.st_size - 12 - rows * row_size in (0, 2):
            return None if code else "HTK"
        if (row_size, code) == (2, 0) and 0 < period <= 10**4:  # one that was cut short
            return "HTK"
    if is_text(head) or head.startswith(b"~"):  # what the tools write, binary MMFs included
        return None
    if kind := audio_format(head):
        return kind.name
    is_bare = path.lower().endswith((*HEADERLESS_ENDINGS, ".wav")) and not other_format(head)
    return "headerless" if is_bare and len(head) > 12 else None


def _begins_with_adts(head: bytes) -> bool:
    """Whether three frames of AAC follow each other, each of the length that it states."""
    at = 0
    for _ in range(3):
        frame = head[at : at + 7]
        if len(frame) < 7 or frame[:3] != head[:3] or (frame[0], frame[1] & 0xF6) != (0xFF, 0xF0):
            return False
        at += max(int.from_bytes(frame[3:6]) >> 5 & 0x1FFF, 7)
    return True


def other_format(content: Bytes) -> tuple[str, str] | None:
    """What a file is that is neither audio nor HTK's, by its header, and what to do about it."""
    head = content[:512]
    for pattern, name, remedy in _OTHERS:
        if re.match(pattern, head, re.DOTALL):
            return name, remedy
    counts = (int.from_bytes(head[:4], "little"), int.from_bytes(head[:4], "big"))
    if len(content) > 52 and len(content) in (4 + 4 * count for count in counts):
        return "a feature file of CMU Sphinx", _FEATURES
    return None


def other_than_samples(content: Bytes) -> tuple[str, str] | None:
    """What a file without any header holds, if that is plainly not 16-bit samples."""
    import numpy as np

    middle = len(content) // 16 * 8
    parts = content[:2048], content[middle : middle + 2048]
    if is_text(parts[0]) and not _CONTROL.search(parts[1]):
        return "text", f"{_NAME_AUDIO}; a list of them goes after -S"
    words = np.frombuffer(parts[1], np.uint8)
    for width, low, high in ((4, 0x35, 0x48), (8, 0x3E, 0x41)):
        rows = words[: len(words) // width * width].reshape(-1, width)
        # The top byte of a float of everyday size takes few values; its other bytes take any.
        usual = (rows & 0x7F >= low) & (rows & 0x7F <= high)
        used = np.count_nonzero(rows.any(axis=1))
        counts = usual.sum(axis=0)
        for top, other in ((-1, -3), (0, 2)):
            if used >= 32 and counts[top] > 0.9 * used and counts[other] < 0.6 * used:
                remedy = f"if they are samples, convert them to WAV with sox; {_FEATURES}"
                return f"a file of bare {8 * width}-bit floats", remedy
    return None


def is_text(head: bytes) -> bool:
    """Whether a file begins as text does."""
    return not _CONTROL.search(head) and (head.isascii() or b"\n" in head)
