"""What each command of HDManLite does to the pronunciations of one word."""

import functools
import string
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from revhtk.errors import RevhtkError, warn
from revhtk.language.dictionary_script import Command, DictionaryScript

BOUNDARY = "#"
MOST_LETTERS = 100_000
"""In all pronunciations of one word; commands such as AS, SP and TC multiply them."""

# As in HTK, only the letters of ASCII have a case.
_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)
_UPPER = str.maketrans(string.ascii_lowercase, string.ascii_uppercase)
_CASES = {"LP": _LOWER, "LW": _LOWER, "UP": _UPPER, "UW": _UPPER}
_LENGTHENING = ("AS", "FW", "LC", "RC", "SP", "TC")

Phones = tuple[str, ...]


class Variant(NamedTuple):
    """A pronunciation, with the word boundary before and after its phones."""

    phones: Phones
    probability: float
    source: str


@dataclass(slots=True)
class Entry:
    """A word with its pronunciations. ``output`` is None while the word itself is printed."""

    word: str
    output: str | None
    variants: list[Variant]


class DictionaryEditor:
    """Applies a script to one word after another."""

    def __init__(self, script: DictionaryScript, boundary: str = BOUNDARY) -> None:
        self.script, self.boundary = script, boundary
        self._steps = [(command, self._phone_change(command)) for command in script.commands]
        cases = [_CASES[name] for name, *_ in script.commands if name in ("LW", "UW")]
        self._case = cases[-1] if cases else None

    def as_read(self, word: str) -> str:
        """A source's LW and UW act as it is read: on the order, and before the other commands."""
        return word.translate(self._case) if self._case else word

    def edit(self, entry: Entry) -> None:
        """Change ``entry`` in place. A deleted word is left without pronunciations."""
        for command, change in self._steps:
            if change:
                _change_phones(entry, change)
            else:
                self._edit_word(command, entry)
            if command.name in _LENGTHENING:
                self._check_size(sum([len("".join(v.phones)) for v in entry.variants]), command)

    def _edit_word(self, command: Command, entry: Entry) -> None:
        names, variants = command.arguments, entry.variants
        match command.name:
            case "AS":
                self._check_size(len(variants) * len(names), command)
                entry.variants = [self._with_pause(variant, names[0]) for variant in variants]
                for variant in reversed(variants) if names[1:] else ():
                    entry.variants += [self._with_pause(variant, pause) for pause in names[1:]]
            case "DD" if entry.word == names[0]:
                if found := [v for v in variants if v.phones[1 : len(names)] == names[1:]]:
                    variants.remove(found[0])
                else:
                    cause = f"{entry.word} has no pronunciation {' '.join(names[1:])} to delete"
                    warn(cause, path=self.script.path, line=command.line)
            case "DS":
                entry.variants = [v for v in variants if v.source != names[0]] or variants[-1:]
            case "DW" if entry.word in names:
                variants.clear()
            case "FW" if entry.word in names:
                _change_phones(entry, _inside(lambda phone: f"{entry.word}.{phone}"))
            case "LW" | "UW":
                entry.word = entry.word.translate(_CASES[command.name])
            case "RW" if entry.word in names[1:]:
                entry.output = names[0] if entry.output == entry.word else entry.output
                entry.word = names[0]

    def _phone_change(self, command: Command) -> Callable[[Phones], Phones] | None:
        """What a command does to each pronunciation, if it treats all words alike."""
        names = command.arguments
        first, rest = names[0] if names else "", names[1:]
        match command.name:
            case "CR":
                return lambda phones: self._replace_in_context(phones, *names)
            case "DP":
                return lambda phones: tuple([p for p in phones if p not in names])
            case "LC":
                return lambda phones: self._add_contexts(phones, first, None)
            case "RC":
                return lambda phones: self._add_contexts(phones, None, first)
            case "TC":
                return lambda phones: self._add_contexts(phones, first, rest[0] if rest else first)
            case "LP" | "UP":
                case, edge = _CASES[command.name], self.boundary
                recase = functools.cache(lambda p: p if p == edge else p.translate(case))
                return lambda phones: tuple(map(recase, phones))
            case "MP":
                return lambda phones: _merge(phones, first, rest)
            case "RP":
                return lambda phones: tuple([first if p in rest else p for p in phones])
            case "RS":
                return _inside(functools.cache(_unstressed))
            case "SP":
                return lambda phones: self._split(phones, command)
        return None

    def _with_pause(self, variant: Variant, pause: str) -> Variant:
        phones = variant.phones[:-1] if variant.phones[-1:] == (self.boundary,) else variant.phones
        return Variant((*phones, pause, self.boundary), variant.probability, variant.source)

    def _split(self, phones: Phones, command: Command) -> Phones:
        old, *parts = command.arguments
        if old not in phones:
            return phones
        self._check_size(phones.count(old) * len(parts), command)
        return tuple([part for phone in phones for part in (parts if phone == old else (phone,))])

    def _replace_in_context(
        self, phones: Phones, new: str, left: str, old: str, right: str
    ) -> Phones:
        def fits(phone: str, context: str) -> bool:
            return context == "*" or phone in self.script.contexts.get(context, (context,))

        edited = list(phones)
        for at in range(1, len(phones) - 1):
            if phones[at] == old and fits(edited[at - 1], left) and fits(phones[at + 1], right):
                edited[at] = new
        return tuple(edited)

    def _add_contexts(self, phones: Phones, left: str | None, right: str | None) -> Phones:
        """``left`` and ``right`` stand beyond the word's ends; None leaves that side alone."""
        edge = self.boundary
        contexts = ["" if phone == edge else phone for phone in (left, *phones[1:-1], right)]
        edited = list(phones)
        for at in range(1, len(phones) - 1):
            if phones[at] != edge:
                if left is not None and contexts[at - 1]:
                    edited[at] = f"{contexts[at - 1]}-{edited[at]}"
                if right is not None and contexts[at + 1]:
                    edited[at] = f"{edited[at]}+{contexts[at + 1]}"
        return tuple(edited)

    def _check_size(self, letters: int, command: Command) -> None:
        if letters > MOST_LETTERS:
            cause = f"{command.name} makes the pronunciations of a word too long"
            remedy = "look for a repeated command"
            raise RevhtkError(cause, path=self.script.path, line=command.line, remedy=remedy)


def _change_phones(entry: Entry, change: Callable[[Phones], Phones]) -> None:
    for at, (phones, probability, source) in enumerate(entry.variants):
        if (changed := change(phones)) != phones:
            entry.variants[at] = Variant(changed, probability, source)


def _inside(change: Callable[[str], str]) -> Callable[[Phones], Phones]:
    """Apply ``change`` to each phone between the boundaries."""
    return lambda p: (p[0], *map(change, p[1:-1]), p[-1]) if len(p) > 2 else p


def _unstressed(phone: str) -> str:
    return phone[:-1] if len(phone) > 1 and phone[-1] in string.digits else phone


def _merge(phones: Phones, new: str, sequence: Phones) -> Phones:
    if sequence[0] not in phones:
        return phones
    merged, at = [], 0
    while at < len(phones):
        found = phones[at : at + len(sequence)] == sequence
        merged.append(new if found else phones[at])
        at += len(sequence) if found else 1
    return tuple(merged)
