"""The headers of audio files: where the samples lie and how they are coded."""

import re
import struct
from typing import NamedTuple

from revhtk.formats.content import Content

MOST_WAV_CHUNKS = 10_000
LONGEST_NIST_HEADER = 1 << 20
LONGEST_REPEATED_HEADER = 1 << 14

UNSET_LENGTH = 0x7F000000
"""A writer that cannot seek leaves a length of 0, or one near the top of 31 or 32 bits."""

_WAV_CODINGS = {1: "pcm", 3: "float", 6: "alaw", 7: "ulaw"}
_EXTENSIBLE = 0xFFFE
_WIDTHS = {"pcm": (1, 2, 3, 4), "unsigned": (1,), "float": (4, 8), "alaw": (1,), "ulaw": (1,)}
_USUAL_WAV = re.compile(rb"(?s)RIFF.{4}WAVEfmt \x10\0{3}\x01\0\x01\0.{8}\x02\0\x10\0data.{4}")
"""One channel of 16 bits, and no other chunks."""
_NIST_FIELD = re.compile(rb"^(\w+)[ \t]+-\w+[ \t]+([^\r\n]*)", re.MULTILINE)


class Layout(NamedTuple):
    """Interleaved samples in a file."""

    format: str
    offset: int
    length: int
    """Samples in each channel."""
    period: float
    channels: int = 1
    coding: str = "pcm"
    width: int = 2
    """Bytes a sample."""
    order: str = "<"


def _checked(content: Content, layout: Layout) -> Layout:
    held = (len(content) - layout.offset) // (layout.width * layout.channels)
    if held < layout.length:
        raise content.truncated(layout.length, held, "samples")
    return layout


