"""Maximum-likelihood linear transforms on plain arrays: MLLR, variance scaling and CMLLR.

The equations are those of the HTK Book's "Linear Transformation Estimation Formulae". With diagonal
covariances each row of a transform is a weighted regression, so one kind of statistics serves means
and features. It is taken about the identity, which then stays wherever the data says nothing.
"""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

_SMALLEST_EIGENVALUE = 1e-10  # relative to the largest, once the regressors are of one scale
_HTK_SMALLEST_EIGENVALUE = 1e-8  # likewise, but of the regressors as they are
_SETTLED = 1e-7  # the change of an element of A below which CMLLR's passes end


def block_slices(blocks: Sequence[int]) -> list[slice]:
    """The columns of consecutive blocks of the sizes ``blocks``."""
    return [slice(*edges) for edges in pairwise([0, *accumulate(blocks)])]


def block_diagonal(blocks: Sequence[np.ndarray]) -> np.ndarray:
    """The matrix with the square ``blocks`` along its diagonal."""
    sizes = [len(block) for block in blocks]
    matrix = np.zeros((sum(sizes), sum(sizes)))
    for columns, block in zip(block_slices(sizes), blocks, strict=True):
        matrix[columns, columns] = block
    return matrix


@dataclass(frozen=True, eq=False)
class Affine:
    """x -> Ax + b, with ``matrix`` (D, D) and ``bias`` (D,)."""

    matrix: np.ndarray
    bias: np.ndarray

    @classmethod
    def identity(cls, size: int) -> "Affine":
        """The transform that changes nothing."""
        return cls(np.eye(size), np.zeros(size))

    def __call__(self, vectors: np.ndarray) -> np.ndarray:
        """Transform the rows of ``vectors`` (n, D), keeping their type."""
        return vectors @ self.matrix.T.astype(vectors.dtype) + self.bias.astype(vectors.dtype)

    def after(self, first: "Affine") -> "Affine":
        """The transform that applies ``first`` and then this one."""
        return Affine(self.matrix @ first.matrix, self.matrix @ first.bias + self.bias)

    @property
    def log_determinant(self) -> float:
        """log |det A|, which a transform of the features adds to each frame's log likelihood."""
        return float(np.linalg.slogdet(self.matrix)[1])


@dataclass(frozen=True, eq=False)
class RowStatistics:
    """The sufficient statistics of a block-diagonal transform. They can be added and subtracted."""

    count: float
    """β, in frames."""
    grams: tuple[np.ndarray, ...]
    """For each block of n columns, G (n, n + 1, n + 1): a matrix a row, the bias first."""
    targets: tuple[np.ndarray, ...]
    """For each block, (n, n + 1): k less what the identity explains."""

    def __add__(self, other: "RowStatistics") -> "RowStatistics":
        grams = tuple(a + b for a, b in zip(self.grams, other.grams, strict=True))
        targets = tuple(a + b for a, b in zip(self.targets, other.targets, strict=True))
        return RowStatistics(self.count + other.count, grams, targets)

    def __sub__(self, other: "RowStatistics") -> "RowStatistics":
        return self + other * -1.0

    def __mul__(self, weight: float) -> "RowStatistics":
        grams, targets = (tuple(weight * a for a in part) for part in (self.grams, self.targets))
        return RowStatistics(weight * self.count, grams, targets)

    @property
    def blocks(self) -> list[int]:
        """The sizes of the blocks."""
        return [len(target) for target in self.targets]

    @cached_property
    def inverses(self) -> tuple[np.ndarray, ...]:
        """For each block, G⁻¹ (n, n + 1, n + 1): how uncertain each row's estimate is."""
        return tuple(_inverses(grams) for grams in self.grams)


