"""The frames of MP3 (ISO 11172-3 and 13818-3), which are counted since no header can be trusted."""

import re
from typing import NamedTuple

_RATES = {3: (44100, 48000, 32000), 2: (22050, 24000, 16000), 0: (11025, 12000, 8000)}
_LOW_KILOBITS = (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
_KILOBITS = {
    2: (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    3: (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
}
# Layers II and III, with a bit rate and a sample rate that exist.
_HEADER = re.compile(
    rb"\xff(?=[\xe2-\xe5\xf2-\xf5\xfa-\xfd][%s].)"
    % b"".join(b"\\x%02x-\\x%02x" % (16 * n, 16 * n + 11) for n in range(1, 15)),
    re.DOTALL,
)
_LONGEST_FRAME = 1729
_CHAIN = 5


class Frame(NamedTuple):
    """What the four bytes before a frame say."""

    size: int
    stream: tuple[int, int, int]
    """The layer, the sample rate and the number of channels."""


def tag_size(head: bytes) -> int:
    """The size of the ID3v2 tag with which ``head`` begins, or 0."""
    if len(head) < 10 or head[:3] != b"ID3" or head[3] not in (2, 3, 4):
        return 0
    size = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(head[9:5:-1]))
    return 10 + size + 10 * bool(head[5] & 0x10)


def _frame(raw: bytes, at: int) -> Frame | None:
    if not _HEADER.match(raw, at):
        return None
    version, layer, third = raw[at + 1] >> 3 & 3, 4 - (raw[at + 1] >> 1 & 3), raw[at + 2]
    rate = _RATES[version][third >> 2 & 3]
    kilobits = (_KILOBITS[layer] if version == 3 else _LOW_KILOBITS)[(third >> 4) - 1]
    samples = 576 if layer == 3 and version != 3 else 1152
    size = 125 * samples * kilobits // rate + (third >> 1 & 1)
    return Frame(size, (layer, rate, 1 if raw[at + 3] >> 6 == 3 else 2))


def _next_chain(raw: bytes, start: int, stop: int) -> int | None:
    """The first place from which several frames of one stream follow each other."""
    for found in _HEADER.finditer(raw, start, stop):
        at = found.start()
        streams: list[tuple[int, int, int]] = []
        while len(streams) < _CHAIN and (frame := _frame(raw, at)):
            at += frame.size
            streams.append(frame.stream)
        ends = at == len(raw) and found.start() == start
        if (len(streams) == _CHAIN or ends) and len(set(streams)) == 1:
            return found.start()
    return None


def begins_with_frames(head: bytes) -> bool:
    """Whether these are MP3 frames. A recording of a stream may begin in the middle of one."""
    return _next_chain(head, 0, _LONGEST_FRAME) is not None


def counted_parts(raw: bytes) -> list[tuple[bytes, int]]:
    """The MP3 files that were joined in ``raw``, each with its true number of frames before it.

    A decoder stops at the count in the first frame (Xing's), or without one at a guess. With each
    part comes the number of frames that its own count promised beyond those that it holds.
    """
    parts: list[list[bytes]] = []
    at: int | None = 0
    stream = None
    while at is not None and at < len(raw):
        if skipped := tag_size(raw[at : at + 10]):
            at += skipped
        elif (frame := _frame(raw, at)) and (
            frame.stream == stream or _next_chain(raw, at, at + 4) == at
        ):
            if len(body := raw[at : at + frame.size]) == frame.size:
                if frame.stream != stream or _stated_count(body) is not None:
                    parts.append([])
                parts[-1].append(body)
            at, stream = at + frame.size, frame.stream
        else:
            at = _next_chain(raw, at + 1, len(raw))
    return [_counted(frames) for frames in parts]


def _side_size(frame: bytes) -> int:
    """The bytes of the header and the side information, after which a count may stand."""
    mono = frame[3] >> 6 == 3
    return 4 + ((32, 17) if frame[1] >> 3 & 3 == 3 else (17, 9))[mono]


def _stated_count(frame: bytes) -> int | None:
    at = _side_size(frame)
    if frame[at : at + 4] in (b"Xing", b"Info") and len(frame) >= at + 12:
        return int.from_bytes(frame[at + 8 : at + 12]) * (frame[at + 7] & 1)
    return int.from_bytes(frame[50:54]) if frame[36:40] == b"VBRI" else None


def _counted(frames: list[bytes]) -> tuple[bytes, int]:
    first, stated = frames[0], _stated_count(frames[0])
    audio = frames if stated is None else frames[1:]
    if (stated == len(audio) and first[36:40] != b"VBRI") or first[1] >> 1 & 3 != 1:
        return b"".join(frames), 0
    header = bytes([0xFF, first[1] | 1, 0x90 | first[2] & 0x0C, first[3]])
    count = header.ljust(_side_size(first), b"\0") + b"Xing\0\0\0\1" + len(audio).to_bytes(4)
    frame = _frame(header, 0)
    assert frame is not None
    return b"".join([count.ljust(frame.size, b"\0"), *audio]), (stated or 0) - len(audio)
