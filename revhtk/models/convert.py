"""Between HMM definitions, whose tied parts are shared objects, and flat arrays."""

from collections.abc import Container, Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.formats.mmf.definitions import Array, Definition, Definitions, Gaussian, Hmm, State
from revhtk.formats.mmf.files import Key, macros_used
from revhtk.formats.mmf.parser import FLOOR, MIN_WEIGHT
from revhtk.models.modelset import Mixtures, ModelSet

Part = TypeVar("Part", Array, Gaussian, State)


def live_slots(state: State) -> list[int]:
    """The positions of a state's Gaussians that are not defunct; only they get a row."""
    if len(state.weights) == 1:
        return [0]
    return [slot for slot, weight in enumerate(state.weights) if weight > MIN_WEIGHT]


def flatten(definitions: Definitions) -> ModelSet:
    """Number the HMMs in the order of the HMM list, and their states in the order of first use."""
    hmms = {hmm: at for at, hmm in enumerate(dict.fromkeys(definitions.logical.values()))}
    if not hmms:
        raise RevhtkError(
            "there is no HMM in the model files",
            path=next(iter(definitions.files), None),
            remedy="load the file with the ~h macros too, with -H",
        )
    states = {s: at for at, s in enumerate(dict.fromkeys(s for hmm in hmms for s in hmm.states))}
    gaussians: list[Gaussian] = []
    weights: list[float] = []
    offsets = [0]
    for state in states:
        slots = live_slots(state)
        gaussians += [state.gaussians[slot] for slot in slots]
        weights += [state.weights[slot] for slot in slots]
        offsets.append(len(gaussians))
    mixtures = Mixtures(
        np.array([gaussian.mean.values for gaussian in gaussians], np.float32),
        np.array([gaussian.variance.values for gaussian in gaussians], np.float32),
        np.array(weights, np.float32),
        np.array(offsets, np.int32),
    )
    floor = definitions.macros.get(FLOOR)
    return ModelSet(
        definitions.kind,
        mixtures,
        tuple(hmm.name for hmm in hmms),
        tuple(np.array([states[state] for state in hmm.states], np.int32) for hmm in hmms),
        tuple(hmm.transitions.values for hmm in hmms),
        {name: hmms[hmm] for name, hmm in definitions.logical.items()},
        floor.values if isinstance(floor, Array) else None,
        definitions,
    )


def _source_hmms(models: ModelSet) -> list[Hmm | None]:
    """The definition that each physical HMM was made from."""
    by_name = {hmm.name: hmm for hmm in models.source.logical.values()}
    return [by_name.get(name) or models.source.logical.get(name) for name in models.names]


def _source_states(models: ModelSet) -> list[State | None]:
    """The definition that each state was made from, found through the HMMs that use it."""
    found: list[State | None] = [None] * models.mixtures.state_count
    for hmm, states in zip(_source_hmms(models), models.states, strict=True):
        if hmm is not None:
            for state, old in zip(states.tolist(), hmm.states, strict=False):
                found[state] = found[state] or old
    return found


def _source_gaussians(old: State | None, count: int) -> list[Gaussian | None]:
    slots = [] if old is None else live_slots(old)
    if old is None or len(slots) != count:
        return [None] * count
    return [old.gaussians[slot] for slot in slots]


@dataclass(frozen=True, eq=False)
class Tying:
    """Which parameters are one: equal numbers mean a shared parameter. Numbers run from 0."""

    means: np.ndarray
    """(G,)"""
    variances: np.ndarray
    """(G,)"""
    transitions: np.ndarray
    """(P,)"""


def find_tying(models: ModelSet) -> Tying:
    """The tying below the level of states, which the flat arrays do not show."""
    sizes = np.diff(models.mixtures.offsets).tolist()
    sources = [
        gaussian
        for old, size in zip(_source_states(models), sizes, strict=True)
        for gaussian in _source_gaussians(old, size)
    ]
    return Tying(
        _numbered(old.mean if old else row for row, old in enumerate(sources)),
        _numbered(old.variance if old else row for row, old in enumerate(sources)),
        _numbered(map(id, models.transitions)),
    )


def _numbered(keys: Iterable[Hashable]) -> np.ndarray:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int32)


