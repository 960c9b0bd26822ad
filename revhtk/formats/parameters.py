"""HTK parameter files: plain or compressed, with or without a checksum, in either byte order."""

import functools
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from revhtk.errors import RevhtkError, StrPath, warn
from revhtk.formats.content import Content
from revhtk.formats.files import atomic_output
from revhtk.formats.filters import Filter, find_filter
from revhtk.formats.kinds import BASES, ParameterKind
from revhtk.runtime.jit import has_become_worthwhile, kernel

HEADER_SIZE = 12
MOST_COMPONENTS = 8191
"""The header holds the bytes of a vector in 15 bits."""
LARGEST_VALUE = 1e18
"""The square of anything larger is not a float32."""

_FULL_SCALE = 32767
_SCALE_ROWS = 4  # the two float vectors of a compressed file count as four rows of shorts
_MODULUS = 36897
_CHECKSUM_WORDS = 1 << 15
_ROWS_AT_ONCE = 4096
_PACKED_AT_ONCE = 1 << 20
_FLOAT_PLACES = np.array([pow(65536, 2 * n, _MODULUS) for n in range(524, -1, -1)], np.uint32)
_LARGEST_BITS = int(np.float32(LARGEST_VALUE).view(np.uint32))

_kind_of = functools.cache(ParameterKind.from_code)


@dataclass(frozen=True, eq=False)
class Parameters:
    """Feature vectors, ``values`` (frames, components) float32, every ``period`` of 100 ns."""

    values: np.ndarray
    kind: ParameterKind
    period: float


class Header(NamedTuple):
    """The first twelve bytes of an HTK file, and the byte order (``>`` or ``<``) that fits."""

    rows: int
    period: int
    row_size: int
    kind: ParameterKind
    order: str

    @property
    def file_size(self) -> int:
        """The size in bytes that the header implies."""
        return HEADER_SIZE + self.rows * self.row_size + 2 * ("K" in self.kind)

    @property
    def frames(self) -> int:
        """The number of vectors."""
        return self.rows - _SCALE_ROWS * ("C" in self.kind)

    @property
    def components(self) -> int:
        """The length of a vector."""
        short = "C" in self.kind or self.kind.base in ("WAVEFORM", "IREFC", "DISCRETE")
        return self.row_size // (2 if short else 4)

    def fits(self, size: int) -> bool:
        """Whether a file of ``size`` bytes is complete. A checksum without ``_K`` does no harm."""
        return size == self.file_size or (size == self.file_size + 2 and "K" not in self.kind)


def find_header(content: Content) -> Header | None:
    """The reading of an HTK header that comes nearest to the file's size, if any makes sense."""
    if len(content) < HEADER_SIZE:
        return None
    found = []
    for order in "><":
        rows, period, row_size, code = struct.unpack(order + "iihH", content[:HEADER_SIZE])
        if min(rows, period) < 0 or row_size <= 0 or row_size % 2 or code & 0o77 >= len(BASES) - 1:
            continue
        header = Header(rows, period, row_size, _kind_of(code), order)
        if header.kind.base == "WAVEFORM" and (row_size != 2 or code):
            continue
        if header.fits(len(content)):
            return header
        if 0 < period <= 10**7:
            found.append(header)
    return min(found, key=lambda header: abs(header.file_size - len(content)), default=None)


def check_size(content: Content, header: Header) -> None:
    """Refuse a file that is shorter or longer than its header says."""
    if header.fits(len(content)):
        return
    unit = "samples" if header.kind.base == "WAVEFORM" else "frames"
    held = (len(content) - HEADER_SIZE) // header.row_size - (header.rows - header.frames)
    if held < header.frames:
        raise content.truncated(header.frames, held, unit)
    if len(content) < header.file_size:
        cause = "is truncated: its kind has _K, but the checksum is missing"
        raise content.error(cause, "make it again, or write the kind without _K")
    cause = f"holds {len(content) - header.file_size} bytes after its {header.frames} {unit}"
    raise content.error(cause, "mend the count in its header; join files with HCopyLite A + B")


