"""The tokens of an MMF. Text and binary may be mixed: a keyword says how its numbers are coded."""

import re
import struct

import numpy as np

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.files import read_bytes
from revhtk.formats.mmf.numbers import PRINTED, parse_printed
from revhtk.formats.text import decode_text, encode_text, unescape, wide_encoding

# In binary form a keyword is a colon and this byte.
CODES = {
    "BEGINHMM": 0, "USE": 1, "ENDHMM": 2, "NUMMIXES": 3, "NUMSTATES": 4, "STREAMINFO": 5,
    "VECSIZE": 6, "NULLD": 7, "POISSOND": 8, "GAMMAD": 9, "RELD": 10, "GEND": 11, "DIAGC": 12,
    "FULLC": 13, "XFORMC": 14, "STATE": 15, "TMIX": 16, "MIXTURE": 17, "STREAM": 18,
    "SWEIGHTS": 19, "MEAN": 20, "VARIANCE": 21, "INVCOVAR": 22, "XFORM": 23, "GCONST": 24,
    "DURATION": 25, "INVDIAGC": 26, "TRANSP": 27, "DPROB": 28, "LLTC": 29, "LLTCOVAR": 30,
    "XFORMKIND": 90, "PARENTXFORM": 91, "NUMXFORMS": 92, "XFORMSET": 93, "LINXFORM": 94,
    "OFFSET": 95, "BIAS": 96, "LOGDET": 97, "BLOCKINFO": 98, "BLOCK": 99, "BASECLASS": 100,
    "XFORMWGTSET": 102, "CLASSXFORM": 103, "ADAPTKIND": 107, "RCLASS": 110, "HMMSETID": 119,
}  # fmt: skip
END = "the end of the file"

_KEYWORDS = {code: f"<{name}>" for name, code in CODES.items()}
_TOKEN = re.compile(rb"\s*+(?:(<[^<>\n]{1,64}>|~[A-Za-z])|:(.)|(\Z))", re.DOTALL)
_NUMBERS = re.compile(rb"[^<~:]*+")
_STRING = re.compile(
    rb"""\s*+(?:"((?>[^"\\\n]|\\.)*+)"|'((?>[^'\\\s]|\\.)*+)'(?![^\s<~:])|((?:[^\s"<\\]|\\.)(?>[^\s\\]|\\.)*+))"""
)
_PRINTED_VECTOR = re.compile(rb" ([1-9][0-9]{0,3})\n(%s)\n(?=[<~])" % PRINTED)
_ITEM_LIST = re.compile(rb"""\s*+(\{(?>[^}"\\]++|"(?>[^"\\\n]|\\.)*+"|\\.)*+\})""")
_BATCH = 1024
_LARGE_FILE = 100_000
_WORD = re.compile(rb"\s*+(\S{0,30})")


