"""Text as people save it, and HTK's rules for strings in it.

Text is UTF-8, or UTF-16 or UTF-32 where the bytes show it. Bytes of a legacy code page become lone
surrogates, and so are written back as they came.
"""

import codecs
import re
from collections.abc import Iterator

from revhtk.errors import RevhtkError, StrPath, warn
from revhtk.formats.files import read_bytes, write_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
BLANKS = " \t\f\v\u00a0"
_PLAIN = re.compile(f"[^{BLANKS}]+")
# A quote opens a string only if its partner ends a field, so 'em and 'cause stay words.
_FIELD = re.compile(
    rf"""(?:"((?>[^"\\]|\\.)*+)"|'((?>[^'\\]|\\.)*+)')(?![^{BLANKS}])"""
    rf"""|((?>[^{BLANKS}\\]|\\.?)++)"""
)
_SECOND_BYTE = re.compile(r"(?<=[\udc80-\udcff])\\(?!\\)")
_ESCAPE = re.compile(rb"\\([0-3][0-7][0-7]|.)", re.DOTALL)
_NEEDS_ESCAPE = re.compile(r"""^['"]|[\\\x00-\x20\x7f\u00a0]""")
_NEEDS_ESCAPE_IN_QUOTES = re.compile(r'["\\\x00-\x1f\x7f]')


def wide_encoding(raw: bytes) -> str | None:
    """Name the UTF-16 or UTF-32 encoding of ``raw``, with or without a byte-order mark."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:1024]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 16 and 8 * min(even, odd) < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode_text(raw: bytes, path: StrPath) -> str:
    """Turn a text file's bytes into text whose lines end in ``\\n``."""
    encoding = wide_encoding(raw)
    try:
        text = raw.decode(encoding) if encoding else raw.decode("utf-8", "surrogateescape")
    except UnicodeDecodeError:
        raise RevhtkError(
            "is broken UTF-16, or not text", path=path, remedy="save it as UTF-8"
        ) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        remedy = "check the order of the arguments, or save it as UTF-8"
        cause = f"holds binary data{_known_as(raw)}, not text"
        raise RevhtkError(cause, path=path, line=line, remedy=remedy)
    if "\\" in text and not text.isascii() and (found := _SECOND_BYTE.search(text)):
        cause = "the last byte of a letter in Shift-JIS, Big5 or GBK may be taken for a backslash"
        line = text.count("\n", 0, found.start()) + 1
        warn(cause, path=path, line=line, remedy="save the file as UTF-8")
    # Files joined with cat carry their marks in the middle; DOS ended its files with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def _known_as(raw: bytes) -> str:
    from revhtk.formats.audio.signatures import audio_format, other_format

    if kind := audio_format(raw):
        return f" ({kind.name} audio)"
    return f" (it is {other[0]})" if (other := other_format(raw)) else ""


def read_text(path: StrPath, filter_key: str | None = None) -> str:
    """Read a text file, however it was saved, through the filter ``filter_key`` if that is set."""
    return decode_text(read_bytes(path, filter_key), path)


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield each line that is not blank, stripped, with its number from 1."""
    for number, line in enumerate(text.split("\n"), 1):
        if line := line.strip(BLANKS):
            yield number, line


def encode_text(text: str) -> bytes:
    """Encode as UTF-8, with the bytes of a legacy code page restored."""
    return text.encode("utf-8", "surrogateescape")


def write_text(
    path: StrPath, text: str, filter_key: str | None = None, *, kind: str | None = None
) -> None:
    """Write a text file atomically, or through the filter ``filter_key`` if that is set."""
    write_bytes(path, encode_text(text), filter_key, kind=kind)


def unescape(field: str) -> str:
    """Resolve HTK's escapes: a backslash before a character, or before three octal digits."""
    if "\\" not in field:
        return field
    raw = _ESCAPE.sub(
        lambda match: bytes([int(match[1], 8)]) if len(match[1]) == 3 else match[1],
        encode_text(field),
    )
    return raw.decode("utf-8", "surrogateescape")


def raw_fields(line: str) -> list[str]:
    """Split a line in which quotes and backslashes are letters like any other."""
    return _PLAIN.findall(line)


def split_fields(line: str, *, escapes: bool = True) -> list[str]:
    """Split a line into HTK strings. Paths are split with ``escapes=False``."""
    if '"' not in line and "'" not in line and (not escapes or "\\" not in line):
        return _PLAIN.findall(line)
    fields = [double or single or bare for double, single, bare in _FIELD.findall(line)]
    return [unescape(field) for field in fields] if escapes else fields


def _escape(match: re.Match[str]) -> str:
    if match[0] in "'\"\\ ":
        return "\\" + match[0]
    return "".join(f"\\{byte:03o}" for byte in match[0].encode())


def escape(word: str) -> str:
    """Spell a string without quotes so that HTK and `split_fields` read it back."""
    return _NEEDS_ESCAPE.sub(_escape, word) or '""'


def quote(name: str) -> str:
    """Spell a string in double quotes so that HTK and `split_fields` read it back."""
    return f'"{_NEEDS_ESCAPE_IN_QUOTES.sub(_escape, name)}"'