def with_true_count(content: Content, header: Header) -> Header:
    """The header of features, corrected if the file holds more or fewer whole frames than it says.

    HTK goes on as well. With a checksum, or with part of a frame, the file has been damaged.
    """
    if header.fits(len(content)) or "K" in header.kind:
        return header
    rows, rest = divmod(len(content) - HEADER_SIZE, header.row_size)
    held = header._replace(rows=rows)
    if rest or held.frames < 1:
        return header
    cause = f"its header claims {header.frames} frames, but it holds {held.frames}"
    if held.frames < header.frames or header.frames < 1:  # a writer to a pipe leaves it at 0
        warn(cause, path=content.path, remedy="they are used; check that it was not cut short")
        return held
    warn(cause, path=content.path, remedy="only the first are used, as in HTK; mend the header")
    content.shorten(header.file_size)
    return header


@functools.cache
def _place_values() -> np.ndarray:
    """65536 ** n modulo `_MODULUS`, for n falling to 0. The sequence repeats every 525 places."""
    cycle = np.array([pow(65536, n, _MODULUS) for n in range(525)], np.float64)
    return np.resize(cycle, _CHECKSUM_WORDS)[::-1].copy()


def checksum_of(words: np.ndarray, previous: int = 0) -> int:
    """HTK's checksum: the remainder of the number whose 16-bit digits are ``words``."""
    for start in range(0, len(words), _CHECKSUM_WORDS):
        digits = words[start : start + _CHECKSUM_WORDS].astype(np.float64)
        shifted = previous * pow(65536, len(digits), _MODULUS)
        previous = (shifted + int(digits @ _place_values()[-len(digits) :])) % _MODULUS
    return previous


def decode_parameters(
    content: Content, header: Header, span: tuple[int, int] | None = None
) -> Parameters:
    """Read the frames of ``span`` (first and last). Only a whole file is checked by its sum."""
    check_size(content, header)
    kind, order, width = header.kind, header.order, header.components
    if kind.base == "DISCRETE" or "V" in kind:
        raise content.error(f"holds vector-quantised data ({kind}), which is not supported")
    if kind.base == "WAVEFORM":
        raise content.error("holds audio, not features", "extract features with HCopyLite")
    short = "C" in kind or kind.base == "IREFC"
    if header.frames < 0 or (not short and header.row_size % 4):
        raise content.error(f"has a broken header: its sizes do not suit {kind}", "make it again")
    start, stop = content.select(span, header.frames, "frames")
    begin = HEADER_SIZE + (header.rows - header.frames) * header.row_size
    scales = content[HEADER_SIZE:begin]
    body = content[begin + start * header.row_size : begin + stop * header.row_size]
    if "K" in kind and stop - start == header.frames:
        words = order + "u2"
        total = checksum_of(np.frombuffer(scales + body, words))
        if (total,) != struct.unpack(order + "H", content[-2:]):
            raise content.error("fails its checksum", "it is damaged: copy or extract it again")
    values = np.frombuffer(body, order + ("i2" if short else "f4")).astype(np.float32)
    values = values.reshape(-1, width)
    if scales:
        scale, offset = np.frombuffer(scales, order + "f4").astype(np.float32).reshape(2, width)
        with np.errstate(all="ignore"):
            values += offset
            values /= scale
    elif short:
        values /= _FULL_SCALE
    check_values(values, content.path, start)
    return Parameters(values, _in_memory(kind), float(header.period))


@functools.cache
def _in_memory(kind: ParameterKind) -> ParameterKind:
    base = {"IREFC": "LPREFC", "LPDELCEP": "LPCEPSTRA"}.get(kind.base, kind.base)
    return ParameterKind(base, kind.qualifiers).minus("CK").plus("D" * (kind.base == "LPDELCEP"))


def check_values(values: np.ndarray, path: StrPath | None, first_frame: int = 0) -> None:
    """Refuse feature vectors that hold a NaN, an infinity or an absurd number."""
    if not (values.max() <= LARGEST_VALUE and values.min() >= -LARGEST_VALUE):
        frame, component = np.argwhere(~(np.abs(values) <= LARGEST_VALUE))[0]
        value = values[frame, component]
        fault = f"beyond {LARGEST_VALUE:g}" if np.isfinite(value) else "not finite"
        cause = f"frame {first_frame + frame} holds {value:g}, which is {fault}"
        raise RevhtkError(cause, path=path, remedy="check the program that made the features")


