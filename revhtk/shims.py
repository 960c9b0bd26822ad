"""Commands with HTK's own names, so that existing recipes run unchanged."""

import os
import shlex
import sys
from pathlib import Path

from revhtk.cli.tools import NOT_INCLUDED, SHIM_VARIABLE, TOOLS
from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.text import write_text

_HEADER = "#!/bin/sh\n# Written by revhtk shims.\n"


def write_shims(folder: StrPath) -> list[Path]:
    """Write one shell script for each of HTK's tools, and return their paths.

    A file that is not a shim, such as HTK's own program, is never replaced.
    """
    shims = [Path(folder, tool.htk_name) for tool in TOOLS.values() if tool.htk_name]
    if taken := next(filter(_is_taken, shims), None):
        raise RevhtkError("exists and is not a shim", path=taken, remedy="use a new folder")
    shims += [path for name in NOT_INCLUDED if not _is_taken(path := Path(folder, name))]
    python = shlex.quote(sys.executable)
    for path in shims:
        start = f'exec {python} -P -m revhtk {path.name} "$@"'
        write_text(path, f'{_HEADER}export {SHIM_VARIABLE}="$0"\n{start}\n')
        path.chmod(0o755)
    return shims


def find_real_tool(name: str, shim: str | None = None) -> str | None:
    """The first program ``name`` on ``PATH`` that is no shim, after the folder of ``shim``.

    One before it could only be a wrapper that has called the shim.
    """
    programs = [Path(folder, name).absolute() for folder in os.get_exec_path()]
    own = Path(shim or "").resolve()
    start = next((at + 1 for at, path in enumerate(programs) if path.resolve() == own), 0)
    runnable = (path for path in programs[start:] if os.access(path, os.X_OK) and path.is_file())
    return next((str(path) for path in runnable if _is_taken(path)), None)


def _is_taken(path: Path) -> bool:
    """Whether something other than a shim has this name."""
    try:
        with open(path, "rb") as file:
            return file.read(len(_HEADER)) != _HEADER.encode()
    except OSError:
        return os.path.exists(path)
