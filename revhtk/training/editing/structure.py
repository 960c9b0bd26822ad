"""Copying, comparing and walking the parts of HMM definitions, with respect for what is tied."""

from collections.abc import Hashable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np

from revhtk.formats.mmf.definitions import Array, Definition, Gaussian, Hmm, State

Part = TypeVar("Part", Array, Gaussian, State)


def copy_of(part: Part, *, share: bool = True) -> Part:
    """A copy without a macro's name. With ``share``, the macros within it stay shared."""

    def inner(child: Any) -> Any:
        return child if share and child.macro else copy_of(child, share=share)

    if isinstance(part, Array):
        return Array(part.values.copy())
    if isinstance(part, Gaussian):
        return Gaussian(inner(part.mean), inner(part.variance))
    return State(list(part.weights), [inner(gaussian) for gaussian in part.gaussians])


def clone(hmm: Hmm, name: str) -> Hmm:
    """A copy of an HMM that shares only its macros with the original."""
    states = [state if state.macro else copy_of(state) for state in hmm.states]
    return Hmm(name, states, hmm.transitions if hmm.transitions.macro else copy_of(hmm.transitions))


def identity(hmm: Hmm) -> Hashable:
    """A key that is equal for HMMs that are made of the very same parameters."""
    return hmm.transitions, *(
        (*state.weights, *((gaussian.mean, gaussian.variance) for gaussian in state.gaussians))
        for state in hmm.states
    )


def states_of(hmms: Iterable[Hmm]) -> list[State]:
    """Each state once."""
    return list(dict.fromkeys(state for hmm in dict.fromkeys(hmms) for state in hmm.states))


def gaussians_of(states: Iterable[State]) -> list[Gaussian]:
    """Each Gaussian once."""
    return list(dict.fromkeys(gaussian for state in states for gaussian in state.gaussians))


def parts_of(bodies: Iterable[Definition]) -> Iterator[Definition]:
    """The definitions and everything within them, each once."""
    waiting, seen = list(bodies), set()
    while waiting:
        if (body := waiting.pop()) not in seen:
            seen.add(body)
            yield body
            if isinstance(body, Hmm):
                waiting += [body.transitions, *body.states]
            elif isinstance(body, State):
                waiting += body.gaussians
            elif isinstance(body, Gaussian):
                waiting += [body.mean, body.variance]


def spread(gaussians: Iterable[Gaussian]) -> np.ndarray:
    """HTK's GCONST of each Gaussian, the log determinant of 2 pi times its covariance; (G,)."""
    variances = np.array([gaussian.variance.values for gaussian in gaussians], np.float64)
    return np.log(2 * np.pi * variances).sum(axis=1)
