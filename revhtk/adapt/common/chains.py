"""Each HMM as a chain of states in time, between its likeliest neighbours.

Hirsch and Finster (2008): durations by equation 3, reverberation by equation 4, and the neighbours
of a triphone by section 2.6.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from revhtk.models.modelset import ModelSet

LONGEST_STATE = 1e4
"""Frames; a state that is never left would last for ever."""


@dataclass(frozen=True, eq=False)
class Chains:
    """One chain for each of P physical HMMs, padded to L places with states of no duration.

    Each of the S states is used by one HMM or, if it is tied, by several.
    """

    states: np.ndarray
    """(P, L) the state in each place."""
    durations: np.ndarray
    """(P, L) in frames."""
    own: np.ndarray
    """(P, L) True in the places of the chain's own HMM, between those of its neighbours."""
    pauses: np.ndarray
    """(P,) True for the pause models."""
    initial: np.ndarray
    """(P,) True for speech models that do not know what precedes them."""

    @property
    def starts(self) -> np.ndarray:
        """(P, L) when each place begins, in frames."""
        return np.cumsum(self.durations, axis=1) - self.durations

    def contributions(self, decay: float) -> np.ndarray:
        """Equation 4: (P, L, L), the share of place j's power that is heard in place i.

        Power falls by ``exp(-decay)`` a frame. Pauses and padding stay as they are.
        """
        starts, unit = self.starts, np.eye(self.states.shape[1])
        delays = np.maximum(starts[:, :, None] - starts[:, None, :], 0)
        shares = np.tril(np.exp(-decay * delays)) * -np.expm1(-decay * self.durations)[:, :, None]
        shares[self.pauses] = unit
        return np.where(self.durations[:, :, None] > 0, shares, unit)

    def state_mean(self, values: np.ndarray) -> np.ndarray:
        """(S, n) the mean of ``values`` (P, L, n) over the uses of each state."""
        places, firsts, uses = self._uses
        rows = values.reshape(self.own.size, -1).take(places, axis=0)
        return np.add.reduceat(rows, firsts) / uses[:, None].astype(values.dtype)

    @cached_property
    def _uses(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The own places sorted by their states, and each state's first (S,) and count (S,)."""
        users = self.states[self.own]
        uses = np.bincount(users)
        return np.flatnonzero(self.own)[users.argsort(kind="stable")], uses.cumsum() - uses, uses


def decay_rate(t60: float, frame_shift: float) -> float:
    """Equation 1: the fall of log power in a frame of ``frame_shift`` (100 ns), for T60 in s."""
    return 6 * np.log(10) * frame_shift * 1e-7 / max(t60, 1e-9)


def state_durations(transitions: np.ndarray) -> np.ndarray:
    """Equation 3: the mean stay in each emitting state, in frames."""
    return 1 / np.maximum(1 - np.diag(transitions)[1:-1].astype(float), 1 / LONGEST_STATE)


def build_chains(models: ModelSet, pauses: Sequence[str]) -> Chains:
    """Line up the states of each HMM with those of its neighbours."""
    sizes = [len(states) for states in models.states]
    is_pause = np.zeros(len(sizes), bool)
    is_pause[[models.logical[name] for name in pauses if name in models.logical]] = True
    stays = [state_durations(matrix) for matrix in models.transitions]
    neighbours = nearest_neighbours(models)
    members = [
        [hmm for hmm in (before, own, after) if hmm is not None]
        for own, (before, after) in enumerate(neighbours)
    ]
    length = max(sum(sizes[hmm] for hmm in chain) for chain in members)
    states = np.zeros((len(sizes), length), np.int32)
    durations, own = np.zeros(states.shape), np.zeros(states.shape, bool)
    for hmm, (chain, (before, _)) in enumerate(zip(members, neighbours, strict=True)):
        line = np.concatenate([models.states[member] for member in chain])
        states[hmm, : len(line)] = line
        durations[hmm, : len(line)] = np.concatenate([stays[member] for member in chain])
        first = 0 if before is None else sizes[before]
        own[hmm, first : first + sizes[hmm]] = True
    initial = np.array([before is None for before, _ in neighbours]) & ~is_pause
    return Chains(states, durations, own, is_pause, initial)


def nearest_neighbours(models: ModelSet) -> list[tuple[int | None, int | None]]:
    """Equations 25 and 27: the physical HMMs before and after each one, None without a context.

    Where no model has the wanted context, any model of the neighbouring phone will do.
    """
    before: dict[tuple[str | None, ...], list[int]] = defaultdict(list)
    after: dict[tuple[str | None, ...], list[int]] = defaultdict(list)
    for name, hmm in models.logical.items():
        left, phone, right = _split(name)
        for table, context in ((before, right), (after, left)):
            table[phone, context].append(hmm)
            table[phone,].append(hmm)
    shapes = _spectral_shapes(models)
    firsts = shapes[[states[0] for states in models.states]]
    lasts = shapes[[states[-1] for states in models.states]]

    def nearest(candidates: list[int], edges: np.ndarray, edge: np.ndarray) -> int | None:
        if not candidates:
            return None
        return candidates[((edges[candidates] - edge) ** 2).sum(axis=1).argmin()]

    return [
        (
            nearest(before[left, phone] or before[left,], lasts, firsts[hmm]),
            nearest(after[right, phone] or after[right,], firsts, lasts[hmm]),
        )
        for hmm, (left, phone, right) in enumerate(map(_split, models.names))
    ]


def _split(name: str) -> tuple[str | None, str, str | None]:
    """Take ``left-phone+right`` apart."""
    left, _, rest = name.rpartition("-")
    phone, _, right = rest.partition("+")
    return left or None, phone, right or None


def _spectral_shapes(models: ModelSet) -> np.ndarray:
    """Equation 26: (S, n) each state's average statics without their level."""
    kind = models.kind
    count = models.vector_size // kind.orders - ("E" in kind) - ("0" in kind)
    shapes = models.mixtures.state_average(models.mixtures.means[:, :count])
    return shapes - shapes.mean(axis=1, keepdims=True) if kind.base == "FBANK" else shapes