def wav_layout(content: Content) -> Layout | None:
    """Read a RIFF, RIFX or RF64 header. None if the samples are compressed."""
    if usual := _USUAL_WAV.match(content[:44]):
        rate, size = struct.unpack("<24xI12xI", usual[0])
        if rate and 0 < size <= len(content) - 44:
            return Layout("WAV", 44, size // 2, 1e7 / rate)
    order = ">" if content[:4] == b"RIFX" else "<"
    chunks: dict[bytes, tuple[int, int]] = {}
    at = 12
    for _ in range(MOST_WAV_CHUNKS):
        if at + 8 > len(content) or (b"fmt " in chunks and b"data" in chunks):
            break
        name, size = struct.unpack(order + "4sI", content[at : at + 8])
        chunks.setdefault(name, (at + 8, size))
        at += 8 + size
        # An odd chunk is padded with a zero, which some writers forget.
        at += size % 2 and not content[at : at + 1].isalpha()
    for name in (b"fmt ", b"data"):
        if name not in chunks:
            cause = f"is truncated or broken: it has no {name.decode().strip()} chunk"
            raise content.error(cause, "copy or export it again")
    at, size = chunks[b"fmt "]
    fields = content[at : at + min(size, 26)]
    if len(fields) < 16:
        raise content.error("is truncated within its header", "copy or export it again")
    tag, channels, rate, _, frame_size, bits = struct.unpack(order + "HHIIHH", fields[:16])
    if tag == _EXTENSIBLE and len(fields) == 26:
        (tag,) = struct.unpack(order + "H", fields[24:])
    offset, size = chunks[b"data"]
    if size == 0xFFFFFFFF and b"ds64" in chunks:
        at = chunks[b"ds64"][0]
        size = int.from_bytes(content[at + 8 : at + 16], "little")
    rest = len(content) - offset
    if size > max(rest, UNSET_LENGTH) or (not size and content[offset : offset + 4] != b"LIST"):
        size = rest
    if tag not in _WAV_CODINGS:
        if size > rest:
            raise content.truncated(size, rest, "bytes")
        return None
    width = frame_size // max(channels, 1)
    coding = "unsigned" if (tag, width) == (1, 1) else _WAV_CODINGS[tag]
    sizes_agree = frame_size == width * channels and 0 <= 8 * width - bits <= (
        8 if width > 2 else 7
    )
    if not rate or width not in _WIDTHS[coding] or not sizes_agree:
        cause = f"has a broken header: {channels} channels of {bits} bits in {frame_size} bytes"
        raise content.error(f"{cause}, at {rate} Hz", "export it again")
    layout = Layout("WAV", offset, size // frame_size, 1e7 / rate, channels, coding, width, order)
    return _checked(content, layout)


def with_one_header(content: Content) -> bytes | None:
    """Mend CAF or Wave64 that libsndfile, and so sox, wrote to a pipe. None for other files.

    Each time that it would go back to correct its header, it writes the whole header again.
    """
    head = content[:LONGEST_REPEATED_HEADER]
    if head[:4] not in (b"caff", b"riff") or (size := head.find(head[:12], 1)) < 24:
        return None
    # The size of the samples is the header's last field, but for CAF's count of edits.
    mark = size - (16 if head[:4] == b"caff" else 24)
    if head[mark : mark + 4] != b"data":
        return None
    start, stop = size, len(content)
    while content[start : start + 12] == head[:12]:
        start += size
    if content[stop - size : stop - size + 12] == head[:12]:
        stop -= size
    samples = content[start : max(start, stop)]
    if head[:4] == b"caff":
        return head[: mark + 4] + struct.pack(">qI", len(samples) + 4, 0) + samples
    total, data = (struct.pack("<Q", len(samples) + more) for more in (size, 24))
    return head[:16] + total + head[24 : size - 8] + data + samples


def nist_layout(content: Content) -> Layout:
    """Read a NIST SPHERE header."""
    stated = re.match(rb"NIST_1A\s+([0-9]{1,9})\s", content[:32])
    if stated is None or int(stated[1]) > min(len(content), LONGEST_NIST_HEADER):
        raise content.error("is truncated or broken within its NIST header", "copy it again")
    offset = int(stated[1])
    text = content[:offset].partition(b"end_head")[0]
    fields = {k.decode(): v.decode("latin-1").strip().lower() for k, v in _NIST_FIELD.findall(text)}

    def number(name: str, default: int | None = None, least: int = 1) -> int:
        value = re.fullmatch(r"([0-9]{1,18})(\.0*)?", fields.get(name, str(default)))
        if value is None or int(value[1]) < least:
            raise content.error(f"has no usable {name} in its NIST header", "mend the header")
        return int(value[1])

    coding, byte_format = fields.get("sample_coding", "pcm"), fields.get("sample_byte_format", "")
    if packing := re.search("shorten|shortpack|wavpack", coding + byte_format):
        remedy = "convert it first: sph2pipe -f wav IN OUT.wav"
        if packing[0] != "shorten":
            remedy = "convert it first: w_decode -o pcm IN OUT"
        raise content.error(f"is NIST compressed with {packing[0]}", remedy)
    coding = "ulaw" if "mu-law" in (coding, byte_format) else coding
    width = number("sample_n_bytes", 2 if coding == "pcm" else 1)
    if coding not in ("pcm", "ulaw", "alaw") or width not in _WIDTHS[coding]:
        cause = (
            f"has NIST samples of {width} bytes coded as {coding[:40]!r}, which is not supported"
        )
        raise content.error(cause, "convert it to WAV")
    if width > 1 and byte_format not in ("01", "10", "012", "210", "0123", "3210"):
        raise content.error(
            "has no usable sample_byte_format in its NIST header", "mend the header"
        )
    channels = number("channel_count", 1)
    length = number("sample_count", (len(content) - offset) // (width * channels), least=0)
    if channels > 1 and length * width == len(content) - offset:  # some count all channels
        length //= channels
    order = "<" if byte_format.startswith("0") else ">"
    period = 1e7 / number("sample_rate")
    return _checked(content, Layout("NIST", offset, length, period, channels, coding, width, order))
