"""Audio that others decode for us: libsndfile, and for the rest ffmpeg where it is installed."""

import io
import os
import re
import shlex
import shutil
import struct
import threading
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np

from revhtk.errors import RevhtkError, warn
from revhtk.formats.audio.containers import UNSET_LENGTH, with_one_header
from revhtk.formats.audio.mpeg import counted_parts
from revhtk.formats.audio.samples import Mixer, scaled_floats
from revhtk.formats.audio.signatures import MP3, OGG, AudioFormat
from revhtk.formats.content import Content

MOST_DECODED_SAMPLES = 1 << 28
"""For compressed audio, which is decoded whole: 4.6 hours at 16 kHz."""

Block = tuple[np.ndarray, int, bool]
"""Samples (samples, channels) with a full scale of 1, their rate, and whether they had 16 bits."""

_BLOCK = 1 << 18
_LOUDEST_MP3 = 8.0  # of full scale, which clipped music exceeds a little
_STDERR_LOCK = threading.Lock()
_OGG_FIRST_PAGE = re.compile(rb"OggS\0\x02\0{8}....\0{4}", re.DOTALL)
_OGG_PAGE = re.compile(rb"OggS\0")
_OGG_LAST_PAGE = b"\x04"  # the highest of a page's flags
_SIZE_CORRECTED = re.compile(r"(?m)^\s*(?:SSND|Data Size|data)\s*: (\d+) \(should be")


class _UnreadableError(Exception):
    """libsndfile has given up: before the first sample, or else because of damage."""

    def __init__(self, reason: str, opened: bool) -> None:
        self.reason, self.opened = reason, opened


def decode_whole(content: Content, kind: AudioFormat, mix: Mixer) -> tuple[np.ndarray, float]:
    """The samples of one channel, to the end of the file, and their period."""
    if not kind.built_in:
        return _joined(content, _ffmpeg_blocks(content, kind), mix)
    try:
        return _joined(content, _libsndfile_blocks(content, kind), mix)
    except _UnreadableError as error:
        cause = f"is truncated, damaged or in an unknown coding of {kind.name} ({error.reason})"
        if error.opened:
            raise content.error(cause, "copy or make it again") from None
        if not has_ffmpeg():
            raise content.error(cause, _convert(content)) from None
    return _joined(content, _ffmpeg_blocks(content, kind), mix)


def has_ffmpeg() -> bool:
    """Whether ffmpeg is on the ``PATH``."""
    return shutil.which("ffmpeg") is not None


def _convert(content: Content) -> str:
    source, target = map(shlex.quote, (content.path, os.path.splitext(content.path)[0] + ".wav"))
    target = "OUT.wav" if target.lower() == source.lower() else target
    return (
        f"install ffmpeg, through which revhtk reads it, or convert it: ffmpeg -i {source} {target}"
    )


def _joined(content: Content, blocks: Iterable[Block], mix: Mixer) -> tuple[np.ndarray, float]:
    pieces, length, first_rate = [np.empty(0, np.float32)], 0, 0
    for block, rate, whole in blocks:
        if rate != (first_rate := first_rate or rate):
            raise content.error(f"joins audio at {first_rate} Hz and at {rate} Hz", "split it")
        pieces.append(np.ascontiguousarray(mix(scaled_floats(content, block), whole)))
        if (length := length + len(block)) > MOST_DECODED_SAMPLES:
            cause = f"holds more than {MOST_DECODED_SAMPLES} samples"
            raise content.error(cause, "convert it to WAV, or split it")
    return np.concatenate(pieces), 1e7 / first_rate if first_rate else 0.0


def _libsndfile_blocks(content: Content, kind: AudioFormat) -> Iterator[Block]:
    if kind == MP3:
        if not (parts := counted_parts(content[:])):
            raise _UnreadableError("no frames", opened=False)
        for part, missing in parts:
            if missing > 1:  # encoders differ on whether the count includes its own frame
                cause = f"is truncated: its last {missing} frames of MP3 are missing"
                raise content.error(cause, "copy or make it again")
            blocks = _read_to_end(content, io.BytesIO(part), trust_length=False)
            yield from _watched_mp3(blocks, content)
    elif kind == OGG:
        for link in _ogg_links(content[:]):
            yield from _read_to_end(content, io.BytesIO(link))
            if link[link.rfind(b"OggS\0") :][5:6] < _OGG_LAST_PAGE:
                warn("may be cut short: its last page does not end the stream", path=content.path)
    elif kind.name == "AIFF" and (at := content[:4096].find(b"SSND\0\0\0\0")) > 0:
        # A writer that cannot seek has left the size of the samples at 0.
        size = min(len(content) - at - 8, UNSET_LENGTH).to_bytes(4)
        yield from _read_to_end(content, io.BytesIO(content[: at + 4] + size + content[at + 8 :]))
    elif whole := with_one_header(content):
        yield from _read_to_end(content, io.BytesIO(whole))
    else:
        with content.reopen() as raw:
            yield from _read_to_end(content, os.dup(raw.fileno()))


