"""The set of HMMs while it is edited: its names, its macros and the tying of its parts."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.formats.mmf.definitions import Array, Definition, Definitions, Hmm, State
from revhtk.formats.mmf.files import NEW_MACROS
from revhtk.formats.mmf.parser import MIN_WEIGHT
from revhtk.training.editing.items import Item, Selector, distinct
from revhtk.training.editing.mixtures import live_count
from revhtk.training.editing.names import htk_order
from revhtk.training.editing.script import KINDS, ItemSet
from revhtk.training.editing.structure import clone, copy_of, identity, parts_of, spread

VARIANCE_FLOOR = ("v", "varFloor1")


class Workspace:
    """Changes ``definitions`` in place; `finish` leaves them ready to be written."""

    def __init__(self, definitions: Definitions) -> None:
        self.definitions = definitions
        self._selector: Selector | None = None
        self._replaced: set[Definition] = set()
        # As in HTK, unused macros are dropped, unless they may belong to HMMs that are not listed.
        if definitions.origin.keys() <= definitions.macros.keys():
            used = {*parts_of(self.logical.values()), definitions.macros.get(VARIANCE_FLOOR)}
            self._replaced.update(set(definitions.macros.values()) - used)

    @property
    def logical(self) -> dict[str, Hmm]:
        """Each logical name's HMM."""
        return self.definitions.logical

    @property
    def selector(self) -> Selector:
        """The index of the current names."""
        self._selector = self._selector or Selector(self.logical)
        return self._selector

    @property
    def floor(self) -> np.ndarray | float:
        """The variance floor, or 0 if there is none."""
        floor = self.definitions.macros.get(VARIANCE_FLOOR)
        return floor.values if isinstance(floor, Array) else 0.0

    def select(self, sets: Sequence[ItemSet], kinds: Iterable[str] = KINDS) -> list[Item]:
        """The items of a list, which must be of one of the given kinds."""
        if sets[0].kind not in kinds and any(items.patterns for items in sets):
            wanted = " or ".join(KINDS[kind] for kind in kinds)
            raise RevhtkError(
                f"the list names {KINDS[sets[0].kind]}, not {wanted}",
                remedy="a list ends in .transP, .state[2], .state[2].mix, .mix[1], .mean or .cov",
            )
        return self.selector.select(sets)

    def replace_models(self, logical: dict[str, Hmm]) -> None:
        """Make these the set's HMMs."""
        self.definitions.logical = logical
        self._selector = None

    def name(self, letter: str, name: str, part: Any) -> None:
        """Make ``part`` the macro of that name."""
        macros = self.definitions.macros
        old = macros.get((letter, name))
        if old is not None and old is not part and old in set(parts_of(self.logical.values())):
            raise RevhtkError(
                f'the macro ~{letter} "{name}" exists already',
                remedy="choose another name, or start from the models before this script was run",
            )
        # As in HTK, a part with two names is written under both, and used by one of them.
        part.macro = htk_order([part.macro, name])[-1] if part.macro else name
        macros[letter, name] = part

    def retire(self, parts: Iterable[Any]) -> None:
        """Note parts that lose a user; the macros among them go if they end up with none."""
        self._replaced.update(part for part in parts if part.macro is not None)

    def tie(self, name: str, items: Sequence[Item], shared: Any = None) -> None:
        """Let all the items use one macro: ``shared``, or else one that stands for them all."""
        kind, parts = items[0].kind, distinct(items)
        if kind == "h":
            self._tie_models(name, shared or parts[0], set(parts))
            return
        shared = shared or _representative(kind, [item.get() for item in items])
        for item in items:
            item.put(shared)
        self.retire(parts)
        self.name(kind, name, shared)

    def _tie_models(self, name: str, shared: Hmm, hmms: set[Hmm]) -> None:
        if any(hmm.name == name and hmm not in hmms for hmm in self.logical.values()):
            raise RevhtkError(f'the model "{name}" exists already', remedy="choose another name")
        shared.name = name
        self.logical.update({key: shared for key, hmm in self.logical.items() if hmm in hmms})

    def untie(self, items: Sequence[Item]) -> None:
        """Give each item a copy of its own."""
        for item in items:
            if (part := item.get()).macro is not None:
                self.retire([part])
                item.put(copy_of(part, share=False))

    def clone(self, physical: dict[str, str], sources: dict[str, Hmm]) -> None:
        """Replace the set by the list ``physical``, whose HMMs are copies of their ``sources``."""
        hmms = {name: clone(source, name) for name, source in sources.items()}
        self.replace_models({name: hmms[target] for name, target in physical.items()})

    def compact(self) -> dict[str, str]:
        """Let HMMs that are made of the same parameters be one, and return the HMM list."""
        hmms = {hmm.name: hmm for hmm in self.logical.values()}
        first: dict[Any, Hmm] = {}
        same = {hmms[n]: first.setdefault(identity(hmms[n]), hmms[n]) for n in htk_order(hmms)}
        self.logical.update({name: same[hmm] for name, hmm in self.logical.items()})
        return {name: self.logical[name].name for name in self.selector.index.names}

    def finish(self) -> None:
        """Bring the table of macros up to date."""
        hmms = list(dict.fromkeys(self.logical.values()))
        unused = self._replaced.difference(parts_of(hmms)) if self._replaced else set()
        macros = self.definitions.macros.items()
        kept = {key: body for key, body in macros if key[0] != "h" and body not in unused}
        for (letter, name), body in kept.items():
            if not isinstance(body, Hmm) and body.macro != name:
                kept[letter, name] = replace(copy_of(body), macro=name)  # type: ignore[type-var]
        self.definitions.macros = kept | {("h", hmm.name): hmm for hmm in hmms}


def _representative(kind: str, parts: list[Any]) -> Any:
    if kind == "s":
        return typical_state(parts)
    if kind == "u":
        return Array(np.mean([mean.values for mean in parts], axis=0))
    if kind == "v":
        return Array(np.max([variance.values for variance in parts], axis=0))
    if kind == "t" and len({matrix.values.shape for matrix in parts}) > 1:
        raise RevhtkError("the models differ in their number of states", remedy="tie them apart")
    return parts[0]


def typical_state(states: Sequence[State]) -> State:
    """The state with the fewest defunct Gaussians, and of those the broadest."""

    def breadth(state: State) -> tuple[int, float]:
        alive = np.array(state.weights) > MIN_WEIGHT
        return live_count(state) - len(alive), spread(state.gaussians)[alive].sum()

    return max(dict.fromkeys(states), key=breadth)


def place_models(definitions: Definitions, *, apart: bool) -> None:
    """Choose the files of the HMMs that came from no MMF, as HHEd does before it writes a folder.

    They join an MMF, or else ``newMacros``; with ``apart`` each gets a file of its own.
    """
    origin, files = definitions.origin, definitions.files
    homes = {path for (letter, _), path in origin.items() if letter == "h"}
    home = next((path for path in files if path in homes), files[0] if files else NEW_MACROS)
    for key in definitions.macros:
        if key[0] == "h" and origin.get(key) not in files:
            origin[key] = "" if apart else home
        elif key not in origin and not homes.intersection(files):
            origin[key] = home
    if NEW_MACROS in origin.values() and NEW_MACROS not in files:
        files.append(NEW_MACROS)
