"""Random sentences of a word network, as HSGen draws them."""

import math
import random
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

from revhtk.errors import RevhtkError
from revhtk.formats.networks.lattice import Network

LONGEST_PATH = 1_000_000
"""In nodes. A longer walk is caught in a loop that it is most unlikely to leave."""


class Sentence(NamedTuple):
    """Words, and the information in the choices that led to them."""

    words: list[str]
    bits: float


def random_sentences(network: Network, seed: int | None = None) -> Iterator[Sentence]:
    """Yield sentences without end. Each node's links are taken in proportion to their weights."""
    targets: list[list[int]] = [[] for _ in network.words]
    weights: list[list[float]] = [[] for _ in network.words]
    for source, target, weight in network.links():
        targets[source].append(target)
        weights[source].append(weight)
    shares = [_shares(row) for row in weights]
    running = [list(accumulate(row)) for row in shares]
    choose = random.Random(seed).choices
    while True:
        path, bits = [network.start], 0.0
        while (node := path[-1]) != network.end:
            if len(path) > LONGEST_PATH:
                cause = f"a sentence did not end within {LONGEST_PATH:,} nodes"
                raise RevhtkError(cause, path=network.path, remedy="give each loop a way out")
            [link] = choose(range(len(targets[node])), cum_weights=running[node])
            bits -= math.log2(shares[node][link])
            path.append(targets[node][link])
        yield Sentence([word for node in path if (word := network.words[node])], bits)


def _shares(log_weights: list[float]) -> list[float]:
    most = max(log_weights, default=0.0)
    weights = [math.exp(weight - most) for weight in log_weights]
    total = sum(weights)
    return [weight / total for weight in weights]