def _watched_mp3(blocks: Iterator[Block], content: Content) -> Iterator[Block]:
    """Warn of damage, which libmpg123 prints without the file's name, or decodes as a bang."""
    import tempfile

    is_wild = False
    with tempfile.TemporaryFile() as said:
        while True:
            with _STDERR_LOCK:
                own = os.dup(2)
                try:
                    os.dup2(said.fileno(), 2)
                    block = next(blocks, None)
                finally:
                    os.dup2(own, 2)
                    os.close(own)
            if block is None:
                break
            is_wild = is_wild or not np.abs(block[0]).max() <= _LOUDEST_MP3
            yield (np.nan_to_num(block[0]).clip(-1, 1), *block[1:]) if is_wild else block
        said.seek(0)
        if is_wild or b"error:" in said.read(1 << 16):
            warn("has damaged frames of MP3", path=content.path, remedy="listen to it")


def _ogg_links(raw: bytes) -> list[bytes]:
    """The Ogg files that were joined in ``raw``; libsndfile would stop after the first."""
    starts, previous = [0], 0
    for page in _OGG_FIRST_PAGE.finditer(raw, 1):
        # First pages that follow each other begin streams that run side by side.
        if _OGG_PAGE.search(raw, previous + 1, page.start()):
            starts.append(page.start())
        previous = page.start()
    return [raw[start:stop] for start, stop in zip(starts, [*starts[1:], len(raw)], strict=True)]


def _read_to_end(
    content: Content, source: IO[bytes] | int, trust_length: bool = True
) -> Iterator[Block]:
    import soundfile

    class Stream(soundfile.SoundFile):
        def seekable(self) -> bool:
            """soundfile would seek after each block, which fails where the length is unknown."""
            return False

    length = 0
    try:
        with Stream(source) as file:
            whole = file.subtype in ("PCM_16", "ULAW", "ALAW")
            while len(block := file.read(_BLOCK // file.channels, "float32", always_2d=True)):
                length += len(block)
                yield block, file.samplerate, whole
            # libsndfile lowers the count of a cut AIFF or AU file, and only logs that.
            cut = any(int(size) < UNSET_LENGTH for size in _SIZE_CORRECTED.findall(file.extra_info))
            if cut or (trust_length and length < file.frames < 1 << 62):
                raise content.error("is truncated", "copy or make it again")
    except soundfile.SoundFileError as error:
        reason = getattr(error, "error_string", str(error)).removeprefix("Error : ").rstrip(".")
        raise _UnreadableError(reason, opened=length > 0 or "lost sync" in reason) from None


def _ffmpeg_blocks(content: Content, kind: AudioFormat) -> Iterator[Block]:
    import subprocess
    import tempfile

    if kind.demuxer is None:
        remedy = "convert it to WAV with the program that made it"
        raise content.error(f"is {kind.name} audio, which revhtk cannot read", remedy)
    if not has_ffmpeg():
        raise content.error(f"is {kind.name} audio, which needs ffmpeg", _convert(content))
    with content.on_disk() as path, tempfile.TemporaryFile() as said:
        # With the format named, ffmpeg takes no file for a playlist of other files or addresses.
        source = ["-protocol_whitelist", "file", "-f", kind.demuxer, "-i", f"file:{path}"]
        target = ["-map", "0:a:0", "-map_metadata", "-1", "-c:a", "pcm_f32be", "-f", "au", "-"]
        command = ["ffmpeg", "-nostdin", "-v", "error", *source, *target]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=said) as ffmpeg:
            assert ffmpeg.stdout is not None
            if len(header := ffmpeg.stdout.read(24)) == 24:
                _, offset, _, _, rate, channels = struct.unpack(">6I", header)
                ffmpeg.stdout.read(offset - 24)
                while raw := ffmpeg.stdout.read(_BLOCK // channels * channels * 4):
                    samples = np.frombuffer(raw, ">f4", len(raw) // (4 * channels) * channels)
                    yield samples.reshape(-1, channels), rate, False
        said.seek(0)
        _judge(content, kind, ffmpeg.returncode, said.read(4096).decode(errors="replace"))


def _judge(content: Content, kind: AudioFormat, status: int, said: str) -> None:
    first = re.sub(r"\[[^]]* @ [^]]*\] ", "", said.strip().partition("\n")[0])[:200]
    if "matches no streams" in said:
        raise content.error(f"is {kind.name} without a sound track")
    if status or "partial file" in said:
        cause = f"is truncated or damaged {kind.name} (ffmpeg: {first or f'status {status}'})"
        raise RevhtkError(cause, path=content.path, remedy="copy or make it again")
    if first:
        warn(f"may be cut short or damaged (ffmpeg: {first})", path=content.path)
