"""Removing the null nodes that a compiled grammar does not need."""

import math
from collections.abc import Callable, Iterable, Sequence

from revhtk.errors import RevhtkError
from revhtk.formats.networks.lattice import MAX_NETWORK_SIZE, Network

_Neighbours = dict[int, None]
"""A set that keeps its order."""


def simplified(network: Network) -> Network:
    """The same word sequences, without weights, dead ends, needless null nodes or loops of them."""
    words = network.words
    after: list[_Neighbours] = [{} for _ in words]
    for source, target, _ in network.links():
        after[source][target] = None
    before = _reversed(after)
    useful = reached([network.start], after) & reached([network.end], before)
    if not useful:
        remedy = "check the contexts within << >>"
        raise RevhtkError("no sentence fits the grammar", path=network.path, remedy=remedy)
    same = _loop_leaders(after, before, lambda node: words[node] is None)
    after = [{} for _ in words]
    for source, target, _ in network.links():
        first, second = same[source], same[target]
        if source in useful and target in useful and (first != second or words[first] is not None):
            after[first][second] = None
    before = _reversed(after)
    for node in reversed(range(len(words))):
        ins, outs = before[node], after[node]
        if words[node] is None and ins and outs and min(len(ins), len(outs)) == 1:
            _bypass(node, after, before)

    kept = [node for node in range(len(words)) if after[node]] + [network.end]
    number = {node: index for index, node in enumerate(kept)}
    result = Network([words[node] for node in kept], path=network.path)
    result.start, result.end = number[network.start], number[network.end]
    for source in kept:
        for target in after[source]:
            result.add_link(number[source], number[target])
    return result


def with_equal_followers(network: Network) -> Network:
    """The same word sequences, where the words that can come next, and the end, are equally likely.

    Words with the same followers share a null node.
    """
    words = network.words
    after: list[list[int]] = [[] for _ in words]
    for source, target, _ in network.links():
        after[source].append(target)
    kept = [n for n, word in enumerate(words) if word or n in (network.start, network.end)]
    number = {node: index for index, node in enumerate(kept)}
    through_nulls = [() if node in number else after[node] for node in range(len(words))]
    by_links: dict[tuple[int, ...], list[int]] = {}
    for node in kept:
        by_links.setdefault(tuple(after[node]), []).append(number[node])
    by_followers: dict[frozenset[int], list[int]] = {}
    size = 0
    for links, sources in by_links.items():
        followers = frozenset(number[n] for n in reached(links, through_nulls) if n in number)
        by_followers.setdefault(followers, []).extend(sources)
        if (size := size + len(followers)) > MAX_NETWORK_SIZE:
            cause = f"with probabilities the network has more than {MAX_NETWORK_SIZE:,} links"
            raise RevhtkError(cause, path=network.path, remedy="leave out -l")
    result = Network([words[node] for node in kept], path=network.path)
    result.start, result.end = number[network.start], number[network.end]
    for followers, sources in by_followers.items():
        if len(sources) > 1 and len(followers) > 1:
            joint = result.add_node()
            for source in sources:
                result.add_link(source, joint)
            sources = [joint]
        for source in sources:
            for target in sorted(followers):
                result.add_link(source, target, math.log(1 / len(followers)))
    return result


def _bypass(node: int, after: list[_Neighbours], before: list[_Neighbours]) -> None:
    for source in before[node]:
        del after[source][node]
        after[source].update(after[node])
    for target in after[node]:
        del before[target][node]
        before[target].update(before[node])
    after[node], before[node] = {}, {}


def _reversed(after: Sequence[_Neighbours]) -> list[_Neighbours]:
    before: list[_Neighbours] = [{} for _ in after]
    for source, targets in enumerate(after):
        for target in targets:
            before[target][source] = None
    return before


def reached(origins: Sequence[int], links: Sequence[Iterable[int]]) -> set[int]:
    """The nodes that ``links`` lead to from ``origins``, and these themselves."""
    found, stack = set(origins), list(origins)
    while stack:
        for node in links[stack.pop()]:
            if node not in found:
                found.add(node)
                stack.append(node)
    return found


def _loop_leaders(
    after: Sequence[_Neighbours], before: Sequence[_Neighbours], is_null: Callable[[int], bool]
) -> list[int]:
    """Map the null nodes that lead to each other onto one of them (Kosaraju's algorithm)."""
    finished, seen = [], set()
    for root in filter(is_null, range(len(after))):
        path = [] if root in seen else [(root, iter(after[root]))]
        seen.add(root)
        while path:
            node = next((n for n in path[-1][1] if is_null(n) and n not in seen), None)
            if node is None:
                finished.append(path.pop()[0])
            else:
                seen.add(node)
                path.append((node, iter(after[node])))
    leaders = list(range(len(after)))
    for root in reversed(finished):
        stack = [root]
        while stack:
            if (node := stack.pop()) in seen:
                seen.remove(node)
                leaders[node] = root
                stack += before[node]
    return leaders