class Scanner:
    """A cursor in one file. ``token`` is the next keyword, as ``<MEAN>``, or macro, as ``~s``.

    After the numbers or the name that belong to a token have been taken, `advance` finds the next.
    """

    def __init__(self, path: StrPath) -> None:
        self.path = path
        raw = read_bytes(path, "HMMDEFFILTER")
        self._has_binary = b"\0" in raw and not (wide_encoding(raw) and _starts_wide(raw))
        if not self._has_binary and (b"\r" in raw or b"\0" in raw or not raw.isascii()):
            raw = encode_text(decode_text(raw, path).replace("\u00a0", " "))
        self._raw = raw if self._has_binary else raw.removesuffix(b"\x1a")
        self._at = 0
        self._binary = False
        self._order = ">"
        self._fields: list[bytes] | None = None
        self._batch = np.empty((0, 0), np.float32)
        self._waiting: list[bytes] = []
        self.token, self.start = "", 0
        self.advance()

    def error(self, cause: str, remedy: str | None = None, at: int | None = None) -> RevhtkError:
        """An error at the current token, or at the byte ``at``."""
        at = self.start if at is None else at
        if self._has_binary:
            return RevhtkError(f"{cause} (byte {at})", path=self.path, remedy=remedy)
        line = self._raw.count(b"\n", 0, at) + 1
        return RevhtkError(cause, path=self.path, line=line, remedy=remedy)

    def advance(self) -> None:
        """Move to the next token."""
        if self._fields:
            raise self.error(
                f"{self.token} is followed by {len(self._fields)} more items than it takes",
                "check its count",
            )
        match = _TOKEN.match(self._raw, self._at)
        if match is None:
            word = _WORD.match(self._raw, self._at)
            assert word is not None
            raise self.error(
                f"found {word[1].decode('utf-8', 'replace')!r} where a keyword or a macro belongs",
                "check that this is an MMF, and that it is whole",
                word.start(1),
            )
        text, code, _ = match.groups()
        self._at, self._fields, self._binary = match.end(), None, code is not None
        self.start = match.start(match.lastindex or 0)
        if text is not None:
            token = text.decode("latin-1")
            self.token = token.upper() if token[0] == "<" else token.lower()
        elif code is not None:
            self.token = _KEYWORDS.get(code[0]) or f"the binary keyword {code[0]}"
        else:
            self.token = END

    def string(self) -> str:
        """Take a name, in quotes or not."""
        match = _STRING.match(self._raw, self._at)
        if match is None or not match[match.lastindex or 0]:
            raise self.error(f"{self.token} lacks its name", 'write it as "name"')
        self._at = match.end()
        return unescape(match[match.lastindex or 0].decode("utf-8", "surrogateescape"))

    def integer(self) -> int:
        """Take a whole number."""
        if self._binary:
            raw = self._bytes(2)
            # Files begin with their one stream, which shows if NATURALWRITEORDER wrote them.
            if self.token == "<STREAMINFO>" and self._at == self.start + 3:
                self._order = "<" if raw[0] > raw[1] else ">"
            return int(struct.unpack(self._order + "h", raw)[0])
        (field,) = self._take(1)
        if not field.isdigit() or len(field) > 9:
            raise self._not_a("whole number", field)
        return int(field)

    def long_integer(self) -> int:
        """Take a whole number of a transform, which in binary has four bytes."""
        if not self._binary:
            return self.integer()
        raw = self._bytes(4)
        if raw[0] and not raw[3]:  # no count is that large, so NATURALWRITEORDER wrote it
            self._order = "<"
        return int(struct.unpack(self._order + "I", raw)[0])

    def numbered_item_list(self) -> tuple[int, str]:
        """Take a whole number and a list in braces, as in ``1 {*.state[2].mix[1]}``."""
        number = re.compile(rb"\s*+([0-9]{1,9})").match(self._raw, self._at)
        items = number and _ITEM_LIST.match(self._raw, number.end())
        if not number or not items:
            raise self.error(f"{self.token} lacks its number or its list", "write 1 {...}")
        self._at = items.end()
        return int(number[1]), items[1].decode("utf-8", "surrogateescape")

    def real(self) -> float:
        """Take one number."""
        if self._binary:
            return float(struct.unpack(self._order + "f", self._bytes(4))[0])
        (field,) = self._take(1)
        return self._float(field)

    def reals(self, count: int) -> np.ndarray:
        """Take ``count`` numbers, as float32."""
        if self._binary:
            return np.frombuffer(self._bytes(4 * count), self._order + "f4").astype(np.float32)
        fields = self._take(count)
        try:
            return np.fromiter(map(float, fields), np.float32, count)
        except ValueError:
            return np.array([self._float(field) for field in fields], np.float32)

    def printed_vector(self, size: int | None) -> np.ndarray | None:
        """Take a count of ``size`` and as many numbers, if they are laid out as HTK prints them.

        The array gets its values later, at `convert_vectors` at the latest.
        """
        match = None if self._binary else _PRINTED_VECTOR.match(self._raw, self._at)
        if match is None or not size == int(match[1]) == match[2].count(b"e"):
            return None
        if len(self._waiting) == len(self._batch):
            self.convert_vectors()
            self._batch = np.empty((_BATCH, size), np.float32)
        self._waiting.append(match[2])
        self._at = match.end()
        return self._batch[len(self._waiting) - 1]

    def whole_mixture(
        self, count: int, size: int | None
    ) -> tuple[list[float], np.ndarray, np.ndarray] | None:
        """At a ``<MIXTURE>``, take the weights, means and variances of ``count`` Gaussians.

        It takes nothing unless they are sound and laid out as HTK writes them.
        """
        if size is None or len(self._raw) < _LARGE_FILE:
            return None
        from revhtk.formats.mmf.mixtures import binary_mixture, printed_mixture

        if self._binary:
            found = binary_mixture(self._raw, self.start - 1, count, size, self._order)
        else:
            found = printed_mixture(np.frombuffer(self._raw, np.uint8), self.start, count, size)
        if found is None or self._raw[found[3] : found[3] + 1] not in b"<~:":
            return None
        self._at = found[3]
        self.advance()
        return found[:3]

    def convert_vectors(self) -> None:
        """Fill the arrays that `printed_vector` has returned."""
        if self._waiting:
            values = parse_printed(b"".join(self._waiting))
            self._batch[: len(self._waiting)] = values.reshape(len(self._waiting), -1)
            self._batch, self._waiting = self._batch[:0], []

    def _float(self, field: bytes) -> float:
        try:
            return float(field)
        except ValueError:
            raise self._not_a("number", field) from None

    def _not_a(self, what: str, field: bytes) -> RevhtkError:
        shown = field[:30].decode("utf-8", "replace")
        remedy = "write decimals with a point" if b"," in field else "mend or restore the file"
        return self.error(f"{shown!r} after {self.token} is not a {what}", remedy)

    def _take(self, count: int) -> list[bytes]:
        if self._fields is None:
            match = _NUMBERS.match(self._raw, self._at)
            assert match is not None
            self._fields, self._at = match[0].split(), match.end()
        taken, self._fields = self._fields[:count], self._fields[count:]
        if len(taken) < count:
            raise self._short(f"{self.token} needs {count} more numbers but has {len(taken)}")
        return taken

    def _bytes(self, count: int) -> bytes:
        self._at += count
        if self._at > len(self._raw):
            raise self._short(f"the file ends within {self.token}")
        return self._raw[self._at - count : self._at]

    def _short(self, cause: str) -> RevhtkError:
        cut = self._at >= len(self._raw)
        return self.error(cause, "the file is cut short; restore it" if cut else "check its count")


def _starts_wide(raw: bytes) -> bool:
    """Tell UTF-16 from a binary MMF, whose many zero bytes can look like it."""
    return b"\0" in raw[:4] and not raw.startswith(b":")
