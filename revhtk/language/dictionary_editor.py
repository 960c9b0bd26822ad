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
_CASES = {"LP": _LOWER, "LW": _LOWER, "UP": _UPPER, "UW": _UPPER}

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
        cases = [_CASES[name] for name, *_ in script.commands if name in ("LW", "UW")]
        self._case = cases[-1] if cases else None

    def as_read(self, word: str) -> str:
        """A source's LW and UW act as it is read: on the order, and before the other commands."""
        return word.translate(self._case) if self._case else word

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
                if len(variants) * len(names) > MOST_PHONES:
                    raise self._too_long(command, entry)
                further = [(v, pause) for v in reversed(variants) for pause in names[1:]]
                pairs = [*((variant, names[0]) for variant in variants), *further]
                entry.variants = [self._with_pause(*pair) for pair in pairs]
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
                entry.word = entry.word.translate(_CASES[command.name])
            case "RW" if entry.word in names[1:]:
                entry.output = names[0] if entry.output == entry.word else entry.output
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
                case, edge = _CASES[command.name], self.boundary
                return lambda phones: tuple([p if p == edge else p.translate(case) for p in phones])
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

    def _with_pause(self, variant: Variant, pause: str) -> Variant:
        phones = variant.phones[:-1] if variant.phones[-1:] == (self.boundary,) else variant.phones
        return variant._replace(phones=(*phones, pause, self.boundary))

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
        contexts = ["" if p == self.boundary else p for p in (left, *phones[1:-1], right)]
        edited = list(phones)
        for at in range(1, len(phones) - 1):
            if phones[at] != self.boundary:
                if left is not None and contexts[at - 1]:
                    edited[at] = f"{contexts[at - 1]}-{edited[at]}"
                if right is not None and contexts[at + 1]:
                    edited[at] = f"{edited[at]}+{contexts[at + 1]}"
        return tuple(edited)

    def _check_size(self, command: Command, entry: Entry) -> None:
        phones = [phone for variant in entry.variants for phone in variant.phones]
        if len(phones) > MOST_PHONES or max(map(len, phones), default=0) > LONGEST_PHONE:
            raise self._too_long(command, entry)

    def _too_long(self, command: Command, entry: Entry) -> RevhtkError:
        cause = f"{command.name} makes the pronunciations of {entry.word} too long"
        remedy = "look for a repeated command"
        return RevhtkError(cause, path=self.script.path, line=command.line, remedy=remedy)


def _inside(phones: Phones, change: Callable[[str], str]) -> Phones:
    return (phones[0], *map(change, phones[1:-1]), phones[-1]) if len(phones) > 2 else phones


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
