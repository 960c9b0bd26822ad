"""What each command of HDManLite does to the pronunciations of one word."""

import string
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from revhtk.errors import RevhtkError, warn
from revhtk.language.dictionary_script import Command, DictionaryScript

BOUNDARY = "#"
MOST_PHONES = 100_000
"""In all pronunciations of one word; AS and SP multiply them."""
LONGEST_PHONE = 10_000
"""In characters; TC triples them."""

# As in HTK, only the letters of ASCII have a case.
_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)
_UPPER = str.maketrans(string.ascii_lowercase, string.ascii_uppercase)

Phones = tuple[str, ...]


class Variant(NamedTuple):
    """A pronunciation, with the word boundary before and after its phones."""

    phones: Phones
    probability: float
    source: str


@dataclass
class Entry:
    """A word with its pronunciations. ``output`` is None while the word itself is printed."""

    word: str
    output: str | None
    variants: list[Variant]


class DictionaryEditor:
    """Applies a script to one word after another."""

    def __init__(self, script: DictionaryScript, boundary: str = BOUNDARY) -> None:
        self.script, self.boundary = script, boundary

    def edit(self, entry: Entry) -> None:
        """Change ``entry`` in place. A deleted word is left without pronunciations."""
        for command in self.script.commands:
            if change := self._phone_change(command, entry.word):
                entry.variants = [
                    Variant(change(phones), probability, source)
                    for phones, probability, source in entry.variants
                ]
            else:
                self._edit_word(command, entry)
            if command.name in ("AS", "SP", "FW", "LC", "RC", "TC"):
                self._check_size(command, entry)

    def _edit_word(self, command: Command, entry: Entry) -> None:
        names, variants = command.arguments, entry.variants
        match command.name:
            case "AS":
                entry.variants = [_with_pause(variant, names[0]) for variant in variants]
                entry.variants += [_with_pause(v, p) for v in reversed(variants) for p in names[1:]]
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
            case "LW" | "UW":
                entry.word = entry.word.translate(_LOWER if command.name == "LW" else _UPPER)
            case "RW" if entry.word in names[1:]:
                entry.word = names[0]

    def _phone_change(self, command: Command, word: str) -> Callable[[Phones], Phones] | None:
        names = command.arguments
        first, rest = names[0] if names else "", names[1:]
        match command.name:
            case "CR":
                return lambda phones: self._replace_in_context(phones, *names)
            case "DP":
                return lambda phones: tuple([p for p in phones if p not in names])
            case "FW" if word in names:
                return lambda phones: _inside(phones, lambda phone: f"{word}.{phone}")
            case "LC":
                return lambda phones: self._add_contexts(phones, first, None)
            case "RC":
                return lambda phones: self._add_contexts(phones, None, first)
            case "TC":
                return lambda phones: self._add_contexts(phones, first, rest[0] if rest else first)
            case "LP" | "UP":
                case = _LOWER if command.name == "LP" else _UPPER
                return lambda phones: _inside(phones, lambda phone: phone.translate(case))
            case "MP":
                return lambda phones: _merge(phones, first, rest)
            case "RP":
                return lambda phones: tuple([first if p in rest else p for p in phones])
            case "RS":
                return lambda phones: _inside(phones, _unstressed)
            case "SP":
                return lambda phones: tuple(
                    [part for p in phones for part in (rest if p == first else (p,))]
                )
        return None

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
        """``left`` and ``right`` stand for the boundary; None adds no context on that side."""
        edited = list(phones)
        for at in range(1, len(phones) - 1):
            before, phone, after = phones[at - 1 : at + 2]
            if phone != self.boundary:
                if left is not None and (before := left if before == self.boundary else before):
                    phone = f"{before}-{phone}"
                if right is not None and (after := right if after == self.boundary else after):
                    phone = f"{phone}+{after}"
                edited[at] = phone
        return tuple(edited)

    def _check_size(self, command: Command, entry: Entry) -> None:
        phones = [phone for variant in entry.variants for phone in variant.phones]
        if len(phones) > MOST_PHONES or max(map(len, phones), default=0) > LONGEST_PHONE:
            raise RevhtkError(
                f"{command.name} makes the pronunciations of {entry.word} too long",
                path=self.script.path,
                line=command.line,
                remedy="look for a repeated command",
            )


def _inside(phones: Phones, change: Callable[[str], str]) -> Phones:
    return (phones[0], *map(change, phones[1:-1]), phones[-1]) if len(phones) > 2 else phones


def _unstressed(phone: str) -> str:
    return phone[:-1] if len(phone) > 1 and phone[-1] in string.digits else phone


def _with_pause(variant: Variant, pause: str) -> Variant:
    return variant._replace(phones=(*variant.phones[:-1], pause, *variant.phones[-1:]))


def _merge(phones: Phones, new: str, sequence: Phones) -> Phones:
    if sequence[0] not in phones:
        return phones
    merged, at = [], 0
    while at < len(phones):
        found = phones[at : at + len(sequence)] == sequence
        merged.append(new if found else phones[at])
        at += len(sequence) if found else 1
    return tuple(merged)
