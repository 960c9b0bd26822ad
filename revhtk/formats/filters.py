"""HTK's filters: commands through which files are read and written (HTK Book, section 4.8).

A filter is the user's own shell command. The name of a file, which takes the place of each ``$``,
may come from anywhere, so it reaches the shell as an argument and never as code.
"""

import contextlib
import os
import re
from collections.abc import Iterator
from typing import IO, NamedTuple, Protocol

from revhtk.errors import RevhtkError

_KINDS = ("HWAVE", "HPARM", "HLANGMOD", "HMMLIST", "HMMDEF", "HLABEL", "HNET", "HDICT")
FILTER_KEYS = tuple(f"{kind}{way}FILTER" for kind in _KINDS for way in ("", "O"))
MOST_FILTERED_BYTES = 1 << 31

_CONFIGURED = "REVHTK_"
_PIECE = re.compile(r"""'[^']*'|"(?:[^"\\]|\\.)*"|\\.|.""", re.DOTALL)
_PLAIN_NAME = re.compile(r"[\w@%+=:,./-]+")


class Settings(Protocol):
    """A configuration, which is itself read through the modules that use this one."""

    def text(self, key: str, default: str, *, module: str | None = None) -> str: ...


class Filter(NamedTuple):
    """A command, and the key that set it."""

    key: str
    command: str

    def read(self, name: str) -> bytes:
        """What the command prints for the file ``name``."""
        import subprocess
        import tempfile

        with tempfile.TemporaryFile() as printed:
            self._run(name, subprocess.DEVNULL, printed)
            if printed.seek(0, os.SEEK_END) > MOST_FILTERED_BYTES:
                cause = f"gives more than {MOST_FILTERED_BYTES} bytes through {self.key}"
                raise RevhtkError(cause, path=name, remedy="convert it first")
            printed.seek(0)
            return printed.read()

    @contextlib.contextmanager
    def output(self, name: str) -> Iterator[IO[bytes]]:
        """A file whose content goes to the command, which stores it, once all of it is written."""
        import tempfile

        with tempfile.TemporaryFile() as file:
            yield file
            file.seek(0)
            os.makedirs(os.path.dirname(name) or ".", exist_ok=True)
            self._run(name, file, None)

    def _run(self, name: str, stdin: IO[bytes] | int, stdout: IO[bytes] | None) -> None:
        import subprocess

        if "\0" in name:
            raise RevhtkError(f"{name[:80]!r} is not a file name")
        argument = f"./{name}" if name.startswith("-") else name
        script = "".join(self._bound(piece, argument) for piece in _PIECE.findall(self.command))
        # A filter may itself be one of these tools, which must not run the filter again.
        inherited = {
            key: value
            for key, value in os.environ.items()
            if key.removeprefix(_CONFIGURED) not in FILTER_KEYS
        }
        command = ["sh", "-c", script, self.key, argument]
        if status := subprocess.call(command, stdin=stdin, stdout=stdout, env=inherited):
            cause = f"{self.key} = {self.command[:200]} ended with status {status}"
            remedy = "try the command by hand, with the file's name in place of $"
            raise RevhtkError(cause, path=name, remedy=remedy)

    def _bound(self, piece: str, name: str) -> str:
        """A character or a quoted string of the command, with ``$`` as the first argument."""
        if "$" not in piece:
            return piece
        if piece[0] not in "'\"":
            return '"${1}"'
        if " " in piece and not _PLAIN_NAME.fullmatch(name):
            cause = f"has a name that {self.key} would put into the quoted command {piece[:80]}"
            raise RevhtkError(cause, path=name, remedy="rename it, or take $ out of the quotes")
        return re.sub(r"\\?\$", "${1}" if piece[0] == '"' else "'\"${1}\"'", piece)


def find_filter(key: str, config: Settings | None = None) -> Filter | None:
    """The filter ``key``: as in HTK, from the environment or else from the configuration."""
    command = os.environ.get(key) or (
        config.text(key, "", module="HSHELL") if config else os.environ.get(_CONFIGURED + key)
    )
    return Filter(key, command) if command else None


@contextlib.contextmanager
def using_filters(config: Settings) -> Iterator[None]:
    """Apply the filters of ``config`` also where files are read or written without one.

    They are kept in the environment, so that workers have them too.
    """
    before = {key: os.environ.get(_CONFIGURED + key) for key in FILTER_KEYS}
    _export({key: config.text(key, "", module="HSHELL") for key in FILTER_KEYS})
    try:
        yield
    finally:
        _export(before)


def _export(commands: dict[str, str | None]) -> None:
    for key, command in commands.items():
        if command:
            os.environ[_CONFIGURED + key] = command
        else:
            os.environ.pop(_CONFIGURED + key, None)
