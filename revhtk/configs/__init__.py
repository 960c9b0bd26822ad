"""The front ends, prototypes and grids that are installed with the package."""

import os

from revhtk.errors import RevhtkError

FOLDER = os.path.dirname(os.path.abspath(__file__))


def shipped_files() -> dict[str, str]:
    """The path of each file by its name, such as ``aurora``, ``cmn`` or ``phone``."""
    return {
        os.path.splitext(name)[0]: os.path.join(folder, name)
        for folder in (FOLDER, os.path.join(FOLDER, "methods"), os.path.join(FOLDER, "protos"))
        for name in sorted(os.listdir(folder))
        if not name.startswith(("_", ".")) and os.path.isfile(os.path.join(folder, name))
    }


def shipped_file(name: str) -> str:
    """The path of an installed configuration, prototype or grid; `revhtk configs` lists them."""
    files = shipped_files()
    if (path := files.get(os.path.splitext(os.path.basename(name))[0])) is None:
        cause = f"revhtk has no configuration or prototype called {name!r:.80}"
        raise RevhtkError(cause, remedy=f"choose from {', '.join(files)}")
    return path
