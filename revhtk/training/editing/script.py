"""The edit scripts of HHEdLite: commands, and the item lists that they work on."""

import os
import re
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from revhtk.errors import RevhtkError, StrPath, warn
from revhtk.formats.cursor import Cursor, string_until

MAX_MIXTURES = 4096
"""The most Gaussians that ``MU`` gives one state."""

Ranges = tuple[tuple[int, int], ...]
Item = TypeVar("Item")

# The arguments of each command, by the names under which `_READERS` knows them.
COMMANDS = {
    "AT": "FROM TO PROBABILITY ITEMS",
    "AU": "FILE",
    "CL": "FILE",
    "CO": "FILE",
    "FA": "SCALE",
    "FV": "FILE",
    "HK": "SETKIND",
    "LS": "FILE",
    "LT": "FILE",
    "MD": "COUNT ITEMS",
    "MM": "MACRO ITEMS",
    "MU": "[+]COUNT ITEMS",
    "NC": "COUNT MACRO ITEMS",
    "PS": "AVERAGE POWER [STEPS]",
    "QS": "NAME ITEMS",
    "RC": "COUNT NAME [ITEMS]",
    "RN": "NAME",
    "RO": "THRESHOLD [FILE]",
    "RT": "FROM TO ITEMS",
    "SH": "",
    "SK": "KIND",
    "SS": "STREAMS",
    "ST": "FILE",
    "SU": "STREAMS COUNT",
    "SW": "STREAMS COUNT",
    "TB": "THRESHOLD MACRO ITEMS",
    "TC": "THRESHOLD MACRO ITEMS",
    "TI": "MACRO ITEMS",
    "TR": "LEVEL",
    "UT": "ITEMS",
}
REFUSED = {
    "DP": "duplicating the models",
    "FC": "full covariances",
    "JO": "tied mixtures",
    "MT": "triphones from biphones",
    "PR": "projections",
    "RM": "subtracting a mean",
    "XF": "input transforms",
}
KINDS = {
    "h": "models",
    "t": "transition matrices",
    "s": "states",
    "p": "mixtures",
    "m": "Gaussians",
    "u": "means",
    "v": "variances",
}

_PATTERN = string_until(".,)}")
_NAME = string_until("{")
_INDEX = re.compile(r"[0-9]{1,9}")
_LEVEL = re.compile(r"0x[0-9a-fA-F]{1,8}|0[0-7]{0,9}(?![0-9])|[0-9]{1,9}")
_COMMAND = re.compile(r"[A-Za-z]{2}(?![A-Za-z])")
_AFTER_A_FILE = re.compile(rf"#|//|(?:{'|'.join([*COMMANDS, *REFUSED])})(?![A-Z])", re.IGNORECASE)


class ItemSet(NamedTuple):
    """One path of an item list, such as ``(a,b).state[2-4].mix``. ``kind`` is a key of `KINDS`."""

    patterns: tuple[str, ...]
    kind: str
    states: Ranges = ()
    gaussians: Ranges = ()


class Command(NamedTuple):
    """A command with its arguments, as `COMMANDS` lists them."""

    name: str
    arguments: tuple[Any, ...]
    line: int


def parse_script(text: str, path: StrPath) -> list[Command]:
    """Read a whole script, so that a slip in it is found before any work is done."""
    cursor = Cursor(text, path)
    commands = []
    while cursor.peek():
        if cursor.peek() in "#/":
            cursor.rest_of_line()
            continue
        if not (word := cursor.match(_COMMAND)):
            raise cursor.expected("a command of two letters")
        name, line = word[0].upper(), cursor.line
        if name in REFUSED:
            raise cursor.error(f"{name} ({REFUSED[name]}) is not supported", "leave it out")
        if name not in COMMANDS:
            raise cursor.error(f"{name} is not a command", f"use {' '.join(COMMANDS)}")
        try:
            arguments = tuple(_READERS[kind](cursor) for kind in COMMANDS[name].split())
        except RevhtkError as error:
            error.remedy = error.remedy or f"write {name} {COMMANDS[name]}"
            raise
        commands.append(Command(name, arguments, line))
    return commands


def parse_item_list(text: str, path: StrPath) -> tuple[ItemSet, ...]:
    """Read one list in braces."""
    return _item_list(Cursor(text, path))


def _separated(cursor: Cursor, read: Callable[[Cursor], Item], end: str) -> list[Item]:
    """Read items between commas, and then ``end``. As in HTK, an empty item names nothing."""
    items = []
    while True:
        if cursor.peek() in (",", end):
            warn("a list has an empty item", path=cursor.path, line=cursor.line)
        else:
            items.append(read(cursor))
        if not cursor.accept(","):
            cursor.expect(end)
            return items


