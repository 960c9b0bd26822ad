"""``--recogniser FOLDER``, which stands for the options and arguments that name its files."""

from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from revhtk.cli.options.standard import HtkCommand

if TYPE_CHECKING:
    from revhtk.formats.recogniser_folder import RecogniserFolder

_SPELLINGS = ("--recogniser", "--recognizer")
_ARGUMENTS = ("DICT", "HMMLIST")
_ASKING_FOR_ALIGNMENT = ("-a", "-b", "-I", "-L", "-X", "--transcripts")


class RecogniserCommand(HtkCommand):
    """A tool that takes from a folder whatever its command line leaves open.

    The options are known by their spellings, and the arguments by their names in the usage line.
    """

    def __init__(self, *args: Any, without: Collection[str], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.without = without
        text = "Take the models, their files and their settings from here; other options win."
        if names := [p.metavar or "" for p in self.params if _is_replaced(p)]:
            text += f" Leave out {' and '.join(names)}."
        option = click.Option(
            [*_SPELLINGS, "_recogniser"], metavar="FOLDER", help=text, is_eager=True, callback=_read
        )
        self.params.insert(0, option)

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        params = super().get_params(ctx)
        return [p for p in params if not _is_replaced(p)] if ctx.meta.get("folder") else params

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["folder"] = any(word.partition("=")[0] in _SPELLINGS for word in args)
        rest = super().parse_args(ctx, args)
        if folder := ctx.params.pop("_recogniser"):
            self._fill(ctx, folder)
        elif ctx.meta["folder"]:
            raise click.UsageError("the option before --recogniser lacks its value")
        return rest

    def _fill(self, ctx: click.Context, folder: "RecogniserFolder") -> None:
        ctx.params["_configs"] = (folder.config, *ctx.params["_configs"])
        for param in filter(_is_replaced, self.params):
            value = folder.dictionary if param.metavar == "DICT" else folder.hmm_list
            ctx.params[param.name or ""] = value

        def source(spelling: str) -> ParameterSource | None:
            option = _option(ctx, spelling)
            return ctx.get_parameter_source(option.name or "") if option else None

        def withdraw(spelling: str, value: object = None) -> None:
            if source(spelling) == ParameterSource.DEFAULT_MAP and (
                found := _option(ctx, spelling)
            ):
                ctx.params[found.name or ""] = value
                ctx.set_parameter_source(found.name or "", ParameterSource.DEFAULT)

        if source("-d") == ParameterSource.COMMANDLINE:
            withdraw("-H", ())
        if (network := _option(ctx, "--net")) is None or network.required:
            return
        if source("--net") != ParameterSource.COMMANDLINE and (
            folder.network is None
            or ParameterSource.COMMANDLINE in map(source, _ASKING_FOR_ALIGNMENT)
        ):
            withdraw("--net")
            withdraw("-t")
        else:
            withdraw("-b")


def _is_replaced(param: click.Parameter) -> bool:
    return isinstance(param, click.Argument) and param.metavar in _ARGUMENTS


def _option(ctx: click.Context, spelling: str) -> click.Parameter | None:
    return next((param for param in ctx.command.params if spelling in param.opts), None)


def _read(ctx: click.Context, _: click.Parameter, path: str | None) -> "RecogniserFolder | None":
    """Read the folder before the other options, and make its values their defaults."""
    if path is None:
        return None
    from revhtk.formats.recogniser_folder import read_recogniser

    folder = read_recogniser(path)
    values = {
        "-H": folder.models,
        "--hmmlist": folder.hmm_list,
        "--dict": folder.dictionary,
        "--net": folder.network,
        "-s": str(folder.scale),
        "-p": str(folder.penalty),
        "-t": str(folder.beam) if folder.beam else None,
        "-b": folder.boundary,
    }
    assert isinstance(ctx.command, RecogniserCommand)
    ctx.default_map = {
        option.name or "": value
        for spelling, value in values.items()
        if value and spelling not in ctx.command.without and (option := _option(ctx, spelling))
    }
    return folder


def is_from_folder(spelling: str) -> bool:
    """Whether ``--recogniser`` gave the value of this option of the running command."""
    ctx = click.get_current_context()
    option = _option(ctx, spelling)
    source = option and ctx.get_parameter_source(option.name or "")
    return source == ParameterSource.DEFAULT_MAP


def recogniser_command(
    *, without: Collection[str] = ()
) -> Callable[[Callable[..., Any]], RecogniserCommand]:
    """Declare a tool as `htk_command` does, with ``--recogniser``.

    The folder supplies ``-C -H --hmmlist --dict --net -s -p -t -b``, DICT and HMMLIST, as far as
    the tool has them and ``without`` does not name them. Its configuration is read before each
    ``-C``. Where the network is optional, transcripts take its place and bring ``-b``.
    """
    return click.command(cls=RecogniserCommand, refused={}, without=without)
