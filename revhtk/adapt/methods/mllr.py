"""Incremental unsupervised MLLR of the means (Leggetter and Woodland 1995).

Each utterance is decoded with the one global transform that the session's earlier ones gave.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from revhtk.adapt.common.occupation import instructive_frames, path_occupation, static_size
from revhtk.adapt.common.options import integer_option
from revhtk.adapt.common.utterances import Decoded, decode_each
from revhtk.adapt.context import Context, Outcome, pause_states
from revhtk.formats.kinds import ParameterKind
from revhtk.formats.script import ScriptEntry
from revhtk.frontend.load import Features
from revhtk.models.likelihood import GaussianTable
from revhtk.models.modelset import Mixtures

LEAST_FRAMES = 1000  # a transform from fewer makes errors, and then learns from them
RIDGE = 0.1  # in frames; it keeps the identity in directions that no frame has touched


class Regression:
    """The running estimate of μ' = Aμ + b in one block of columns."""

    def __init__(self, clean: Mixtures, block: slice) -> None:
        self.block = block
        self.means = clean.means[:, block].astype(float)
        self.precisions = 1 / clean.variances[:, block].astype(float)
        # Standardised regressors give the ridge the same meaning in every column.
        centred = self.means - self.means.mean(0)
        spread = np.maximum(centred.std(0), 1e-3 * self.precisions.mean(0) ** -0.5)
        self.regressors = np.column_stack([np.ones(len(centred)), centred / spread])
        size = self.regressors.shape[1]
        self.grams = RIDGE * self.precisions.mean(0)[:, None, None] * np.eye(size)
        self.targets = np.zeros((size - 1, size))

    def add(self, rows: np.ndarray, counts: np.ndarray, sums: np.ndarray) -> None:
        """Take in the result of `Occupation.totals`."""
        regressors, precisions = self.regressors[rows], self.precisions[rows]
        self.grams += ((counts * precisions.T)[:, None, :] * regressors.T) @ regressors
        residuals = sums[:, self.block] - counts[:, None] * self.means[rows]
        self.targets += (precisions * residuals).T @ regressors

    def adapted_means(self) -> np.ndarray:
        """The transformed means in the block."""
        change = np.linalg.solve(self.grams, self.targets[..., None])[..., 0]
        return self.means + self.regressors @ change.T


class Mllr:
    """A transform with a block for the statics and one for each order of differences."""

    def __init__(self, clean: Mixtures, kind: ParameterKind, least_frames: int) -> None:
        size = clean.means.shape[1]
        statics = static_size(kind, size)
        edges = [0, *range(statics, size + 1, statics + ("N" in kind))]
        self.regressions = [Regression(clean, slice(*block)) for block in pairwise(edges)]
        self.mixtures, self.frames_lacking = clean, least_frames

    def learn(self, values: np.ndarray, states: np.ndarray, frames: np.ndarray) -> None:
        """Update `mixtures` from ``frames`` of ``values`` (T, D) on the path ``states`` (T,)."""
        totals = path_occupation(self.mixtures, values, states, frames).totals(values)
        for regression in self.regressions:
            regression.add(*totals)
        self.frames_lacking -= len(frames)
        if self.frames_lacking <= 0:
            blocks = [regression.adapted_means() for regression in self.regressions]
            self.mixtures = replace(self.mixtures, means=np.hstack(blocks, dtype=np.float32))


def decode_session(context: Context, entries: Sequence[ScriptEntry]) -> Iterator[Outcome]:
    """Decode, and re-estimate the transform after each utterance."""
    models = context.models
    pause = pause_states(models, context.pauses)
    least_frames = integer_option(context.options, "frames", LEAST_FRAMES, 1, 1_000_000)
    mllr = Mllr(models.mixtures, models.kind, least_frames)

    def decode(name: str, features: Features) -> Decoded:
        values = features.values
        hypothesis = context.recogniser.decode(name, GaussianTable(mllr.mixtures).scorer(values))
        frames = instructive_frames(models.kind, values, pause[hypothesis.states])
        if len(frames):
            mllr.learn(values, hypothesis.states, frames)
        return hypothesis, {}

    return decode_each(context, entries, decode)
