"""Which model stands for a phone between its neighbours, by HTK's rules."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from revhtk.formats.dictionary import Dictionary
from revhtk.formats.settings.config import Config

Phone = str | None
"""A neighbouring phone; None at a boundary."""


@dataclass(frozen=True)
class ExpansionRules:
    """The configuration keys of HTK's network expansion."""

    allow_contexts: bool = True
    allow_cross_word: bool = False
    force_contexts: bool = False
    force_left_biphones: bool = False
    force_right_biphones: bool = False
    context_free_is_boundary: bool = True

    @classmethod
    def from_config(cls, config: Config) -> "ExpansionRules":
        """Read the keys of the module ``HNET``."""
        keys = {
            "allow_contexts": "ALLOWCXTEXP",
            "allow_cross_word": "ALLOWXWRDEXP",
            "force_contexts": "FORCECXTEXP",
            "force_left_biphones": "FORCELEFTBI",
            "force_right_biphones": "FORCERIGHTBI",
            "context_free_is_boundary": "CFWORDBOUNDARY",
        }
        return cls(
            **{
                name: bool(config.flag(key, getattr(cls, name), module="HNET"))
                for name, key in keys.items()
            }
        )


class PhoneModels:
    """Decides from a dictionary and an HMM list how phones are expanded, and finds their models."""

    def __init__(
        self, logical: Mapping[str, int], dictionary: Dictionary, rules: ExpansionRules
    ) -> None:
        self.logical, self.rules = logical, rules
        self.contexts: set[str] = set()
        """The phones that are the context of some model; all others are context free."""
        self.dependent: set[str] = set()
        """The phones that have a model with a context."""
        self.has_left = self.has_right = self.cross_word = False
        spellings = {entry.phones for entries in dictionary.values() for entry in entries}
        closed = all(phone in logical for phone in set().union(*spellings))
        forced = rules.force_contexts or rules.force_left_biphones or rules.force_right_biphones
        if rules.allow_contexts and (forced or not closed):
            self._classify(logical)
            if rules.allow_cross_word and self.contexts:
                self.cross_word = forced or not all(map(self._fits_within_word, spellings))

    def _classify(self, names: Iterable[str]) -> None:
        for name in names:
            left, _, rest = name.rpartition("-")
            phone, _, right = rest.partition("+")
            if left:
                self.has_left = True
                self.contexts.add(left)
            if right:
                self.has_right = True
                self.contexts.add(right)
            if left or right:
                self.dependent.add(phone)
        self.has_left &= not self.rules.force_right_biphones
        self.has_right &= not self.rules.force_left_biphones

    def _fits_within_word(self, phones: Sequence[str]) -> bool:
        return all(name in self.logical for name in self.names(phones))

    def edges(self, phones: Sequence[str]) -> tuple[Phone, Phone] | None:
        """The contexts that a word offers to the words before and after it.

        None if it has only context-free phones, so that its neighbours see each other.
        """
        if not self.cross_word:
            return None, None
        offered = [phone for phone in phones if phone in self.contexts]
        if not offered:
            return None
        return offered[0] if self.has_right else None, offered[-1] if self.has_left else None

    def names(self, phones: Sequence[str], left: Phone = None, right: Phone = None) -> list[str]:
        """The logical models of a word between two contexts. They need not exist."""
        if not self.contexts:
            return list(phones)
        return [self.name(phones, at, left, right) for at in range(len(phones))]

    def name(self, phones: Sequence[str], at: int, left: Phone, right: Phone) -> str:
        """The logical model of ``phones[at]``."""
        phone = phones[at]
        if phone not in self.dependent:
            return phone
        if at:
            near = phones[at - 1]
            left = near if near in self.contexts else self._neighbour(phones[at - 1 :: -1], left)
        if at + 1 < len(phones):
            near = phones[at + 1]
            right = near if near in self.contexts else self._neighbour(phones[at + 1 :], right)
        name = f"{left}-{phone}" if left and self.has_left else phone
        name = f"{name}+{right}" if right and self.has_right else name
        # HVite falls back on the monophone even under FORCECXTEXP, though its book says otherwise.
        return phone if name not in self.logical and phone in self.logical else name

    def _neighbour(self, phones: Iterable[str], beyond: Phone) -> Phone:
        for phone in phones:
            if phone in self.contexts:
                return phone
            if self.rules.context_free_is_boundary and not self.cross_word:
                return None
        return beyond
