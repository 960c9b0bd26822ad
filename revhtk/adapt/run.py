"""Decoding many recordings with one method, session by session."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from revhtk.adapt.context import Context, Outcome
from revhtk.adapt.registry import METHODS, find_method
from revhtk.errors import RevhtkError
from revhtk.formats.masks import match_mask
from revhtk.formats.script import ScriptEntry
from revhtk.runtime.ordering import by_place
from revhtk.runtime.parallel import run_tasks

_FILES_A_TASK = 64


def _session_places(entries: Sequence[ScriptEntry], mask: str | None) -> list[list[int]]:
    sessions: dict[str, list[int]] = {}
    for place, entry in enumerate(entries):
        key = "" if mask is None else match_mask(mask, entry.logical)
        if key is None:
            raise RevhtkError(
                f"does not fit the mask {mask}",
                path=entry.logical,
                remedy="a mask covers the whole path: * is any text, and % marks the speaker",
            )
        sessions.setdefault(key, []).append(place)
    return list(sessions.values())


def split_sessions(entries: Sequence[ScriptEntry], mask: str | None) -> list[list[ScriptEntry]]:
    """Group the files that agree in the ``%`` characters of ``mask``; all of them without one."""
    return [[entries[place] for place in places] for places in _session_places(entries, mask)]


def context_for(context: Context, method_name: str) -> Context:
    """``context`` as the method ``NAME:KEY=VALUE,...`` needs it, with its settings."""
    method, options = find_method(method_name)
    if context.network is not None and not method.takes_network:
        able = " or ".join(name for name, each in METHODS.items() if each.takes_network)
        cause = f"{method.name} cannot be used with a neural network (--nn)"
        raise RevhtkError(cause, remedy=f"use the method {able}, or leave the network out")
    if method.needs_level:
        from revhtk.adapt.common.level import context_with_level

        context = context_with_level(context)
    return replace(context, options={**context.options, **options})


def decode_session(
    context: Context, method_name: str, entries: Sequence[ScriptEntry]
) -> Iterator[Outcome]:
    """Decode one session with ``NAME`` or ``NAME:KEY=VALUE,...``."""
    return find_method(method_name)[0].load()(context_for(context, method_name), entries)


def _decode_all(shared: tuple[Context, str], entries: list[ScriptEntry]) -> list[Outcome]:
    return list(decode_session(*shared, entries))


def recognise(
    context: Context,
    entries: Sequence[ScriptEntry],
    *,
    method: str = "none",
    mask: str | None = None,
    jobs: int = 1,
) -> Iterator[Outcome]:
    """Yield an outcome for each recording, in order. The results do not depend on ``jobs``."""
    groups = _session_places(entries, mask)
    if not find_method(method)[0].adapts_over_session:
        size = max(1, len(entries) if jobs == 1 else min(_FILES_A_TASK, len(entries) // (8 * jobs)))
        places = list(range(len(entries)))
        groups = [places[start : start + size] for start in range(0, len(entries), size)]
    context = replace(context, jobs=max(1, jobs // max(len(groups), 1)))
    tasks = ([entries[place] for place in group] for group in groups)
    results = (
        run_tasks(_decode_all, (context, method), tasks, jobs=min(jobs, len(groups)))
        if jobs > 1 and len(groups) > 1
        else (decode_session(context, method, task) for task in tasks)
    )
    yield from by_place(
        (place, outcome)
        for outcomes, group in zip(results, groups, strict=True)
        for outcome, place in zip(outcomes, group, strict=True)
    )
