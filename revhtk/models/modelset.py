"""A model set as flat arrays."""

from dataclasses import dataclass, replace

import numpy as np

from revhtk.formats.kinds import ParameterKind
from revhtk.formats.mmf.definitions import Definitions


@dataclass(frozen=True, eq=False)
class Mixtures:
    """The output distributions of S states with G Gaussians in all, in D dimensions.

    The Gaussians of state ``s`` are rows ``offsets[s]:offsets[s + 1]``. A Gaussian that several
    states share has a row in each. The arrays are never changed in place.
    """

    means: np.ndarray
    """(G, D) float32."""
    variances: np.ndarray
    """(G, D) float32."""
    weights: np.ndarray
    """(G,) float32."""
    offsets: np.ndarray
    """(S + 1,) int32."""

    @property
    def state_count(self) -> int:
        """S."""
        return len(self.offsets) - 1

    @property
    def owners(self) -> np.ndarray:
        """(G,) the state of each Gaussian."""
        return np.repeat(np.arange(self.state_count, dtype=np.int32), np.diff(self.offsets))

    def rows(self, states: np.ndarray) -> np.ndarray:
        """The rows of the Gaussians of ``states`` (n,), state after state."""
        first = self.offsets[states]
        sizes = self.offsets[states + 1] - first
        return np.repeat(first - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())

    def select(self, states: np.ndarray) -> "Mixtures":
        """The mixtures of ``states`` (n,), which may repeat."""
        rows = self.rows(states)
        offsets = np.concatenate([[0], np.cumsum(np.diff(self.offsets)[states])]).astype(np.int32)
        return Mixtures(self.means[rows], self.variances[rows], self.weights[rows], offsets)

    def state_average(self, values: np.ndarray) -> np.ndarray:
        """Average ``values`` (G, n) over each state's Gaussians by their weights, to (S, n)."""
        return np.add.reduceat(values * self.weights[:, None], self.offsets[:-1])


@dataclass(frozen=True, eq=False)
class ModelSet:
    """P physical HMMs over S distinct emitting states; tied states are one state."""

    kind: ParameterKind
    mixtures: Mixtures
    names: tuple[str, ...]
    """(P,) the physical names."""
    states: tuple[np.ndarray, ...]
    """For each physical HMM, the int32 indices of its N - 2 emitting states."""
    transitions: tuple[np.ndarray, ...]
    """For each physical HMM, (N, N) probabilities. Tied matrices are one object."""
    logical: dict[str, int]
    """Each logical name's physical HMM."""
    variance_floor: np.ndarray | None
    """(D,) the macro ``varFloor1``, if there is one."""
    source: Definitions
    """What the set was made from: its macros and files are kept when the set is written."""

    @property
    def vector_size(self) -> int:
        """D."""
        return self.mixtures.means.shape[1]

    def with_mixtures(self, mixtures: Mixtures) -> "ModelSet":
        """The same HMMs with other output distributions for the same states."""
        return replace(self, mixtures=mixtures)