def _item_list(cursor: Cursor) -> tuple[ItemSet, ...]:
    cursor.expect("{")
    sets = _separated(cursor, _item_set, "}") or [ItemSet((), "h")]
    if len(kinds := {KINDS[item.kind] for item in sets}) > 1:
        raise cursor.error(f"the list mixes {' and '.join(sorted(kinds))}", "list one kind")
    return tuple(sets)


def _pattern(cursor: Cursor) -> str:
    return cursor.string("a model's name", _PATTERN)


def _item_set(cursor: Cursor) -> ItemSet:
    patterns = tuple(
        _separated(cursor, _pattern, ")") if cursor.accept("(") else [_pattern(cursor)]
    )
    if not cursor.accept("."):
        return ItemSet(patterns, "h")
    if cursor.accept("transp"):
        return ItemSet(patterns, "t")
    cursor.expect("state")
    states = _ranges(cursor)
    if not cursor.accept("."):
        return ItemSet(patterns, "s", states)
    if cursor.accept("dur") or cursor.accept("weights"):
        raise cursor.error("durations and stream weights are not supported", "leave them out")
    if cursor.accept("stream"):
        if not any(low <= 1 <= high for low, high in _ranges(cursor)):
            raise cursor.error("several streams are not supported", "name stream 1")
        if not cursor.accept("."):
            return ItemSet(patterns, "p", states)
    cursor.expect("mix")
    if cursor.peek() != "[":
        return ItemSet(patterns, "p", states)
    gaussians = _ranges(cursor)
    if not cursor.accept("."):
        return ItemSet(patterns, "m", states, gaussians)
    if cursor.accept("mean"):
        return ItemSet(patterns, "u", states, gaussians)
    cursor.expect("cov")
    return ItemSet(patterns, "v", states, gaussians)


def _ranges(cursor: Cursor) -> Ranges:
    cursor.expect("[")
    ranges: list[tuple[int, int]] = []
    while not ranges or cursor.accept(","):
        low = cursor.integer("a number", _INDEX)
        ranges.append((low, cursor.integer("a number", _INDEX) if cursor.accept("-") else low))
    cursor.expect("]")
    return tuple(ranges)


def _count(cursor: Cursor) -> int:
    if (count := cursor.integer("a whole number")) < 1:
        raise cursor.error(f"{count} is less than 1")
    return count


def _real(cursor: Cursor, most: float = 1e30) -> float:
    if not 0 <= (number := cursor.real("a number")) <= most:
        raise cursor.error(f"{number:g} is not between 0 and {most:g}")
    return number


def _one_stream(cursor: Cursor) -> int:
    if (count := _count(cursor)) > 1:
        raise cursor.error(f"{count} streams are not supported", "leave the command out")
    return 1


def _continuous_kind(cursor: Cursor) -> str:
    if (kind := cursor.string("a kind of set").upper()) not in ("PLAINHS", "SHAREDHS"):
        raise cursor.error(f"the kind {kind[:40]} is not supported", "use PLAINHS or SHAREDHS")
    return kind


def _file(cursor: Cursor) -> str:
    """A name with blanks needs no quotes if the file exists, as in a list of files."""
    if os.path.isfile(cursor.peek_line()):
        return cursor.rest_of_line()
    name = cursor.string("a file name", escapes=False)
    if cursor.line_goes_on() and not _AFTER_A_FILE.match(rest := cursor.peek_line()):
        raise cursor.error(
            f"{rest[:40]!r} follows the file name {name}", "put a name with blanks in double quotes"
        )
    return name


def _level(cursor: Cursor) -> int:
    if not (found := cursor.match(_LEVEL)):
        raise cursor.expected("a whole number")
    return int(found[0], 16 if "x" in found[0] else 8 if re.fullmatch("0[0-7]*", found[0]) else 10)


_READERS: dict[str, Callable[[Cursor], Any]] = {
    "FROM": _count,
    "TO": _count,
    "COUNT": _count,
    "[+]COUNT": lambda cursor: (cursor.accept("+"), _count(cursor)),
    "PROBABILITY": lambda cursor: _real(cursor, 1),
    "SCALE": _real,
    "AVERAGE": lambda cursor: _real(cursor, MAX_MIXTURES),
    "POWER": lambda cursor: _real(cursor, 10),
    "[STEPS]": lambda cursor: _count(cursor) if cursor.peek().isdigit() else 1,
    "THRESHOLD": _real,
    "FILE": _file,
    "[FILE]": lambda c: _file(c) if c.line_goes_on() and c.peek() != "#" else None,
    "MACRO": lambda cursor: cursor.string("a macro's name", _NAME),
    "NAME": lambda cursor: cursor.string("a name", _NAME),
    "KIND": lambda cursor: cursor.string("a parameter kind"),
    "LEVEL": _level,
    "ITEMS": _item_list,
    "[ITEMS]": lambda cursor: _item_list(cursor) if cursor.peek() == "{" else None,
    "STREAMS": _one_stream,
    "SETKIND": _continuous_kind,
}
