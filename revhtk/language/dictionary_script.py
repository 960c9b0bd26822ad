"""The edit scripts of HDManLite: one command a line."""

from dataclasses import dataclass, field
from typing import NamedTuple

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.text import numbered_lines, split_fields

# Each command's arguments, their least and greatest number, and what it does.
COMMANDS: dict[str, tuple[str, int, int | None, str]] = {
    "AS": ("PAUSE...", 1, None, "append a pause; several give one pronunciation each"),
    "CR": ("NEW LEFT OLD RIGHT", 4, 4, "replace a phone between two phones, contexts or *"),
    "DC": ("CONTEXT PHONE...", 2, None, "define a context for CR"),
    "DD": ("WORD [PHONE...]", 1, None, "delete the pronunciation that begins with these phones"),
    "DP": ("PHONE...", 1, None, "delete phones"),
    "DS": ("SOURCE", 1, 1, "delete a source's pronunciations, but not a word's last one"),
    "DW": ("WORD...", 1, None, "delete words"),
    "FW": ("WORD...", 1, None, "give these words phones of their own, as WORD.PHONE"),
    "IR": ("", 0, 0, "read the source without HTK's quotes and escapes"),
    "LC": ("[LEFT]", 0, 1, "make left biphones"),
    "LP": ("", 0, 0, "put phones in lower case"),
    "LW": ("", 0, 0, "put words in lower case"),
    "MP": ("NEW PHONE...", 2, None, "merge a sequence of phones"),
    "RC": ("[RIGHT]", 0, 1, "make right biphones"),
    "RP": ("NEW PHONE...", 2, None, "replace phones"),
    "RS": ("cmu", 1, 1, "remove the digits that mark stress"),
    "RW": ("NEW WORD...", 2, None, "replace words"),
    "SP": ("OLD PHONE...", 2, None, "split a phone into a sequence"),
    "TC": ("[LEFT [RIGHT]]", 0, 2, "make triphones"),
    "UP": ("", 0, 0, "put phones in upper case"),
    "UW": ("", 0, 0, "put words in upper case"),
}


class Command(NamedTuple):
    """One line of a script."""

    name: str
    arguments: tuple[str, ...]
    line: int


@dataclass
class DictionaryScript:
    """The commands in their order, and the declarations, which hold for the whole script."""

    commands: list[Command] = field(default_factory=list)
    contexts: dict[str, set[str]] = field(default_factory=dict)
    raw: bool = False
    path: StrPath | None = None


def parse_dictionary_script(text: str, path: StrPath = "the script") -> DictionaryScript:
    """Read and check a script."""
    script = DictionaryScript(path=path)
    for number, line in numbered_lines(text):
        if line.startswith("#"):
            continue
        try:
            name, arguments = _parse_line(line)
        except RevhtkError as error:
            error.path, error.line = path, number
            raise
        if name == "IR":
            script.raw = True
        elif name == "DC":
            script.contexts.setdefault(arguments[0], set(arguments[1:]))
        else:
            script.commands.append(Command(name, tuple(arguments), number))
    return script


def _parse_line(line: str) -> tuple[str, list[str]]:
    word, *arguments = split_fields(line)
    name = word.upper()
    if [name, *arguments] == ["IM", "RAW"]:  # as the HTK Book's chapter on dictionaries has it
        return "IR", []
    if name not in COMMANDS:
        raise RevhtkError(f"{word[:40]} is not a command", remedy=f"use {' '.join(COMMANDS)}")
    usage, least, most, _ = COMMANDS[name]
    # Elsewhere # is a phone: the word boundary.
    if most is not None and arguments[most:] and arguments[most].startswith("#"):
        del arguments[most:]
    fits = least <= len(arguments) <= (len(arguments) if most is None else most)
    if not fits or "" in arguments or (name == "RS" and arguments[0].lower() != usage):
        raise RevhtkError(f"{name} has the wrong arguments", remedy=f"write {name} {usage}".strip())
    return name, arguments