def regression_statistics(
    inputs: np.ndarray,
    precisions: np.ndarray,
    pulls: np.ndarray,
    count: float,
    blocks: Sequence[int] | None = None,
) -> RowStatistics:
    """The statistics for moving ``inputs`` (n, D) by an affine function of themselves.

    ``precisions`` (n, D) are Σγ/σ², and ``pulls`` (n, D) are Σγr/σ², where r is how far an input
    should move and γ is the occupation. ``blocks`` are sizes that add up to D; None is one block.
    """
    grams, targets = [], []
    for block in block_slices(blocks or [inputs.shape[1]]):
        extended = np.ones((len(inputs), block.stop - block.start + 1))
        extended[:, 1:] = inputs[:, block]
        grams.append(np.stack([(extended.T * row) @ extended for row in precisions[:, block].T]))
        targets.append(pulls[:, block].T @ extended)
    return RowStatistics(float(count), tuple(grams), tuple(targets))


def mean_statistics(
    means: np.ndarray,
    precisions: np.ndarray,
    sums: np.ndarray,
    counts: np.ndarray | None = None,
    blocks: Sequence[int] | None = None,
) -> RowStatistics:
    """MLLR's statistics from n Gaussians with their ``counts`` (n,) and ``sums`` (n, D) of frames.

    Without ``counts``, ``sums`` are n frames, each with its own ``means`` and ``precisions``.
    """
    weights = np.ones((len(means), 1)) if counts is None else counts[:, None].astype(float)
    pulls = precisions * (sums - weights * means)
    return regression_statistics(means, weights * precisions, pulls, weights.sum(), blocks)


def feature_statistics(
    means: np.ndarray,
    precisions: np.ndarray,
    values: np.ndarray,
    counts: np.ndarray | None = None,
    blocks: Sequence[int] | None = None,
) -> RowStatistics:
    """CMLLR's statistics from frames ``values`` (n, D), each with its mean and precisions.

    A frame that several Gaussians share is given once for each, with its share in ``counts`` (n,).
    """
    weights = np.ones((len(means), 1)) if counts is None else counts[:, None].astype(float)
    weighted = weights * precisions
    return regression_statistics(
        values, weighted, weighted * (means - values), weights.sum(), blocks
    )


def identity_prior(
    means: np.ndarray,
    precisions: np.ndarray,
    blocks: Sequence[int] | None = None,
    *,
    features: bool = False,
) -> RowStatistics:
    """One frame's worth of data that fits the Gaussians (G, D) as they are.

    Add ``identity_prior(...) * frames`` to MLLR's statistics, or with ``features`` to CMLLR's, to
    draw the estimate towards the identity. The regressors are taken as uncorrelated.
    """
    centre, precision = means.mean(0, dtype=float), precisions.mean(0, dtype=float)
    spread = means.var(0, dtype=float)
    spread = spread + 1 / precision if features else np.maximum(spread, 1e-6 / precision)
    grams, targets = [], []
    for block in block_slices(blocks or [len(centre)]):
        extended, size = np.append(1, centre[block]), block.stop - block.start
        moments = np.outer(extended, extended) + np.diag(np.append(0, spread[block]))
        grams.append(precision[block, None, None] * moments)
        # A frame is correlated with its own residual; the determinant's term balances that.
        targets.append(-np.eye(size, size + 1, 1) if features else np.zeros((size, size + 1)))
    return RowStatistics(1.0, tuple(grams), tuple(targets))


def _inverses(grams: np.ndarray) -> np.ndarray:
    """Invert ``grams`` (n, m, m), leaving out the directions in which there is no data."""
    scales = np.sqrt(np.maximum(np.diagonal(grams, axis1=1, axis2=2), 1e-300))
    scales = scales[:, :, None] * scales[:, None, :]
    with contextlib.suppress(np.linalg.LinAlgError):  # several times as fast, where it is safe
        inverses = np.linalg.inv(grams / scales)
        if np.abs(inverses).max() * grams.shape[1] ** 2 * _SMALLEST_EIGENVALUE < 1:
            return inverses / scales
    return np.linalg.pinv(grams / scales, _SMALLEST_EIGENVALUE, hermitian=True) / scales


