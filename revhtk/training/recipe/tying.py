"""Tied triphones, from decision trees whose questions are found in the data.

The questions are the clusters of a bottom-up clustering of the phones (Beulen and Ney, "Automatic
question generation for decision tree based state tying", 1998). A node is split while that shortens
the description of its data (Shinoda and Watanabe, "MDL-based context-dependent subword modeling
for speech recognition", 2000).
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from revhtk.formats.mmf.definitions import Array, Definitions, Hmm, State
from revhtk.models.convert import flatten, to_definitions
from revhtk.models.modelset import ModelSet
from revhtk.training.editing.tree_clustering import grow_tree, log_likelihood, moments
from revhtk.training.recipe.lexicon import PAUSES
from revhtk.training.recipe.passes import Triphone
from revhtk.training.recipe.shapes import single_state

_LEAST_FRAMES = 100.0
"""In a tied state."""


def phone_classes(statistics: np.ndarray) -> np.ndarray:
    """The clusters that arise as the two most alike are joined, again and again.

    ``statistics`` is (P, S, 1 + 2 D). Returns (2 P - 1, P) booleans, the single phones first.
    """
    # With equal weights, a rare phone joins those that sound like it, not just the nearest in size.
    pools = statistics / statistics[..., :1]
    active = np.eye(len(pools), dtype=bool)
    classes = list(active)
    while len(pools) > 1:
        first, second = np.triu_indices(len(pools), 1)
        own = log_likelihood(pools)
        best = np.argmin(own[first] + own[second] - log_likelihood(pools[first] + pools[second]))
        pair = [first[best], second[best]]
        classes.append(active[pair[0]] | active[pair[1]])
        pools = np.concatenate([np.delete(pools, pair, axis=0), pools[pair].sum(axis=0)[None]])
        active = np.concatenate([np.delete(active, pair, axis=0), classes[-1][None]])
    return np.array(classes)


class _Questions:
    """Whether the left or the right neighbour is in a class of phones, or is the word's edge."""

    def __init__(self, monophones: ModelSet) -> None:
        phones = [name for name in monophones.names if name not in PAUSES]
        mixtures = monophones.mixtures
        means = mixtures.state_average(mixtures.means.astype(np.float64))
        squares = mixtures.state_average(
            mixtures.variances + mixtures.means.astype(np.float64) ** 2
        )
        by_state = np.concatenate([np.ones((len(means), 1)), means, squares], axis=1)
        own = by_state[[monophones.states[monophones.logical[phone]] for phone in phones]]
        self.places: dict[str | None, int] = {p: at for at, p in enumerate([*phones, None])}
        # A neighbour acts through the state that touches the phone.
        self.left, self.right = (
            np.pad(
                np.concatenate([phone_classes(own[:, [state]]), phone_classes(own)]),
                ((0, 0), (0, 1)),
            )
            for state in (-1, 0)
        )

    def answers(self, contexts: Sequence[Triphone]) -> np.ndarray:
        """(Q, N) booleans."""
        lefts, rights = ([self.places[each[side]] for each in contexts] for side in (0, 2))
        return np.concatenate([self.left[:, lefts], self.right[:, rights]])


def tie_triphones(
    monophones: ModelSet, seen: Mapping[Triphone, np.ndarray], wanted: Iterable[Triphone]
) -> ModelSet:
    """Models for the triphones ``wanted`` and for each bare phone.

    ``seen`` has the statistics (3, 1 + 2 D) of the triphones in the training data.
    """
    old, questions = to_definitions(monophones), _Questions(monophones)
    new = Definitions(old.kind, old.vector_size)
    new.macros = {key: body for key, body in old.macros.items() if key[0] != "h"}
    by_phone: dict[str, set[Triphone]] = {
        name: {Triphone(None, name, None)} for name in old.logical
    }
    for context in (*wanted, *seen):
        by_phone[context.phone].add(context)
    for phone, hmm in old.logical.items():
        if phone in PAUSES:
            new.macros["h", phone] = new.logical[phone] = hmm
            continue
        contexts = sorted(by_phone[phone], key=lambda context: context.name)
        states = [[state] * len(contexts) for state in hmm.states]
        if heard := [at for at, context in enumerate(contexts) if context in seen]:
            statistics = np.array([seen[contexts[at]] for at in heard])
            answers = questions.answers(contexts)
            states = [
                _tie_state(statistics[:, [at]], answers, heard, monophones.variance_floor)
                for at in range(len(states))
            ]
        _add_models(new, phone, contexts, states, hmm.transitions.values)
    return flatten(new)


def _tie_state(
    statistics: np.ndarray, answers: np.ndarray, heard: list[int], floor: np.ndarray | None
) -> list[State]:
    """The tied state of each of N triphones, from those ``heard``, with ``answers`` (Q, N)."""
    parameters, frames = statistics.shape[-1] - 1, statistics[..., 0].sum()
    threshold = 0.5 * parameters * np.log(frames + 1)
    inner, leaves = grow_tree(statistics, answers[:, heard], threshold, _LEAST_FRAMES)
    members = {(inner + leaves)[0]: np.arange(answers.shape[1])}
    for node in inner:
        yes = answers[node.question, members[node]]
        members.update(
            zip(node.children or (), (members[node][~yes], members[node][yes]), strict=True)
        )
    tied: dict[int, State] = {}
    for leaf in leaves:
        mean, variance = moments(leaf.statistics[0])
        state = single_state(mean, variance if floor is None else np.maximum(variance, floor))
        tied.update(dict.fromkeys(members[leaf].tolist(), state))
    return [tied[at] for at in range(len(tied))]


def _add_models(
    definitions: Definitions,
    phone: str,
    contexts: Sequence[Triphone],
    states: Sequence[Sequence[State]],
    transitions: np.ndarray,
) -> None:
    """Add a phone's macros. Triphones with the same states are one physical model."""
    matrix = definitions.macros["t", f"T_{phone}"] = Array(transitions, f"T_{phone}")
    for position, column in enumerate(states, 2):
        for number, state in enumerate(dict.fromkeys(column), 1):
            state.macro = f"{phone}_s{position}_{number}"
            definitions.macros["s", state.macro] = state
    physical: dict[tuple[State, ...], Hmm] = {}
    for context, own in zip(contexts, zip(*states, strict=True), strict=True):
        hmm = physical.setdefault(own, Hmm(context.name, list(own), matrix))
        definitions.macros["h", hmm.name] = definitions.logical[context.name] = hmm
