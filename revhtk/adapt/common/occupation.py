"""Which frames of a decoded utterance a method may learn from, and each Gaussian's share."""

from dataclasses import dataclass

import numpy as np

from revhtk.formats.kinds import ParameterKind
from revhtk.models.modelset import Mixtures


@dataclass(frozen=True)
class Occupation:
    """One item for each Gaussian of each frame's state on a path; all arrays are (n,)."""

    frames: np.ndarray
    rows: np.ndarray
    shares: np.ndarray
    """The Gaussian's posterior probability within its state."""

    def totals(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows that occur (g,), with their counts (g,) and sums (g, D) of ``values`` (T, D)."""
        order = np.argsort(self.rows, kind="stable")
        rows, first = np.unique(self.rows[order], return_index=True)
        shares = self.shares[order]
        weighted = values[self.frames[order]] * shares[:, None]
        return rows, np.add.reduceat(shares, first), np.add.reduceat(weighted, first)


def path_occupation(
    mixtures: Mixtures, values: np.ndarray, states: np.ndarray, frames: np.ndarray
) -> Occupation:
    """Share ``frames`` of ``values`` (T, D) among the Gaussians of the path ``states`` (T,)."""
    rows, sizes = mixtures.rows(states[frames]), np.diff(mixtures.offsets)[states[frames]]
    frames, first = np.repeat(frames, sizes), np.cumsum(sizes) - sizes
    variances = mixtures.variances[rows]
    distances = (values[frames] - mixtures.means[rows]) ** 2 / variances + np.log(variances)
    scores = np.log(np.maximum(mixtures.weights[rows], 1e-30)) - 0.5 * distances.sum(1, dtype=float)
    shares = np.exp(scores - np.repeat(np.maximum.reduceat(scores, first), sizes))
    return Occupation(frames, rows, shares / np.repeat(np.add.reduceat(shares, first), sizes))


def static_size(kind: ParameterKind, size: int) -> int:
    """The number of static coefficients in a vector of ``size``."""
    return (size + ("N" in kind)) // kind.orders - ("N" in kind)


def sounding(statics: np.ndarray) -> np.ndarray:
    """Mark the frames of ``statics`` (T, n) that are not digital silence, as (T,) booleans."""
    repeated = (statics[1:] == statics[:-1]).all(1)
    return ~(np.append(repeated, False) | np.append(False, repeated))


def instructive_frames(kind: ParameterKind, values: np.ndarray, pause: np.ndarray) -> np.ndarray:
    """The frames of ``values`` (T, D) to learn from, given those decoded as ``pause`` (T,).

    Digital silence is left out. So is a whole recording whose words are no louder than its pauses
    vary: a network that demands a word finds one in noise alone.
    """
    statics = values[:, : static_size(kind, values.shape[1])]
    usable = sounding(statics)
    words, pauses = statics[usable & ~pause], statics[usable & pause]
    has_level = kind.base == "FBANK" or ("0" in kind) + ("E" in kind) > ("N" in kind)
    level = slice(None) if kind.base == "FBANK" else slice(-1, None)
    if not len(words):
        return np.empty(0, int)
    if has_level and len(pauses) > 1:
        loud, quiet = words[:, level].mean(1), pauses[:, level].mean(1)
        if loud.mean() <= quiet.mean() + quiet.std():
            return np.empty(0, int)
    return np.flatnonzero(usable)
