"""The options by which the training tools find their features and labels."""

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from revhtk.formats.labels.files import LabelSource
    from revhtk.formats.settings.config import Config

Function = Callable[..., Any]


def option_group(name: str, group: type, *options: Function) -> Callable[[Function], Function]:
    """Declare ``options``, and pass their values as one ``group``, a dataclass, called ``name``."""

    def decorate(command: Function) -> Function:
        @functools.wraps(command)
        def gathered(**values: Any) -> Any:
            own = {field.name: values.pop(field.name) for field in dataclasses.fields(group)}
            return command(**values, **{name: group(**own)})

        return functools.reduce(lambda inner, option: option(inner), options[::-1], gathered)

    return decorate


@dataclass(frozen=True)
class DataOptions:
    """``-I -L -X -G -F``."""

    mlf_paths: tuple[str, ...]
    label_folder: str | None
    label_extension: str | None
    label_format: str | None
    source_format: str | None

    def configure(self, config: "Config") -> "Config":
        """``config`` with what ``-F`` says."""
        return config.updated(SOURCEFORMAT=self.source_format) if self.source_format else config

    def labels(self, config: "Config") -> "LabelSource":
        """The transcriptions that ``-I -L -X -G`` name."""
        from revhtk.formats.labels.files import LabelSource, LabelStyle

        return LabelSource(
            self.mlf_paths,
            folder=self.label_folder,
            extension=self.label_extension or "lab",
            style=LabelStyle.from_config(config, self.label_format),
        )


data_options = option_group(
    "data",
    DataOptions,
    click.option("-I", "mlf_paths", multiple=True, metavar="MLF", help="Load transcriptions."),
    click.option("-L", "label_folder", metavar="DIR", help="Find label files here."),
    click.option("-X", "label_extension", metavar="EXT", help="Their extension (lab)."),
    click.option("-G", "label_format", metavar="FORMAT", help="The format of label files."),
    click.option("-F", "source_format", metavar="FORMAT", help="The format of data files."),
)