def read_parameters(path: StrPath, span: tuple[int, int] | None = None) -> Parameters:
    """Read a parameter file as it is. Its kind comes without ``_C`` and ``_K``."""
    content = Content(path, find_filter("HPARMFILTER"))
    if (header := find_header(content)) is None:
        raise content.error("is not an HTK parameter file", "extract features with HCopyLite")
    is_audio = header.kind.base == "WAVEFORM"
    return decode_parameters(
        content, header if is_audio else with_true_count(content, header), span
    )


def _stored_blocks(values: np.ndarray, order: str, compressed: bool) -> Iterator[bytes]:
    """The body of a file. Compression spreads each component's range over 16 bits."""
    if compressed:
        low, high = values.min(axis=0).astype(np.float64), values.max(axis=0).astype(np.float64)
        flat = high - low < 1e-30
        gain = np.where(flat, 1.0, 2 * _FULL_SCALE / np.where(flat, 1.0, high - low))
        scales = np.array([gain, gain * (high + low) / 2], np.float32)
        yield scales.astype(order + "f4").tobytes()
    for start in range(0, len(values), _ROWS_AT_ONCE):
        block = values[start : start + _ROWS_AT_ONCE]
        if compressed:
            block = np.rint(block * scales[0] - scales[1]).clip(-_FULL_SCALE, _FULL_SCALE)
        yield block.astype(order + ("i2" if compressed else "f4")).tobytes()


@functools.cache
def _stored_code(kind: ParameterKind, compressed: bool, checksum: bool) -> int:
    return kind.minus("CK").plus("C" * compressed + "K" * checksum).code


@kernel
def _pack(bits: np.ndarray, body: np.ndarray) -> int:
    """Copy float32 values to big-endian order. Return their checksum, or -1 if one is too large."""
    total, largest, word = np.uint64(0), np.uint32(0), np.uint32
    for stop in range(len(bits), 0, -len(_FLOAT_PLACES)):
        start = max(stop - len(_FLOAT_PLACES), 0)
        source, target, places = bits[start:stop], body[start:stop], _FLOAT_PLACES[start - stop :]
        for i in range(len(source)):
            x = source[i]
            total += np.uint64(x) * np.uint64(places[i])
            largest = max(largest, word(x & 0x7FFFFFFF))
            target[i] = x << 24 | (x & 0xFF00) << 8 | x >> 8 & 0xFF00 | x >> 24
        total %= np.uint64(_MODULUS)
    return int(np.int64(total)) if largest < _LARGEST_BITS else -1


def encode_parameters(
    path: StrPath, parameters: Parameters, compressed: bool, checksum: bool, little_endian: bool
) -> Iterator[bytes]:
    """The bytes of a parameter file, in one piece unless it is long; ``path`` is for messages."""
    values, order = parameters.values, "<" if little_endian else ">"
    if values.ndim != 2 or not values.size or values.shape[1] > MOST_COMPONENTS:
        cause = f"cannot hold features of shape {values.shape}"
        raise RevhtkError(cause, path=path, remedy=f"a frame has 1 to {MOST_COMPONENTS} components")
    code = _stored_code(parameters.kind, compressed, checksum)
    rows, row_size = len(values) + _SCALE_ROWS * compressed, values.shape[1] * (4 - 2 * compressed)
    header = struct.pack(order + "iihH", rows, int(parameters.period), row_size, code)
    usual = checksum and not (compressed or little_endian) and values.dtype == np.float32
    if usual and values.size <= _PACKED_AT_ONCE and has_become_worthwhile(_pack):
        body = np.empty(values.size, np.uint32)
        total = _pack(values.ravel().view(np.uint32), body)
        if total >= 0:
            return iter([b"".join([header, body.data, struct.pack(">H", total)])])
    check_values(values, path)

    def pieces() -> Iterator[bytes]:
        pending, total = [header], 0
        for block in _stored_blocks(values, order, compressed):
            if len(pending) > 1:
                yield b"".join(pending)
                pending.clear()
            pending.append(block)
            total = checksum_of(np.frombuffer(block, order + "u2"), total) if checksum else 0
        yield b"".join([*pending, struct.pack(order + "H", total) * checksum])

    return pieces()


def write_parameters(
    path: StrPath,
    parameters: Parameters,
    *,
    compressed: bool = False,
    checksum: bool = True,
    little_endian: bool = False,
    through: Filter | None = None,
) -> None:
    """Write a parameter file that HTK reads."""
    pieces = encode_parameters(path, parameters, compressed, checksum, little_endian)
    with atomic_output(path, through) as file:
        file.writelines(pieces)
