"""The GMM of clean static features that VTS compensates towards.

Its file is an ordinary MMF with one HMM of one emitting state.
"""

import functools

import numpy as np

from revhtk.adapt.common.occupation import static_size
from revhtk.adapt.context import pause_states
from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.kinds import ParameterKind
from revhtk.formats.mmf.definitions import Array, Definitions, Gaussian, Hmm, State
from revhtk.formats.mmf.files import write_mmf
from revhtk.models.modelset import Mixtures, ModelSet
from revhtk.models.store import load_models
from revhtk.training.boosting import train_gmm

COMPONENTS = 32
MOST_COMPONENTS = 1024
DRAWS_PER_GAUSSIAN = 400
PAUSE_SHARE = 1 / 3


def write_gmm(path: StrPath, gmm: Mixtures, kind: ParameterKind) -> None:
    """Save the GMM of the statics of features of ``kind``."""
    gaussians = [
        Gaussian(Array(mean), Array(variance))
        for mean, variance in zip(gmm.means, gmm.variances, strict=True)
    ]
    transitions = np.array([[0, 1, 0], [0, 0.99, 0.01], [0, 0, 0]], np.float32)
    hmm = Hmm("gmm", [State(gmm.weights.tolist(), gaussians)], Array(transitions))
    size = gmm.means.shape[1]
    write_mmf(path, Definitions(kind.minus("DAT"), size, {("h", "gmm"): hmm}, {"gmm": hmm}))


def read_gmm(path: StrPath, models: ModelSet) -> Mixtures:
    """Load a GMM, and check that it describes the statics of ``models``."""
    found = load_models([path], None)
    remedy = "make one with revhtk ivn, from the models' front end"
    if (states := found.mixtures.state_count) != 1:
        raise RevhtkError(f"is not a GMM: it has {states} states", path=path, remedy=remedy)
    kind, size = models.kind.minus("DATCK"), static_size(models.kind, models.vector_size)
    if (found.kind.minus("CK"), found.vector_size) != (kind, size):
        cause = (
            f"describes {found.vector_size} values of {found.kind}, "
            f"and the models' statics are {size} of {kind}"
        )
        raise RevhtkError(cause, path=path, remedy=remedy)
    return found.mixtures


@functools.lru_cache(maxsize=1)
def derive_gmm(models: ModelSet, pauses: tuple[str, ...], components: int) -> Mixtures:
    """Train the GMM on seeded draws from the models, for a user who lacks their training data."""
    mixtures, size = models.mixtures, static_size(models.kind, models.vector_size)
    pause = pause_states(models, pauses)[mixtures.owners]
    chances = mixtures.weights.astype(float)
    chances[pause] *= PAUSE_SHARE / chances[pause].sum()
    chances[~pause] *= (1 - PAUSE_SHARE) / max(chances[~pause].sum(), 1e-30)
    random = np.random.default_rng(0)
    rows = random.choice(len(chances), DRAWS_PER_GAUSSIAN * components, p=chances / chances.sum())
    draws = random.normal(mixtures.means[rows, :size], np.sqrt(mixtures.variances[rows, :size]))
    return train_gmm(draws, components)
