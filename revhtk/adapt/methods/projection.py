"""The weighted projection measure (Carlson and Clements 1992).

White noise shrinks a cepstrum but hardly turns it, so each mean is scaled to fit each frame.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from revhtk.adapt.common.occupation import static_size
from revhtk.adapt.common.options import choice_option
from revhtk.adapt.common.utterances import Decoded, decode_each
from revhtk.adapt.context import Context, Outcome
from revhtk.errors import RevhtkError
from revhtk.formats.kinds import ParameterKind
from revhtk.formats.script import ScriptEntry
from revhtk.frontend.load import Features
from revhtk.models.modelset import Mixtures

CEPSTRAL_BASES = ("MFCC", "PLP", "LPCEPSTRA")


def cepstral_blocks(kind: ParameterKind, size: int) -> list[np.ndarray]:
    """The columns of the static cepstra and of each order of differences, without c0 and energy."""
    if kind.base not in CEPSTRAL_BASES:
        raise RevhtkError(
            f"the projection measure needs cepstra, and the models are {kind}",
            remedy="train on MFCC or PLP",
        )
    width = (size + ("N" in kind)) // kind.orders
    cepstra = np.arange(width - ("0" in kind) - ("E" in kind))
    return [cepstra + max(order * width - ("N" in kind), 0) for order in range(kind.orders)]


class ProjectionTable:
    """Equations 2 and 4, for Gaussians whose ``blocks`` of columns each get their own λ.

    The columns ``plain`` are scored in the ordinary way, and all others are ignored.
    """

    def __init__(self, mixtures: Mixtures, blocks: list[np.ndarray], plain: np.ndarray) -> None:
        self.mixtures, self.blocks = mixtures, blocks
        means, precisions = mixtures.means.astype(float), 1 / mixtures.variances.astype(float)
        # With the best λ, the distance is x'Px less the square of x along this direction.
        self.directions = []
        for block in blocks:
            weighted = (precisions * means)[:, block]
            lengths = np.sqrt(2 * (weighted * means[:, block]).sum(1, keepdims=True))
            self.directions.append((weighted / np.maximum(lengths, 1e-30)).astype(np.float32))
        self.used, self.plain = np.concatenate([*blocks, plain]), plain
        constants = 0.5 * np.log(precisions[:, self.used] / (2 * np.pi)).sum(1)
        constants -= 0.5 * (precisions * means**2)[:, plain].sum(1)
        self.quadratic = np.column_stack(
            [-0.5 * precisions[:, self.used], (precisions * means)[:, plain], constants]
        ).astype(np.float32)

    def state_scores(self, values: np.ndarray, states: np.ndarray) -> np.ndarray:
        """Score ``values`` (T, D) by the best Gaussian of each of ``states`` (n,), as (T, n)."""
        rows = self.mixtures.rows(states)
        ones = np.ones((len(values), 1), np.float32)
        terms = np.hstack([values[:, self.used] ** 2, values[:, self.plain], ones])
        scores = self.quadratic[rows] @ terms.T
        for block, directions in zip(self.blocks, self.directions, strict=True):
            scores += np.square(directions[rows] @ values[:, block].T)
        sizes = np.diff(self.mixtures.offsets)[states]
        first = np.cumsum(sizes) - sizes
        best = scores[first]
        for component in range(1, sizes.max(initial=1)):
            np.maximum(best, scores[first + np.minimum(component, sizes - 1)], out=best)
        return np.ascontiguousarray(best.T)


class ProjectionScorer:
    """One utterance's frames under a `ProjectionTable`."""

    costly = False

    def __init__(self, table: ProjectionTable, values: np.ndarray) -> None:
        self.table, self.values, self.frame_count = table, values, len(values)

    def score(self, start: int, stop: int, states: np.ndarray) -> np.ndarray:
        """See `Scorer`."""
        return self.table.state_scores(self.values[start:stop], states)


def decode_session(context: Context, entries: Sequence[ScriptEntry]) -> Iterator[Outcome]:
    """Decode with the projection measure in place of the Gaussian one."""
    models, size = context.models, context.models.vector_size
    blocks = cepstral_blocks(models.kind, size)
    levels = np.setdiff1d(np.arange(size), np.concatenate(blocks))
    # Noise raises the level itself far more than it changes the level's differences.
    first = {"differences": static_size(models.kind, size), "all": 0, "none": size}
    plain = levels[levels >= first[choice_option(context.options, "level", *first)]]
    table = ProjectionTable(models.mixtures, blocks, plain)

    def decode(name: str, features: Features) -> Decoded:
        return context.recogniser.decode(name, ProjectionScorer(table, features.values)), {}

    return decode_each(context, entries, decode)
