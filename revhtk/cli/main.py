"""The entry points: find a tool, run it, and turn every failure into a message and a status."""

import contextlib
import gc
import importlib
import io
import logging
import os
import signal
import sys
from collections.abc import Sequence
from functools import partial
from typing import NoReturn

from revhtk import __version__
from revhtk.cli.tools import NOT_INCLUDED, SHIM_VARIABLE, TOOLS
from revhtk.errors import RevhtkError, log

BAD_INPUT, BAD_USAGE, INTERNAL_ERROR = 1, 2, 70
NOT_FOUND, INTERRUPTED, CLOSED_PIPE = 127, 130, 141
_BY_HTK_NAME = {tool.htk_name: name for name, tool in TOOLS.items() if tool.htk_name}


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        level = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        return f"{self._fmt}: {level}{record.getMessage()}"


def run(name: str, arguments: Sequence[str], called: str | None = None) -> int:
    """Run the tool ``name`` in this process and return its exit status.

    HTK's own names stand for their counterparts. ``called`` is the name or path that was typed.
    """
    import click

    from revhtk.formats.inputs import guarding_inputs

    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(name, validate=False))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    program = called or (name if name[0].isupper() else f"revhtk {name}")
    tool = TOOLS[_BY_HTK_NAME.get(name, name)]
    try:
        command = importlib.import_module(f"revhtk.cli.{tool.module}").command
        with (
            guarding_inputs(),
            contextlib.suppress(click.exceptions.Exit),
            command.make_context(program, list(arguments or _when_bare(command))) as context,
        ):
            command.invoke(context)
        sys.stdout.flush()
    except click.ClickException as error:
        log.error("%s; see %s --help", error.format_message().rstrip("."), program)
        return BAD_USAGE
    except RevhtkError as error:
        log.error("%s", error)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        return CLOSED_PIPE
    except MemoryError:
        log.error("out of memory; split the job, or prune the search with -t")
        return BAD_INPUT
    except OSError as error:
        log.error("%s", RevhtkError(error.strerror or str(error), path=error.filename))
        return BAD_INPUT
    except Exception as error:
        if os.environ.get("REVHTK_DEBUG"):
            raise
        log.error("internal fault: %r; please report it, run with REVHTK_DEBUG=1", error)
        return INTERNAL_ERROR
    finally:
        log.removeHandler(handler)
    return 0


def _when_bare(command: object) -> list[str]:
    """HTK's tools print their usage when they are given nothing."""
    return ["--help"] if getattr(command, "no_args_is_help", False) else []


def _start(
    name: str, arguments: Sequence[str] | None = None, called: str | None = None
) -> NoReturn:
    # The matrices are small, so BLAS threads would only fight with --jobs and make -j.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # Importing numba makes many objects and no garbage; collecting it costs more than a short job.
    gc.set_threshold(50_000)
    # Freeing one large block makes glibc keep later ones, which spares numpy its page faults.
    bytes(1 << 24)
    for stream in ("stdout", "stderr"):
        if getattr(sys, stream) is None:  # closed, as by >&-
            setattr(sys, stream, open(os.devnull, "w"))  # noqa: SIM115
        if isinstance(file := getattr(sys, stream), io.TextIOWrapper):
            file.reconfigure(encoding="utf-8", errors="surrogateescape")
    # An exception lets unfinished outputs and workers be cleaned up. nohup must keep its effect.
    for number in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, lambda caught, _: sys.exit(128 + caught))
    try:
        status = run(name, sys.argv[1:] if arguments is None else arguments, called)
    except KeyboardInterrupt:  # before the tool began, or again while it cleaned up
        status = INTERRUPTED
    _end(status)


def _end(status: int, text: str = "") -> NoReturn:
    try:
        print(text, end="", flush=True)
    except OSError as error:  # Python would report it again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = status or (CLOSED_PIPE if isinstance(error, BrokenPipeError) else BAD_INPUT)
    gc.freeze()
    sys.exit(status)


def _usage() -> str:
    rows = "".join(f"  {name:<11} {tool.summary}\n" for name, tool in TOOLS.items())
    return (
        "Usage: revhtk COMMAND [ARGUMENTS]...\n\n"
        "  HTK speech recognisers in real rooms. Every command has a --help.\n\n"
        f"  Example:\n    revhtk demo out\n\nCommands:\n{rows}"
    )


def _as_typed(name: str, shim: str | None) -> str | None:
    """The path of a shim that ``PATH`` does not lead to; an echoed command must run again."""
    if shim is None or os.path.basename(shim) != name:
        return None
    found = (os.path.join(folder, name) for folder in os.get_exec_path())
    return None if shim == next(filter(os.path.isfile, found), None) else shim


def _hand_over(name: str, shim: str | None) -> NoReturn:
    """Become HTK's own tool, which revhtk lacks."""
    from revhtk.shims import find_real_tool

    cause = f"revhtk does not include {name}; put HTK's own on PATH, after the shims"
    if program := find_real_tool(name, shim):
        for ignored in ("SIGPIPE", "SIGXFSZ"):  # by Python, and a new program would inherit that
            signal.signal(getattr(signal, ignored, signal.SIGTERM), signal.SIG_DFL)
        try:
            os.execv(program, [name, *sys.argv[2:]])
        except OSError as error:
            cause = f"{program} cannot be run: {error.strerror}"
    print(f"{name}: error: {cause}", file=sys.stderr)
    sys.exit(NOT_FOUND)


def main() -> None:
    """``revhtk COMMAND ...``, where HTK's own names stand for their counterparts."""
    first = sys.argv[1] if len(sys.argv) > 1 else "--help"
    shim = os.environ.pop(SHIM_VARIABLE, None)
    if first in ("--help", "-h"):
        _end(0, _usage())
    elif first in ("--version", "-V"):
        _end(0, f"revhtk {__version__}\n")
    elif first in TOOLS or first in _BY_HTK_NAME:
        _start(first, sys.argv[2:], _as_typed(first, shim))
    elif first in NOT_INCLUDED:
        _hand_over(first, shim)
    else:
        import difflib

        near = difflib.get_close_matches(first, TOOLS, 1)
        remedy = f"did you mean {near[0]}?" if near else "see revhtk --help"
        print(f"revhtk: error: there is no command {first}; {remedy}", file=sys.stderr)
        sys.exit(BAD_USAGE)


HAdaptNN = partial(_start, "HAdaptNN")
HAdaptPMC = partial(_start, "HAdaptPMC")
HAdaptRev = partial(_start, "HAdaptRev")
HBuildLite = partial(_start, "HBuildLite")
HCompVLite = partial(_start, "HCompVLite")
HCopyLite = partial(_start, "HCopyLite")
HDManLite = partial(_start, "HDManLite")
HERestLite = partial(_start, "HERestLite")
HHEdLite = partial(_start, "HHEdLite")
HInitLite = partial(_start, "HInitLite")
HLEdLite = partial(_start, "HLEdLite")
HLStatsLite = partial(_start, "HLStatsLite")
HListLite = partial(_start, "HListLite")
HParseLite = partial(_start, "HParseLite")
HRestLite = partial(_start, "HRestLite")
HResults = partial(_start, "HResults")
HSGenLite = partial(_start, "HSGenLite")
HViteLite = partial(_start, "HViteLite")