def _least_squares(
    statistics: RowStatistics, bias: bool, as_htk: bool = False
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each block, the rows [b A] (n, n + 1) that solve wG = k, and G⁻¹ (n, n + 1, n + 1)."""
    free = slice(0 if bias else 1, None)
    for block, targets in enumerate(statistics.targets):
        grams = statistics.grams[block]
        inverses, start = np.zeros_like(grams), np.eye(len(grams), len(grams) + 1, 1)
        if as_htk:
            own = grams[:, free, free]
            inverses[:, free, free] = np.linalg.pinv(own, _HTK_SMALLEST_EIGENVALUE, hermitian=True)
            start = (inverses @ (grams @ start[:, :, None]))[:, :, 0]
        elif bias:
            inverses = statistics.inverses[block]
        else:
            inverses[:, free, free] = _inverses(grams[:, free, free])
        yield start + (inverses @ targets[:, :, None])[:, :, 0], inverses


def _assemble(rows: Sequence[np.ndarray]) -> Affine:
    bias = np.concatenate([block[:, 0] for block in rows])
    return Affine(block_diagonal([block[:, 1:] for block in rows]), bias)


def estimate_mllr(statistics: RowStatistics, *, bias: bool = True, as_htk: bool = False) -> Affine:
    """The transform of the means, μ' = Aμ + b (Leggetter and Woodland 1995).

    ``as_htk`` sets the directions with little data to zero, as HTK does, and not to the identity.
    """
    return _assemble([rows for rows, _ in _least_squares(statistics, bias, as_htk)])


def estimate_cmllr(statistics: RowStatistics, *, bias: bool = True, passes: int = 100) -> Affine:
    """The transform of the features, o' = Ao + b (Gales 1998), by ``passes`` over its rows."""
    blocks = _least_squares(statistics, bias)
    return _assemble([_constrained(*block, statistics.count, passes) for block in blocks])


def _constrained(
    unconstrained: np.ndarray, inverses: np.ndarray, count: float, passes: int
) -> np.ndarray:
    """Maximise β log|A| - ½ Σ (w - u)G(w - u)ᵀ row by row, from the identity."""
    rows = np.eye(len(unconstrained), len(unconstrained) + 1, 1)
    for _ in range(passes):
        before, inverse = rows[:, 1:].copy(), np.linalg.inv(rows[:, 1:])
        for i, start in enumerate(unconstrained):
            cofactors = inverse[:, i]
            direction = inverses[i, :, 1:] @ cofactors
            a, b = float(direction[1:] @ cofactors), float(start[1:] @ cofactors)
            if a <= 0 or count <= 0:
                continue
            # Of the roots of aα² + bα = β, the one of b's sign is the more likely; in a tie, +.
            root = (b * b + 4 * a * count) ** 0.5
            row = start + 2 * count / (b + root if b > -1e-4 * root else b - root) * direction
            change = (row[1:] - rows[i, 1:]) @ inverse
            inverse = inverse - cofactors[:, None] * (change / (1 + change[i]))
            rows[i] = row
        if np.abs(rows[:, 1:] - before).max() < _SETTLED:
            break
    return rows


def variance_statistics(
    means: np.ndarray,
    precisions: np.ndarray,
    sums: np.ndarray,
    counts: np.ndarray | None = None,
    squares: np.ndarray | None = None,
) -> np.ndarray:
    """(D + 1,): β, then Σγ(o - μ)²/σ² for each column. They can be added and subtracted.

    The arguments are `mean_statistics`'s, with ``squares`` (n, D), Σγo², beside ``counts``.
    """
    if counts is None or squares is None:
        return np.append(len(means), (precisions * (sums - means) ** 2).sum(0, dtype=float))
    means = means.astype(float)
    errors = squares - 2 * means * sums + counts[:, None] * means**2
    return np.append(counts.sum(), (precisions * errors).sum(0))


def estimate_variance_scales(statistics: np.ndarray, prior: float = 0.0) -> np.ndarray:
    """(D,) the diagonal of H in σ²' = Hσ², drawn towards 1 by ``prior`` frames."""
    if statistics[0] + prior <= 0:
        return np.ones(len(statistics) - 1)
    return (statistics[1:] + prior) / (statistics[0] + prior)
