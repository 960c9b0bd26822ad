"""Incremental unsupervised MLLR of the means (Leggetter and Woodland 1995).

Each utterance is decoded with the one global transform that the session's earlier ones gave.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from revhtk.adapt.common.occupation import instructive_frames, path_occupation, static_size
from revhtk.adapt.common.options import integer_option
from revhtk.adapt.common.utterances import Decoded, decode_each
from revhtk.adapt.context import Context, Outcome, pause_states
from revhtk.formats.kinds import ParameterKind
from revhtk.formats.script import ScriptEntry
from revhtk.frontend.load import Features
from revhtk.models.likelihood import GaussianTable
from revhtk.models.linear import estimate_mllr, identity_prior, mean_statistics
from revhtk.models.modelset import Mixtures

LEAST_FRAMES = 1000  # a transform from fewer makes errors, and then learns from them
RIDGE = 0.1  # in frames; it keeps the identity in directions that no frame has touched


class Mllr:
    """A transform with a block for the statics and one for each order of differences."""

    def __init__(self, clean: Mixtures, kind: ParameterKind, least_frames: int) -> None:
        statics = static_size(kind, clean.means.shape[1])
        self.blocks = [statics] + [statics + ("N" in kind)] * (kind.orders - 1)
        self.means, self.precisions = clean.means.astype(float), 1 / clean.variances.astype(float)
        self.statistics = identity_prior(self.means, self.precisions, self.blocks) * RIDGE
        self.mixtures, self.frames_lacking = clean, least_frames

    def learn(self, values: np.ndarray, states: np.ndarray, frames: np.ndarray) -> None:
        """Update `mixtures` from ``frames`` of ``values`` (T, D) on the path ``states`` (T,)."""
        rows, counts, sums = path_occupation(self.mixtures, values, states, frames).totals(values)
        gaussians = self.means[rows], self.precisions[rows]
        self.statistics += mean_statistics(*gaussians, sums, counts, self.blocks)
        self.frames_lacking -= len(frames)
        if self.frames_lacking <= 0:
            means = estimate_mllr(self.statistics)(self.means)
            self.mixtures = replace(self.mixtures, means=means.astype(np.float32))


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
