"""The network of models that the search runs on, and the HMMs' transitions as flat tables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.dictionary import Pronunciation
from revhtk.models.modelset import ModelSet
from revhtk.runtime.jit import kernel

signed = cast(Callable[[Any], int], np.int64)
"""Makes an unsigned number in a kernel safe to mix with others."""

DEAD = -np.inf
NULL = -1
"""The label of a node that only joins links. The end of word ``w`` has the label ``-2 - w``."""


class Topology(NamedTuple):
    """The P physical HMMs without their output distributions."""

    sizes: np.ndarray
    """(P,) uint32, the number of emitting states."""
    first_state: np.ndarray
    """(P,) uint32, where each HMM begins in ``states``."""
    states: np.ndarray
    """uint32, the model set's state for each emitting state of each HMM."""
    first_arc: np.ndarray
    """(P,) uint32, where each HMM's matrix begins in ``arcs`` and ``distances``."""
    arcs: np.ndarray
    """float32, the distinct log transition matrices, row after row."""
    distances: np.ndarray
    """uint8, the fewest transitions from one state to another; 255 for that many or none."""
    is_chain: np.ndarray
    """(P,) bool: left to right without skips, apart from a tee."""
    tee: np.ndarray
    """(P,) float32, the log probability of passing through without a frame."""


def make_topology(models: ModelSet) -> Topology:
    """Flatten the transitions and the tying of a model set."""
    distinct = {id(matrix): matrix for matrix in models.transitions}
    number = {key: index for index, key in enumerate(distinct)}
    which = np.array([number[id(matrix)] for matrix in models.transitions])
    matrices = list(distinct.values())
    with np.errstate(divide="ignore"):
        arcs = np.log(np.concatenate([matrix.ravel() for matrix in matrices])).astype(np.float32)
    first_arc = _starts(np.array([matrix.size for matrix in matrices]))[which]
    sizes = np.array([len(states) for states in models.states], np.uint32)
    shapes: dict[bytes, tuple[np.ndarray, bool]] = {}
    patterns = [(matrix > 0).tobytes() for matrix in matrices]
    for pattern, matrix in zip(patterns, matrices, strict=True):
        if pattern not in shapes:
            shapes[pattern] = _distances(matrix > 0), _is_chain(matrix > 0)
    return Topology(
        sizes,
        _starts(sizes),
        np.concatenate(models.states).astype(np.uint32),
        first_arc,
        arcs,
        np.concatenate([shapes[pattern][0] for pattern in patterns]),
        np.array([shapes[pattern][1] for pattern in patterns])[which],
        arcs[first_arc + sizes + 1],
    )


def _starts(sizes: np.ndarray) -> np.ndarray:
    return (np.cumsum(sizes) - sizes).astype(np.uint32)


def _distances(allowed: np.ndarray) -> np.ndarray:
    steps = np.where(allowed, 1, 255)
    np.fill_diagonal(steps, 0)
    for via in range(1, len(steps) - 1):
        np.minimum(steps, steps[:, via, None] + steps[via], out=steps)
    return steps.astype(np.uint8).ravel()


def _is_chain(allowed: np.ndarray) -> bool:
    source, target = np.nonzero(allowed[:-1])
    is_tee = (source == 0) & (target == len(allowed) - 1)
    return bool(np.all((target == source) | (target == source + 1) | is_tee))


@dataclass(frozen=True, eq=False)
class Graph:
    """N nodes, which are models, word ends or null nodes, and L links.

    Every link between two nodes that can be passed without a frame goes to the higher number.
    """

    labels: np.ndarray
    """(N,) int32: a physical HMM, `NULL`, or ``-2 - w`` for the end of ``words[w]``."""
    first_link: np.ndarray
    """(N + 1,) uint32."""
    targets: np.ndarray
    """(L,) uint32."""
    weights: np.ndarray
    """(L,) float32 language model log probabilities, not yet scaled."""
    words: Sequence[Pronunciation]
    start: int
    end: int


