"""The questions and trees of a set of HMMs: tying by them, and making unseen triphones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.formats.labels.transcript import strip_context
from revhtk.formats.mmf.definitions import Array, Gaussian, Hmm, State
from revhtk.formats.mmf.trees import Branch, Node, Tree
from revhtk.training.editing.items import Item
from revhtk.training.editing.names import NameIndex
from revhtk.training.editing.structure import clone, copy_of
from revhtk.training.editing.tree_clustering import (
    Cluster,
    grow_tree,
    merge_leaves,
    moments,
    statistics_of,
)
from revhtk.training.editing.workspace import Workspace, typical_state

_NAMES_SHOWN = 20


def some(names: Sequence[str]) -> str:
    """The first few of many names, for a message."""
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return " ".join(names[:_NAMES_SHOWN]) + more


@dataclass
class Forest:
    """``merge`` and ``leaf_statistics`` are HTK's ``TREEMERGE`` and ``USELEAFSTATS``."""

    space: Workspace
    merge: bool = True
    leaf_statistics: bool = True
    questions: dict[str, tuple[str, ...]] = field(default_factory=dict)
    trees: list[Tree] = field(default_factory=list)

    def cluster(
        self,
        items: Sequence[Item],
        macro: str,
        occupancies: Mapping[State, float],
        threshold: float,
        least_count: float,
    ) -> int:
        """Grow one tree over states or models, tie each leaf, and return the number of leaves."""
        items = list({(item.hmm, item.state): item for item in items}.values())
        statistics = _statistics(items, occupancies)
        inner, leaves = grow_tree(statistics, self._answers(items), threshold, least_count)
        groups = merge_leaves(leaves, threshold) if self.merge else [[leaf] for leaf in leaves]
        branches: dict[Cluster, Branch] = {node: number for number, node in enumerate(inner)}
        for number, group in enumerate(reversed(groups), 1):
            branches.update(dict.fromkeys(group, name := f"{macro}{number}"))
            members = [items[at] for leaf in reversed(group) for at in leaf.members]
            self._tie(name, members, sum(leaf.statistics for leaf in group))
        questions = list(self.questions)
        nodes = {
            number: Node(questions[node.question], *(branches[c] for c in node.children or ()))
            for number, node in enumerate(inner)
        }
        first = items[0]
        state = first.state + 2 if first.kind == "s" else None
        self.trees.append(
            Tree(strip_context(first.name), state, branches[(inner + leaves)[0]], nodes)
        )
        return len(groups)

    def _answers(self, items: Sequence[Item]) -> np.ndarray:
        index = NameIndex([item.name for item in items])
        answers = np.zeros((len(self.questions), len(items)), bool)
        for row, patterns in zip(answers, self.questions.values(), strict=True):
            row[[at for pattern in patterns for at in index.matching(pattern)]] = True
        return answers

    def _tie(self, name: str, items: list[Item], statistics: np.ndarray | int) -> None:
        shared = None
        if items[0].kind == "s" and self.leaf_statistics and np.any(statistics):
            mean, variance = moments(np.asarray(statistics)[0])
            variance = np.maximum(variance, self.space.floor)
            gaussian = Gaussian(Array(mean.astype(np.float32)), Array(variance.astype(np.float32)))
            shared = typical_state([item.get() for item in items])
            shared.gaussians = [gaussian]  # in place, so that sp stays tied to sil
        self.space.tie(name, items, shared)

    def add_unseen(self, physical: Mapping[str, str]) -> None:
        """Replace the set by the list ``physical``; the trees supply the HMMs that it lacks."""
        self.check_leaves(self.trees)
        known = self.space.logical
        index = NameIndex([name for name in dict.fromkeys(physical.values()) if name not in known])
        by_phone: dict[str, list[int]] = {}
        for at, name in enumerate(index.names):
            by_phone.setdefault(strip_context(name), []).append(at)
        examples = {strip_context(n): known[n] for n in reversed(self.space.selector.index.names)}
        trees = {(tree.phone, tree.state): tree for tree in self.trees}
        missing = [
            phone
            for phone in by_phone
            if (phone, None) not in trees
            and not (
                phone in examples and all((phone, n) in trees for n in _numbers(examples[phone]))
            )
        ]
        if missing:
            wanted = index.names[by_phone[missing[0]][0]]
            raise RevhtkError(
                f"{wanted} cannot be made: a tree is missing for {some(missing)}",
                remedy="give each state of these phones a TB command, load the trees with LT, "
                "or take the phones out of the list if the training data lack them",
            )
        answers = {
            name: {at for pattern in patterns for at in index.matching(pattern)}
            for name, patterns in self.questions.items()
        }
        models = {hmm.name: hmm for hmm in known.values()}
        hmms = {name: clone(known[name], name) for name in physical.values() if name in known}
        for phone, members in by_phone.items():
            for at in members:
                name = index.names[at]
                if tree := trees.get((phone, None)):
                    hmms[name] = clone(models[_descend(tree, at, answers)], name)
                    continue
                example = examples[phone]
                leaves = (_descend(trees[phone, n], at, answers) for n in _numbers(example))
                matrix = example.transitions
                hmms[name] = Hmm(
                    name,
                    [self._state(n) for n in leaves],
                    matrix if matrix.macro else copy_of(matrix),
                )
        self.space.replace_models({name: hmms[target] for name, target in physical.items()})

    def check_leaves(self, trees: Sequence[Tree]) -> None:
        """Make sure that the set holds every macro that the trees can choose."""
        models = {hmm.name for hmm in self.space.logical.values()}
        macros = self.space.definitions.macros
        missing = [
            leaf
            for tree in trees
            for leaf in tree.leaves()
            if (leaf not in models if tree.state is None else ("s", leaf) not in macros)
        ]
        if missing:
            raise RevhtkError(
                f"the trees name macros that the models lack: {some(missing)}",
                remedy="load the models that were tied with these trees",
            )

    def _state(self, name: str) -> State:
        state = self.space.definitions.macros["s", name]
        assert isinstance(state, State)
        return state


def _numbers(hmm: Hmm) -> range:
    return range(2, len(hmm.states) + 2)


def _descend(tree: Tree, model: int, answers: Mapping[str, set[int]]) -> str:
    branch = tree.root
    while isinstance(branch, int):
        node = tree.nodes[branch]
        branch = node.yes if model in answers[node.question] else node.no
    return branch


def _statistics(items: Sequence[Item], occupancies: Mapping[State, float]) -> np.ndarray:
    rows = [item.hmm.states if item.kind == "h" else [item.get()] for item in items]
    if len({len(states) for states in rows}) > 1:
        raise RevhtkError(
            "the models differ in their number of states", remedy="cluster them apart"
        )
    for item, states in zip(items, rows, strict=True):
        if any(len(state.gaussians) > 1 for state in states):
            raise RevhtkError(
                f"{item.name} has several Gaussians in a state", remedy="cluster before MU"
            )
        if any(state not in occupancies for state in states):
            raise RevhtkError(
                f"there are no statistics for {item.name}",
                remedy="load them with RO or LS, and cluster each state only once",
            )
    return statistics_of(
        np.array([[occupancies[state] for state in states] for states in rows]),
        np.array([[s.gaussians[0].mean.values for s in states] for states in rows], np.float64),
        np.array([[s.gaussians[0].variance.values for s in states] for states in rows], np.float64),
    )
