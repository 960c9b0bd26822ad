"""Giving the results of parallel work in the order in which it was asked for."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")


def read_ahead(items: Iterable[Item], count: int) -> Iterator[Item]:
    """Yield ``items``, such as futures that start as they are made, with ``count`` made at most."""
    waiting: deque[Item] = deque()
    for item in items:
        waiting.append(item)
        if len(waiting) >= count:
            yield waiting.popleft()
    while waiting:
        yield waiting.popleft()


def by_place(placed: Iterable[tuple[int, Item]]) -> Iterator[Item]:
    """Yield the items of the places 0, 1, 2 and so on, each as soon as it is its turn."""
    early: dict[int, Item] = {}
    turn = 0
    for place, item in placed:
        early[place] = item
        while turn in early:
            yield early.pop(turn)
            turn += 1
