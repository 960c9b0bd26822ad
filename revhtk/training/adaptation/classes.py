"""Which Gaussians of a model set belong to which base class."""

import re
from collections.abc import Iterator

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.formats.masks import match_pattern
from revhtk.formats.mmf.definitions import Gaussian, Hmm
from revhtk.formats.mmf.transforms import BaseClasses
from revhtk.models.convert import live_slots
from revhtk.models.modelset import ModelSet
from revhtk.training.editing.items import covers
from revhtk.training.editing.names import NameIndex
from revhtk.training.editing.script import parse_item_list

# RC lists every Gaussian on its own, which is too many for the general parser.
_SINGLE = re.compile(r"""([^\s.,(){}"'\\*?]+)\.state\[([0-9]{1,5})\]\.mix\[([0-9]{1,5})\]""")


def class_numbers(models: ModelSet, classes: BaseClasses) -> np.ndarray:
    """(G,) each Gaussian's class, counted from 0. Each must be in exactly one."""
    source, title = models.source, f'the base classes "{classes.name or ""}"'
    if source.set_id is not None and not match_pattern(classes.id_mask, source.set_id):
        cause = f"{title} are for the models {classes.id_mask}, not {source.set_id}"
        raise RevhtkError(cause, path=classes.path, remedy="check <MMFIDMASK> and <HMMSETID>")
    physical = {hmm.name: hmm for hmm in source.logical.values()}
    finder = _Finder(physical | source.logical)
    numbers: dict[Gaussian, int] = {}
    for number, text in enumerate(classes.item_lists):
        for gaussian in finder.gaussians(text, classes.path or "the base classes"):
            if numbers.setdefault(gaussian, number) != number:
                cause = f"{title} {numbers[gaussian] + 1} and {number + 1} share a Gaussian"
                raise RevhtkError(cause, path=classes.path, remedy="list a tied state only once")
    found, offsets = np.empty(len(models.mixtures.weights), np.intp), models.mixtures.offsets
    seen: set[int] = set()
    for name, states in zip(models.names, models.states, strict=True):
        for position, (at, state) in enumerate(
            zip(states.tolist(), physical[name].states, strict=True), 2
        ):
            for row, slot in enumerate(() if at in seen else live_slots(state), offsets[at]):
                if state.gaussians[slot] not in numbers:
                    raise RevhtkError(
                        f"{title} leave out {name}.state[{position}].mix[{slot + 1}]",
                        path=classes.path,
                        remedy="widen their ranges, or make them anew for these models",
                    )
                found[row] = numbers[state.gaussians[slot]]
            seen.add(at)
    return found


class _Finder:
    def __init__(self, hmms: dict[str, Hmm]) -> None:
        self._hmms, self._index = hmms, NameIndex(list(hmms))

    def gaussians(self, text: str, path: str) -> Iterator[Gaussian]:
        singles = [_SINGLE.fullmatch(item) for item in text[1:-1].split(",")]
        if all(singles):
            for name, position, number in (single.groups() for single in singles if single):
                states = self._hmms[name].states if name in self._hmms else []
                for state in states[max(int(position) - 2, 0) : max(int(position) - 1, 0)]:
                    yield from state.gaussians[max(int(number) - 1, 0) : int(number)]
            return
        try:
            sets = parse_item_list(text, path)
        except RevhtkError as error:
            error.line = None  # it counts from the start of the list
            raise
        for items in sets:
            if items.kind not in "mps":
                remedy = "write {*.state[2-4].mix[1-12]}, for example"
                raise RevhtkError("a base class lists no Gaussians", path=path, remedy=remedy)
            places = (at for pattern in items.patterns for at in self._index.matching(pattern))
            for state in {
                state
                for hmm in {self._hmms[self._index.names[at]] for at in places}
                for position, state in enumerate(hmm.states, 2)
                if covers(items.states, position)
            }:
                for number, gaussian in enumerate(state.gaussians, 1):
                    if items.kind != "m" or covers(items.gaussians, number):
                        yield gaussian