class _Rebuilder:
    """Makes new parts after the pattern of old ones: one for each old part and distinct value."""

    def __init__(self, source: Definitions) -> None:
        self._source = source
        self._made: dict[Hashable, Any] = {}
        self._next_suffix: dict[Key, int] = {}
        self.macros: dict[Key, Definition] = {}
        self.origin = dict(source.origin)

    def share(self, letter: str, old: Part | None, value: Hashable, new: Part) -> Part:
        """Return ``new``, or the equal part that has already taken the place of ``old``."""
        if old is None or old.macro is None:
            return new
        made: Part = self._made.setdefault((old, value), new)
        if made is new:
            self.name(letter, old.macro, new)
        return made

    def name(self, letter: str, name: str, part: Array | Gaussian | State) -> None:
        """Make ``part`` a macro; the second to claim a name gets ``name_2``, and so on."""
        first = key = letter, name
        while key in self.macros or (key != first and key in self._source.macros):
            self._next_suffix[first] = suffix = self._next_suffix.get(first, 1) + 1
            key = letter, f"{name}_{suffix}"
        part.macro, self.macros[key] = key[1], part
        if first in self.origin:
            self.origin[key] = self.origin[first]

    def array(self, letter: str, old: Array | None, values: np.ndarray) -> Array:
        if old is None or old.macro is None:
            return Array(values)
        return self.share(letter, old, values.tobytes(), Array(values))

    def gaussian(self, old: Gaussian | None, mean: np.ndarray, variance: np.ndarray) -> Gaussian:
        if old is None:
            return Gaussian(Array(mean), Array(variance))
        new = Gaussian(self.array("u", old.mean, mean), self.array("v", old.variance, variance))
        return self.share("m", old, old.macro and mean.tobytes() + variance.tobytes(), new)

    def state(self, old: State | None, mixtures: Mixtures, rows: slice) -> State:
        means, variances, weights = (
            mixtures.means[rows],
            mixtures.variances[rows],
            mixtures.weights[rows],
        )
        sources = _source_gaussians(old, len(weights))
        new = State(weights.tolist(), list(map(self.gaussian, sources, means, variances)))
        if old is not None and sources[0] is not None and len(old.weights) > len(weights):
            live = set(live_slots(old))
            for slot in range(len(old.weights)):  # defunct Gaussians keep their numbers
                if slot not in live:
                    new.weights.insert(slot, 0.0)
                    new.gaussians.insert(slot, Gaussian(Array(means[0]), Array(variances[0])))
        return self.share("s", old, (means.tobytes(), variances.tobytes(), weights.tobytes()), new)


def to_definitions(models: ModelSet) -> Definitions:
    """Turn a model set back into definitions, with the macros and files of its source.

    What was shared stays shared among the users that still have equal values. A macro that has
    split keeps its name for the first group; the others get ``name_2``, ``name_3`` and so on.
    """
    build = _Rebuilder(models.source)
    if models.variance_floor is not None:
        floor = models.source.macros.get(FLOOR)
        old_floor = floor if isinstance(floor, Array) else Array(models.variance_floor, FLOOR[1])
        build.array("v", old_floor, models.variance_floor)
    offsets, old_states = models.mixtures.offsets.tolist(), _source_states(models)
    states: dict[int, State] = {}
    matrices: dict[int, Array] = {}
    hmms = []
    for name, old, numbers, matrix in zip(
        models.names, _source_hmms(models), models.states, models.transitions, strict=True
    ):
        for position, number in enumerate(numbers.tolist(), 2):
            if number not in states:
                rows = slice(offsets[number], offsets[number + 1])
                states[number] = build.state(old_states[number], models.mixtures, rows)
            elif states[number].macro is None:  # only a macro can keep a tie in a file
                build.name("s", f"{name}_{position}_tied", states[number])
        transitions = matrices.get(id(matrix))
        if transitions is None:
            transitions = build.array("t", old.transitions if old else None, matrix)
            matrices[id(matrix)] = transitions
        elif transitions.macro is None:
            build.name("t", f"T_{name}_tied", transitions)
        hmms.append(Hmm(name, [states[number] for number in numbers.tolist()], transitions))
    made = build.macros | {("h", hmm.name): hmm for hmm in hmms}
    made |= _idle_macros(models, made)
    macros = {key: made[key] for key in models.source.macros if key in made} | made
    return replace(
        models.source,
        kind=models.kind,
        vector_size=models.vector_size,
        macros=macros,
        logical={name: hmms[number] for name, number in models.logical.items()},
        origin={key: path for key, path in build.origin.items() if key in macros},
    )


def _idle_macros(models: ModelSet, made: Container[Key]) -> dict[Key, Definition]:
    """The macros that no HMM of the source used. HTK carries them along, so we do."""
    source = models.source
    idle = {key: body for key, body in source.macros.items() if key[0] != "h" and key not in made}
    idle.pop(FLOOR, None)
    for hmm in set(source.logical.values()) if idle else ():
        for key, _ in macros_used(hmm):
            idle.pop(key, None)
    return idle if source.vector_size == models.vector_size else {}
