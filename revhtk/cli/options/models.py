"""The options of the tools that load or write models."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from revhtk.formats.dictionary import Dictionary
    from revhtk.formats.mmf.writer import Binary
    from revhtk.formats.settings.config import Config
    from revhtk.models.modelset import ModelSet

Command = TypeVar("Command", bound=Callable[..., Any])


def model_input_options(command: Command) -> Command:
    """``-H -d -x``, passed as ``mmf_paths``, ``model_folder`` and ``model_extension``."""
    command = click.option(
        "-x", "model_extension", metavar="EXT", help="The extension of the files in -d."
    )(command)
    command = click.option(
        "-d", "model_folder", metavar="DIR", help="Find HMMs that have a file each here."
    )(command)
    return mmf_option(command)


def model_output_options(command: Command) -> Command:
    """``-M -w -B``, passed as ``output_folder``, ``output_file`` and ``binary``."""
    command = click.option(
        "-w", "output_file", metavar="MMF", help="Write all the models into this file."
    )(binary_option(command))
    return output_folder_option(command)


def load_listed_models(
    mmf_paths: Sequence[str],
    hmm_list: str,
    *,
    folder: str | None = None,
    extension: str | None = None,
    dictionary: "Dictionary | None" = None,
) -> "ModelSet":
    """Load ``hmm_list`` by ``-H -d -x``; a missing model is named with the words that use it."""
    from revhtk.formats.mmf.files import MissingModels
    from revhtk.models.store import load_models
    from revhtk.search.expansion import users_of

    try:
        return load_models(mmf_paths, hmm_list, folder=folder, extension=extension)
    except MissingModels as error:
        error.cause += users_of(error.names, dictionary) if dictionary else ""
        raise


def saves_binary(config: "Config", asked: bool) -> "Binary":
    """How models are written, if ``-B`` was ``asked`` for or not."""
    if not (asked or config.flag("SAVEBINARY", False, module="HMODEL")):
        return False
    return "little" if config.flag("NATURALWRITEORDER", False, module="HSHELL") else True


mmf_option = click.option("-H", "mmf_paths", multiple=True, metavar="MMF", help="Load models.")
output_folder_option = click.option(
    "-M", "output_folder", metavar="DIR", help="Write the model files into this folder."
)
binary_option = click.option("-B", "binary", is_flag=True, help="Write the models in binary.")
