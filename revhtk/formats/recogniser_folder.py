"""A recogniser's folder: ordinary HTK files, and ``recogniser.toml``, which says what each is."""

import json
import os
import tomllib
from dataclasses import dataclass

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.inputs import KEPT, note_input
from revhtk.formats.settings.tables import Table, check_version
from revhtk.formats.text import read_text, write_text

INDEX = "recogniser.toml"
VERSION = 1

_FILES = {"config": "config", "hmmlist": "hmm_list", "dict": "dictionary", "net": "network"}
_NUMBERS = {"scale": (-1e6, 1e6), "penalty": (-1e6, 1e6), "beam": (0.0, 1e9)}


@dataclass(frozen=True)
class RecogniserFolder:
    """The files of a recogniser, and the settings that suit it."""

    config: str
    """The front end, whose ``SOURCERATE`` records the sample rate."""
    models: tuple[str, ...]
    hmm_list: str
    dictionary: str
    network: str | None = None
    """None for a recogniser that only aligns."""
    scale: float = 1.0
    """HVite's ``-s``."""
    penalty: float = 0.0
    """HVite's ``-p``."""
    beam: float = 0.0
    """HVite's ``-t`` in recognition; 0 is no pruning."""
    boundary: str | None = None
    """HVite's ``-b`` in alignment: the word for the silence at both ends."""


def read_recogniser(folder: StrPath) -> RecogniserFolder:
    """Read a folder's ``recogniser.toml``. The files that it names are not opened."""
    path = os.path.join(folder, INDEX)
    if not os.path.isfile(path):
        cause = f"has no {INDEX}" if os.path.isdir(folder) else "no such folder"
        raise RevhtkError(cause, path=folder, remedy="name a folder that revhtk train wrote")
    table = _read_index(path)
    for key in ("config", "models", "hmmlist", "dict"):
        if not table.texts(key):
            raise table.error(key, "is missing", f'add the line {key} = "FILE"')
    files = {
        field: table.locate(name) for key, field in _FILES.items() if (name := table.text(key))
    }
    numbers = {
        key: table.number(key, table.values[key], *bounds)
        for key, bounds in _NUMBERS.items()
        if key in table.values
    }
    models = tuple(map(table.locate, table.texts("models")))
    for name in (*models, *files.values()):
        note_input(name, KEPT)
    return RecogniserFolder(
        files["config"],
        models,
        files["hmm_list"],
        files["dictionary"],
        files.get("network"),
        boundary=table.text("boundary"),
        **numbers,
    )


def _read_index(path: str) -> Table:
    try:
        content = tomllib.loads(read_text(path).replace("\u00a0", " "))
    except (ValueError, RecursionError) as error:
        remedy = "write one key = value a line, with text in quotes"
        raise RevhtkError(f"is not TOML: {error!s:.200}", path=path, remedy=remedy) from None
    check_version(content, VERSION, path)
    known = ("version", "models", *_FILES, *_NUMBERS, "boundary")
    if unknown := [key for key in content if key not in known]:
        remedy = f"choose from {', '.join(known)}"
        raise RevhtkError(f"has the unknown key {unknown[0]!r:.80}", path=path, remedy=remedy)
    return Table("the recogniser", content, path)


def write_recogniser(folder: StrPath, recogniser: RecogniserFolder) -> None:
    """Write ``recogniser.toml``. It names the files from the folder, which can so be moved."""
    values = {
        "models": [os.path.relpath(path, folder) for path in recogniser.models],
        **{
            key: os.path.relpath(path, folder)
            for key, field in _FILES.items()
            if (path := getattr(recogniser, field))
        },
        **{key: getattr(recogniser, key) for key in _NUMBERS},
        **({"boundary": recogniser.boundary} if recogniser.boundary else {}),
    }
    lines = [f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in values.items()]
    head = "# What --recogniser stands for. scale, penalty and beam are HVite's -s, -p and -t.\n"
    write_text(os.path.join(folder, INDEX), f"{head}version = {VERSION}\n{''.join(lines)}")
