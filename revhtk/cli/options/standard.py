"""What the tools' command lines share: HTK's standard options and its way of reading numbers."""

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import click

from revhtk import __version__
from revhtk.cli.tools import TOOLS

if TYPE_CHECKING:
    from revhtk.formats.settings.config import Config

Function = TypeVar("Function", bound=Callable[..., Any])

_RANGE = r"\s*\[[^][]*\bx[<>][^][]*\]$"


@dataclass(frozen=True)
class Standard:
    """HTK's standard options, already read."""

    config: "Config"
    """``HCONFIG``, then each ``-C``, as this tool sees them."""
    scripts: tuple[str, ...]
    """The files that ``-S`` names."""
    trace: int
    """``-T``, or else the key ``TRACE``."""

    def names(self, arguments: Sequence[str]) -> list[str]:
        """The arguments, and then the names in each ``-S``, which HTK takes for more arguments."""
        from revhtk.formats.script import script_names

        return [*arguments, *(name for path in self.scripts for _, name in script_names(path))]


class Real(click.FloatRange):
    """A finite number, with optional bounds."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number", param, ctx)
        return number

    def _describe_range(self) -> str:
        return "" if self.min is None and self.max is None else super()._describe_range()


class Numbers(click.ParamType):
    """One to ``most`` numbers after one option, as in ``-t 250 150 1000``; gives a tuple."""

    name = "numbers"

    def __init__(self, most: int) -> None:
        self.most = most

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if isinstance(value, tuple):
            return value
        return tuple(Real().convert(part, param, ctx) for part in value.split(" "))


class FolderAndExtension(click.ParamType):
    """A folder and perhaps an extension, as in ``-J xforms mllr``; gives both, or None for it."""

    name = "folder"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return value if isinstance(value, tuple) else (*value.split("\0"), None)[:2]


class NameAndNumber(click.ParamType):
    """A name and perhaps a count from 1, as in ``-x sil 2``; gives both, or 1 for it."""

    name = "name"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if isinstance(value, tuple):
            return value
        name, _, number = value.partition("\0")
        return name, click.IntRange(1).convert(number or 1, param, ctx)


def _is_extension(word: str = "-", following: str = "", *_: str) -> bool:
    """HTK demands another option after an extension; without one, a file is the first argument."""
    return word[:1] != "-" and (following[:1] == "-" or not os.path.isfile(word))


def _is_number(word: str) -> bool:
    try:
        return math.isfinite(float(word))
    except ValueError:
        return False


def _trace_level(_: click.Context, __: click.Parameter, value: str | None) -> int | None:
    if value is None:
        return None
    try:  # HTK's trace flags are usually written in octal
        return int(value, 16 if value.startswith("0x") else 8 if value.startswith("0") else 10)
    except ValueError:
        raise click.BadParameter(f"{value} is not a whole number") from None


class HtkCommand(click.Command):
    """A command that takes ``-A -C -D -S -T -V``, and passes them on as ``standard``."""

    def __init__(self, *args: Any, refused: Mapping[str, str], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.no_args_is_help = True
        self.refused = refused
        option = click.Option
        self.params += [
            option(["-A", "_echo"], is_flag=True, help="Print the command line."),
            option(["-C", "_configs"], multiple=True, metavar="CFG", help="Read a configuration."),
            option(["-D", "_display"], is_flag=True, help="Print the configuration."),
            option(["-S", "_scripts"], multiple=True, metavar="SCP", help="Read file names."),
            option(["-T", "_trace"], metavar="N", callback=_trace_level, help="Trace."),
            option(["-V", "_version"], is_flag=True, help="Print the version."),
        ]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List the options without their ranges, which the error for a bad value states."""
        options = (param for param in self.get_params(ctx) if isinstance(param, click.Option))
        records = filter(None, (option.get_help_record(ctx) for option in options))
        with formatter.section("Options"):
            formatter.write_dl(
                [
                    (re.sub(r"(INTEGER|NUMBER) RANGE", r"\1", usage), re.sub(_RANGE, "", text))
                    for usage, text in records
                ]
            )

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["line"] = " ".join([ctx.info_name or "", *args])
        if args == ["-V"]:
            print(f"revhtk {__version__}")
            ctx.exit()
        try:
            return super().parse_args(ctx, self._join_numbers(args))
        except click.NoSuchOption as error:
            if reason := self.refused.get(error.option_name):
                raise click.UsageError(f"{error.option_name} ({reason}) is not supported") from None
            raise

    def _join_numbers(self, args: list[str]) -> list[str]:
        options = {o: p for p in self.params if isinstance(p, click.Option) for o in p.opts}
        joined: list[str] = []
        at = 0
        while at < len(args):
            option = options.get(args[at])
            end = at + 1 + (option.nargs if option and not option.is_flag else 0)
            following = args[at + 1] if at + 1 < len(args) else ""
            if option and isinstance(option.flag_value, str) and following in options:
                end = at + 1  # its value may be left out, as in HVite -w
            if option and isinstance(option.type, FolderAndExtension):
                end += _is_extension(*args[end : end + 2])
                joined += [args[at], "\0".join(args[at + 1 : end])] if following else [args[at]]
            elif option and isinstance(option.type, NameAndNumber) and following:
                end += _is_number("".join(args[end : end + 1]))
                joined += [args[at], "\0".join(args[at + 1 : end])]
            elif option and isinstance(option.type, Numbers) and end <= len(args):
                while end < min(len(args), at + 1 + option.type.most) and _is_number(args[end]):
                    end += 1
                joined += [args[at], " ".join(args[at + 1 : end])]
            else:
                joined += args[at:end]
            at = end
        return joined

    def invoke(self, ctx: click.Context) -> Any:
        from revhtk.formats.filters import using_filters
        from revhtk.formats.mmf.leniency import following_htk
        from revhtk.formats.settings.config import read_config
        from revhtk.runtime.rates import watching_rates

        take = ctx.params.pop
        if take("_echo"):
            print(ctx.meta["line"])
        if take("_version"):
            print(f"revhtk {__version__}")
        tool = os.path.basename(ctx.info_name or "").upper().removesuffix("LITE")
        config = read_config(*take("_configs"), use_environment=True, tool=tool)
        if take("_display"):
            print(config.describe())
        config = config.seen_by(tool)
        if _is_htk_name(ctx):
            config = _with_htk_defaults(config)
        if (trace := take("_trace")) is None:
            trace = config.integer("TRACE", 0)
        ctx.params["standard"] = Standard(config, take("_scripts"), trace)
        # Under HTK's names, models are written exactly as HTK writes them.
        as_htk = _is_htk_name(ctx)
        with using_filters(config), watching_rates(record=not as_htk), following_htk(as_htk):
            return super().invoke(ctx)


