"""Which of a set's models are pauses, whatever its makers called them."""

import re
from collections.abc import Sequence

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.formats.dictionary import Dictionary
from revhtk.models.modelset import ModelSet

DEFAULT_PAUSES = ("sil", "sp")
"""Stands for the pause models of any set, under their usual names."""

# HTK and Kaldi, Julius (silB, silE), TIMIT (h#, pau), Sphinx (<sil>) and MAUS (<p:>).
_USUAL = re.compile(r"[<\[{(!_*]*(sil(_?[beis]|\d+)?|sp|pau|h#|#h|p:(?=>))[>\]})_*]*", re.I)
# These may just as well be the words of a vocabulary.
_PLAIN_WORDS = re.compile(r"[<\[{(!_*]*(silence|pause|noise|background)[>\]})_*]*", re.I)
_MOST_SUGGESTIONS = 3


def find_pause_models(
    models: ModelSet, names: Sequence[str] = DEFAULT_PAUSES, dictionary: Dictionary | None = None
) -> tuple[str, ...]:
    """``names``, unless they are `DEFAULT_PAUSES`: then the set's pause models, if it has any.

    They are those with a usual name, or else the models of the ``dictionary``'s silent words.
    """
    names = tuple(names)
    if names != DEFAULT_PAUSES or all(name in models.logical for name in names):
        return names
    found = _named(models, _USUAL)
    if all(_can_be_skipped(models, name) for name in found):
        found += _silent(models, dictionary) if dictionary else _named(models, _PLAIN_WORDS)
    return tuple(dict.fromkeys(found)) or names


def pause_states(models: ModelSet, pauses: Sequence[str]) -> np.ndarray:
    """Mark the states of the pause models, as (S,) booleans."""
    marked = np.zeros(models.mixtures.state_count, bool)
    for name in pauses:
        if name in models.logical:
            marked[models.states[models.logical[name]]] = True
    if not marked.any():
        raise missing_pauses(models, pauses)
    return marked


def missing_pauses(models: ModelSet, pauses: Sequence[str]) -> RevhtkError:
    """The error for a set without ``pauses``, which names its likeliest pause models."""
    return RevhtkError(
        f"the models have no pause model called {' or '.join(pauses)}",
        remedy=f"name yours with --pause; the likeliest are {', '.join(_likeliest(models))}",
    )


def _centre(name: str) -> str:
    return name.rpartition("-")[2].partition("+")[0] or name


def _named(models: ModelSet, pattern: re.Pattern[str]) -> list[str]:
    return [name for name in models.logical if pattern.fullmatch(_centre(name))]


def _can_be_skipped(models: ModelSet, name: str) -> bool:
    return bool(models.transitions[models.logical[name]][0, -1])


def _silent(models: ModelSet, dictionary: Dictionary) -> list[str]:
    """The models that are a whole word without output, and that begin no word with one."""
    entries = [entry for word in dictionary.values() for entry in word if entry.phones]
    spoken = {entry.phones[0] for entry in entries if entry.output != ""}
    alone = {entry.phones[0] for entry in entries if len(entry.phones) == 1}
    silent = alone - spoken
    if not silent:
        return _named(models, _PLAIN_WORDS)
    return [name for name in models.logical if name in silent or _can_be_skipped(models, name)]


def _likeliest(models: ModelSet) -> list[str]:
    """The quietest models or, without a static level, those that last longest."""
    kind, mixtures = models.kind, models.mixtures
    size = (models.vector_size + ("N" in kind)) // kind.orders
    if kind.base == "FBANK" or ("0" in kind) + ("E" in kind) > ("N" in kind):
        columns = slice(size) if kind.base == "FBANK" else slice(size - 1, size)
        levels = mixtures.state_average(mixtures.means[:, columns]).mean(axis=1)
        ranks = [levels[states].mean() for states in models.states]
    else:
        ranks = [-np.diag(matrix).max() for matrix in models.transitions]
    names = {hmm: name for name, hmm in reversed(models.logical.items())}
    return [names[hmm] for hmm in np.argsort(ranks)[:_MOST_SUGGESTIONS].tolist() if hmm in names]