class Layout(NamedTuple):
    """A graph of N nodes, with a slot for each emitting state of each model node."""

    labels: np.ndarray
    first_link: np.ndarray
    targets: np.ndarray
    weights: np.ndarray
    first_slot: np.ndarray
    """(N + 1,) uint32."""
    passing: np.ndarray
    """(N,) float32: the score for passing a node without a frame, or -inf."""
    closing: np.ndarray
    """(N,) float32: the score from a model's exit to the end of its word, or -inf."""
    start: int
    end: int


def chain_graph(labels: np.ndarray, weights: np.ndarray, words: Sequence[Pronunciation]) -> Graph:
    """The graph that leads through ``labels`` (n,), with ``weights`` (n + 1,) before each."""
    count = len(labels) + 2
    padded = np.full(count, NULL, np.int32)
    padded[1:-1] = labels
    first_link = np.arange(count + 1, dtype=np.uint32)
    first_link[-1] -= 1
    targets = np.arange(1, count, dtype=np.uint32)
    return Graph(padded, first_link, targets, weights.astype(np.float32), words, 0, count - 1)


def sorted_graph(
    labels: np.ndarray,
    links: tuple[np.ndarray, np.ndarray, np.ndarray],
    words: Sequence[Pronunciation],
    topology: Topology,
    path: StrPath | None,
) -> Graph:
    """Make a graph from links (sources, targets, weights). It starts at node 0 and ends at 1."""
    sources, targets, weights = links
    passable = (labels < 0) | (topology.tee[np.maximum(labels, 0)] > -np.inf)
    instant = passable[sources] & passable[targets]
    depths, loop = _depths(len(labels), sources[instant], targets[instant])
    if loop:
        names = dict.fromkeys(words[-2 - labels[node]].word for node in loop if labels[node] < NULL)
        through = f"the words {', '.join(list(names)[:10])}" if names else "null nodes only"
        raise RevhtkError(
            f"the network has a loop that takes no time, through {through}",
            path=path,
            remedy="every loop needs a word with a model that is not a tee model",
        )
    order = np.argsort(depths, kind="stable")
    rank = np.empty(len(labels), np.uint32)
    rank[order] = np.arange(len(labels))
    sources = rank[sources]
    by_source = np.argsort(sources, kind="stable")
    first_link = np.zeros(len(labels) + 1, np.uint32)
    first_link[1:] = np.cumsum(np.bincount(sources, minlength=len(labels)))
    targets, weights = rank[targets[by_source]], weights[by_source]
    return Graph(labels[order], first_link, targets, weights, words, int(rank[0]), int(rank[1]))


def _depths(count: int, sources: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """The longest way to each node, and the nodes of a loop if there is one."""
    depths = np.zeros(count, np.int32)
    waiting = np.bincount(targets, minlength=count)
    first = np.concatenate([[0], np.cumsum(np.bincount(sources, minlength=count))])
    following = targets[np.argsort(sources, kind="stable")]
    _deepen(first, following, waiting, depths, np.empty(count, np.int32))
    stuck = waiting[sources] > 0
    if not stuck.any():
        return depths, []
    previous = dict(zip(targets[stuck].tolist(), sources[stuck].tolist(), strict=True))
    node = next(iter(previous))
    visited: dict[int, int] = {}
    while node not in visited:
        visited[node] = len(visited)
        node = previous[node]
    return depths, list(visited)[visited[node] :]


@kernel
def _deepen(
    first: np.ndarray,
    targets: np.ndarray,
    waiting: np.ndarray,
    depths: np.ndarray,
    ready: np.ndarray,
) -> None:
    """Take each node once no link ``waiting`` leads to it; those of a loop are never taken."""
    height = 0
    for node in range(len(depths)):
        ready[height] = node
        height += waiting[node] == 0
    while height:
        height -= 1
        source = ready[height]
        for link in range(first[source], first[source + 1]):
            target = targets[link]
            depths[target] = max(depths[target], depths[source] + 1)
            waiting[target] -= 1
            if not waiting[target]:
                ready[height] = target
                height += 1
