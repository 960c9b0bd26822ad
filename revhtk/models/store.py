"""Loading and saving model sets."""

import os
from collections.abc import Sequence

from revhtk.errors import StrPath
from revhtk.formats.mmf.files import read_definitions, write_folder, write_mmf
from revhtk.formats.mmf.writer import Binary
from revhtk.models.convert import flatten, to_definitions
from revhtk.models.modelset import ModelSet


def load_models(
    mmf_paths: Sequence[StrPath],
    hmm_list: StrPath | None,
    *,
    folder: StrPath | None = None,
    extension: str | None = None,
) -> ModelSet:
    """Load the HMMs of ``hmm_list`` (None for all) from MMFs, or from ``folder/name.extension``."""
    return flatten(read_definitions(mmf_paths, hmm_list, folder=folder, extension=extension))


def save_models(
    models: ModelSet,
    *,
    file: StrPath | None = None,
    folder: StrPath | None = None,
    binary: Binary = False,
    extension: str | None = None,
) -> None:
    """Write the set into one ``file``, or else the files that it came from into ``folder``.

    With both, ``file`` goes into ``folder``; with neither, the set's own files are replaced.
    ``extension`` is for HMMs that have a file each.
    """
    definitions = to_definitions(models)
    if file is None:
        write_folder(folder, definitions, binary=binary, extension=extension)
    elif folder is None:
        write_mmf(file, definitions, binary=binary)
    else:
        write_mmf(os.path.join(folder, os.path.basename(file)), definitions, binary=binary)
