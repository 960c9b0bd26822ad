"""The options by which the training tools find their features and labels."""

from typing import TYPE_CHECKING, Any

import click

from revhtk.cli.options.models import Command

if TYPE_CHECKING:
    from revhtk.formats.labels.files import LabelSource
    from revhtk.formats.settings.config import Config

_OPTIONS = (
    ("-I", "mlf_paths", "MLF", "Load transcriptions."),
    ("-L", "label_folder", "DIR", "Find label files here."),
    ("-X", "label_extension", "EXT", "The extension of label files (lab)."),
    ("-G", "label_format", "FORMAT", "The format of label files."),
    ("-F", "source_format", "FORMAT", "The format of data files without a header."),
)


def data_options(command: Command) -> Command:
    """``-I -L -X -G -F``, for `data_config` and `label_source` to read."""
    for flag, name, metavar, text in reversed(_OPTIONS):
        option = click.option(flag, name, metavar=metavar, help=text, multiple=flag == "-I")
        command = option(command)
    return command


def data_config(config: "Config", options: dict[str, Any]) -> "Config":
    """``config`` with what ``-F`` says."""
    source_format = options["source_format"]
    return config.updated(SOURCEFORMAT=source_format) if source_format else config


def label_source(config: "Config", options: dict[str, Any]) -> "LabelSource":
    """The transcriptions that ``-I -L -X -G`` name."""
    from revhtk.formats.labels.files import LabelSource, LabelStyle

    return LabelSource(
        options["mlf_paths"],
        folder=options["label_folder"],
        extension=options["label_extension"] or "lab",
        style=LabelStyle.from_config(config, options["label_format"]),
    )
