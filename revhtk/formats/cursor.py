"""Reading the free-form text of edit scripts and tree files, piece by piece."""

import math
import re

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.labels.transcript import NUMBER
from revhtk.formats.text import BLANKS, unescape

_SPACE = re.compile(rf"[{BLANKS}\n]*+")
_REST_OF_LINE = re.compile(r"[^\n]*")
_INTEGER = re.compile(r"[-+]?[0-9]{1,9}(?![0-9.])")
_QUOTED = r""""((?>[^"\\\n]|\\.)*+)"|'((?>[^'\\\n]|\\.)*+)'(?![^{ends}])"""


def string_until(ends: str = "") -> re.Pattern[str]:
    """The pattern of a string that is quoted, or ends at a blank or at one of ``ends``."""
    ends = BLANKS + "\n" + re.escape(ends)
    return re.compile(_QUOTED.format(ends=ends) + rf'|((?!")(?>[^{ends}\\]|\\.)++)')


_WORD = string_until()


class Cursor:
    """A position in a text. Every method first skips blanks and line ends."""

    def __init__(self, text: str, path: StrPath) -> None:
        self.text, self.path = text, path
        self._at = self._counted = 0
        self._line = 1

    @property
    def line(self) -> int:
        """The line of what was read last."""
        self._line += self.text.count("\n", self._counted, self._at)
        self._counted = self._at
        return self._line

    def error(self, cause: str, remedy: str | None = None) -> RevhtkError:
        """An error at this position."""
        return RevhtkError(cause, path=self.path, line=self.line, remedy=remedy)

    def expected(self, what: str) -> RevhtkError:
        """The error for finding something other than ``what``."""
        found = self.rest_of_line()[:40] if self.peek() else ""
        return self.error(f"{what} should be here, not {repr(found) if found else 'the end'}")

    def match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """Read what fits ``pattern``, if that comes next."""
        if found := pattern.match(self.text, self._next()):
            self._at = found.end()
        return found

    def peek(self) -> str:
        """The next character, or nothing at the end."""
        at = self._next()
        return self.text[at : at + 1]

    def peek_line(self) -> str:
        """What `rest_of_line` would read."""
        found = _REST_OF_LINE.match(self.text, self._next())
        return found[0].rstrip(BLANKS) if found else ""

    def accept(self, symbol: str) -> bool:
        """Read a symbol or a lower-case keyword, written in any case, if it comes next."""
        at = self._next()
        if found := self.text[at : at + len(symbol)].lower() == symbol:
            self._at = at + len(symbol)
        return found

    def expect(self, symbol: str) -> None:
        """Read a symbol or a keyword that must come next."""
        if not self.accept(symbol):
            raise self.expected(f"'{symbol}'")

    def string(self, what: str, pattern: re.Pattern[str] = _WORD, *, escapes: bool = True) -> str:
        """Read a string that is not empty. Paths are read without ``escapes``."""
        found = self.match(pattern)
        if not (text := found and (found[1] or found[2] or found[3])):
            raise self.expected(what)
        return unescape(text) if escapes else text

    def integer(self, what: str, pattern: re.Pattern[str] = _INTEGER) -> int:
        """Read a whole number of at most nine digits."""
        if not (found := self.match(pattern)):
            raise self.expected(what)
        return int(found[0])

    def real(self, what: str) -> float:
        """Read a finite number."""
        if not (found := self.match(NUMBER)) or not math.isfinite(float(found[0])):
            raise self.expected(what)
        return float(found[0])

    def rest_of_line(self) -> str:
        """Read from the next character to the end of its line."""
        found = self.match(_REST_OF_LINE)
        return found[0].rstrip(BLANKS) if found else ""

    def line_goes_on(self) -> bool:
        """Whether anything follows on the line of what was read last."""
        return bool(self.peek()) and "\n" not in self.text[self._at : self._next()]

    def _next(self) -> int:
        space = _SPACE.match(self.text, self._at)
        return space.end() if space else self._at