def _with_htk_defaults(config: "Config") -> "Config":
    """HTK believes SOURCERATE, whatever a header says, and recipes are trained on the result."""
    rate, force = (config.find(key, module="HWAVE") for key in ("SOURCERATE", "FORCERATE"))
    return config.updated(FORCERATE=True) if rate and not force else config


def is_called_by_htk_name() -> bool:
    """Whether the running command stands in for HTK's tool, as a shim does, or is a Lite one."""
    return _is_htk_name(click.get_current_context())


def _is_htk_name(ctx: click.Context) -> bool:
    name = os.path.basename(ctx.info_name or "")
    return any(name == tool.htk_name for tool in TOOLS.values())


def no_effect(option: str, metavar: str | None, reason: str) -> Callable[[Function], Function]:
    """One of HTK's options that cannot affect any run of ours; ``metavar`` is None for a flag."""
    text = f"Has no effect: {reason}."
    return click.option(option, is_flag=not metavar, metavar=metavar, expose_value=False, help=text)


def htk_command(
    refused: Mapping[str, str] | None = None,
) -> Callable[[Callable[..., Any]], HtkCommand]:
    """Declare a tool. ``refused`` maps each HTK option that it lacks to what that option does."""
    return click.command(cls=HtkCommand, refused=refused or {})


jobs_option = click.option(
    "--jobs", type=click.IntRange(1, 1024), default=1, metavar="N", help="Use N local cores."
)
cluster_option = click.option(
    "--cluster", metavar="ADDRESS", help="Run the tasks on this Dask scheduler."
)


def command_summary(lines: Callable[[], Iterable[str]]) -> Callable[[Function], Function]:
    """An editor's ``-Q``, which prints ``lines()`` and ends."""

    def show(context: click.Context, _: click.Parameter, wanted: bool) -> None:
        if wanted:
            print("\n".join(lines()))
            context.exit()

    summary = "List the commands."
    return click.option(
        "-Q", is_flag=True, is_eager=True, expose_value=False, callback=show, help=summary
    )


def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
