"""Training for VTS: its GMM, and joint IVN training (Du and Huo, section 3).

The statics of all recordings are held in memory, about 20 MB an hour for each of three copies.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from revhtk.adapt.common.occupation import sounding
from revhtk.adapt.methods.vts.compensation import Compensator, VtsSettings
from revhtk.adapt.methods.vts.gmm import COMPONENTS
from revhtk.errors import RevhtkError, warn
from revhtk.frontend.bands import Bands
from revhtk.frontend.settings import FrontEnd
from revhtk.models.likelihood import GaussianTable
from revhtk.models.modelset import Mixtures, ModelSet
from revhtk.runtime.parallel import run_tasks
from revhtk.runtime.progress import progress
from revhtk.training.baum_welch import Accumulator
from revhtk.training.boosting import VARIANCE_FLOOR, train_gmm
from revhtk.training.forward_backward import ForwardBackward, NoPath, Pruning
from revhtk.training.update import update_models

FRAMES_PER_GAUSSIAN = 3000  # more would slow the boosting and change little


@dataclass(frozen=True)
class Utterance:
    """A training recording."""

    name: str
    statics: np.ndarray
    """(T, n) float32."""
    hmms: Sequence[str] = ()
    """The logical names of its transcription's models."""


@dataclass(frozen=True)
class JointModels:
    """The GMM and the HMMs after a pass."""

    gmm: Mixtures
    models: ModelSet
    average: float
    """The log probability a frame of the features and models that the pass began with."""


def train_reference(utterances: Sequence[Utterance], components: int = COMPONENTS) -> Mixtures:
    """The boosted GMM of frames spread evenly over ``utterances``, without digital silence."""
    frames = np.concatenate([each.statics[sounding(each.statics)] for each in utterances])
    return train_gmm(frames[:: 1 + len(frames) // (FRAMES_PER_GAUSSIAN * components)], components)


def retrain_gmm(gmm: Mixtures, old: Sequence[np.ndarray], new: Sequence[np.ndarray]) -> Mixtures:
    """Single-pass retraining: posteriors from each (T, n) of ``old``, moments from ``new``."""
    table = GaussianTable(gmm)
    totals = np.zeros((len(gmm.weights), 2 * gmm.means.shape[1] + 1))
    for before, after in zip(old, new, strict=True):
        heard = sounding(before)
        scores = table.gaussian_scores(before[heard]).astype(float)
        shares = np.exp(scores - scores.max(1, keepdims=True))
        totals += (shares / shares.sum(1, keepdims=True)).T @ table.expand(after[heard])
    counts = np.maximum(totals[:, -1:], 1e-6)
    squares, means = np.hsplit(totals[:, :-1] / counts, 2)
    weights = counts[:, 0] / counts.sum()
    floor = VARIANCE_FLOOR * (weights @ squares - (weights @ means) ** 2)
    return replace(
        gmm,
        means=(means + table.centre).astype(np.float32),
        variances=np.maximum(squares - means**2, floor).astype(np.float32),
        weights=weights.astype(np.float32),
    )


def _clean_statics(compensator: Compensator, statics: np.ndarray) -> np.ndarray:
    return compensator.clean_statics(statics).astype(np.float32)


def train_jointly(
    gmm: Mixtures,
    models: ModelSet,
    front_end: FrontEnd,
    utterances: Sequence[Utterance],
    *,
    pruning: Pruning | None = None,
    jobs: int = 1,
) -> Iterator[JointModels]:
    """Repeat steps 2 and 3 without end: compensate the features, then move both models to them.

    ``gmm`` and ``models`` were trained on ``utterances`` as they are.
    """
    bands = Bands(front_end, models.kind, models.vector_size)
    old = recorded = [each.statics for each in utterances]
    while True:
        compensator = Compensator(gmm, front_end, bands, VtsSettings())
        cleaned = run_tasks(_clean_statics, compensator, recorded, jobs=jobs)
        new = list(progress(cleaned, total=len(recorded)))
        accumulator = Accumulator(ForwardBackward(models, pruning))
        vectors = compensator.with_differences
        for utterance, before, after in zip(utterances, old, new, strict=True):
            try:
                accumulator.add(vectors(before), utterance.hmms, vectors(after))
            except NoPath as error:
                warn(f"left out, since {error.cause}", path=utterance.name, remedy=error.remedy)
            except RevhtkError as error:
                error.path = error.path or utterance.name
                raise
        models = update_models(models, accumulator.statistics).models
        gmm, old = retrain_gmm(gmm, old, new), new
        yield JointModels(gmm, models, accumulator.statistics.average)
