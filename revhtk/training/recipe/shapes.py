"""The shapes of the models: the flat start, the pauses, and sizes that follow the data."""

from collections.abc import Mapping, Sequence

import numpy as np

from revhtk.formats.mmf.definitions import Array, Definitions, Gaussian, Hmm, State
from revhtk.formats.mmf.parser import FLOOR
from revhtk.models.convert import flatten, to_definitions
from revhtk.models.modelset import ModelSet
from revhtk.training.editing.editor import edit_models
from revhtk.training.editing.mixtures import mix_up, sharpness_limit
from revhtk.training.editing.structure import gaussians_of, states_of
from revhtk.training.flat_start import global_variance
from revhtk.training.recipe.corpus import Corpus
from revhtk.training.recipe.lexicon import PAUSES, SHORT_PAUSE, SILENCE

MOST_WORD_STATES = 40

# Of the global variance. HTK's usual hundredth lets Gaussians fit their few speakers too well.
_LEAST_FLOOR, _MOST_FLOOR, _FRAMES_FOR_LEAST_FLOOR = 0.1, 0.3, 150_000
_FRAMES_A_STATE = 2.8
_FRAMES_FOR_ONE_GAUSSIAN, _GROWTH = 15.0, 0.6
_TIE_PAUSES = """AT 2 4 0.2 {sil.transP} AT 4 2 0.2 {sil.transP} AT 1 3 0.3 {sp.transP}
    TI pause {sil.state[3],sp.state[2]}"""


def single_state(mean: np.ndarray, variance: np.ndarray) -> State:
    """A state of one Gaussian."""
    return State(
        [1.0], [Gaussian(Array(mean.astype(np.float32)), Array(variance.astype(np.float32)))]
    )


def _left_to_right(name: str, states: Sequence[State]) -> Hmm:
    stay = np.array([0, *[0.6] * len(states), 0], np.float32)
    return Hmm(name, list(states), Array(np.diag(stay) + np.diag(1 - stay[:-1], 1)))


def flat_models(corpus: Corpus, sizes: Mapping[str, int]) -> ModelSet:
    """Models of these sizes and the pauses, each state with the mean and variance of all frames."""
    mean, variance = np.asarray(corpus.moments.mean), global_variance(corpus.moments)
    definitions = Definitions(corpus.kind, len(mean))
    scarcity = max(1.0, _FRAMES_FOR_LEAST_FLOOR / corpus.moments.frames) ** 0.5
    definitions.macros[FLOOR] = Array(
        min(_LEAST_FLOOR * scarcity, _MOST_FLOOR) * variance, FLOOR[1]
    )
    for name, size in {**sizes, SILENCE: 3, SHORT_PAUSE: 1}.items():
        hmm = _left_to_right(name, [single_state(mean, variance) for _ in range(size)])
        definitions.macros["h", name] = definitions.logical[name] = hmm
    return flatten(definitions)


def tie_pauses(models: ModelSet) -> ModelSet:
    """Let ``sil`` loop, and make ``sp`` its middle state, which may be skipped."""
    definitions = to_definitions(models)
    edit_models(definitions, _TIE_PAUSES)
    return flatten(definitions)


def resize_words(
    models: ModelSet, occupations: np.ndarray, examples: np.ndarray, size: int | None
) -> ModelSet:
    """Give each word ``size`` states, or as many as suit its mean duration.

    The new states repeat the old ones, each as often as its share of the ``occupations`` (S,).
    """
    definitions, mixtures = to_definitions(models), models.mixtures
    for name, states, count in zip(models.names, models.states, examples, strict=True):
        if name in PAUSES:
            continue
        ends = np.cumsum(occupations[states] / max(count, 1) + 1e-3)
        wanted = size or int(np.clip(round(ends[-1] / _FRAMES_A_STATE), 3, MOST_WORD_STATES))
        rows = mixtures.offsets[
            states[ends.searchsorted((np.arange(wanted) + 0.5) / wanted * ends[-1])]
        ]
        copies = [single_state(mixtures.means[row], mixtures.variances[row]) for row in rows]
        definitions.macros["h", name] = definitions.logical[name] = _left_to_right(name, copies)
    return flatten(definitions)


def gaussians_for(occupations: np.ndarray, most: int) -> np.ndarray:
    """(S,) how many Gaussians states with so many frames can bear."""
    wanted = (occupations / _FRAMES_FOR_ONE_GAUSSIAN) ** _GROWTH
    return np.clip(np.rint(wanted), 1, most).astype(int)


def split_gaussians(models: ModelSet, counts: np.ndarray) -> ModelSet:
    """Split the heaviest Gaussians until each state has its number in ``counts`` (S,)."""
    definitions = to_definitions(models)
    states = states_of(definitions.logical.values())
    limit = sharpness_limit(gaussians_of(states))
    done = set()
    for name, hmm in definitions.logical.items():
        for state, index in zip(hmm.states, models.states[models.logical[name]], strict=True):
            if index not in done:
                done.add(index)
                mix_up(state, int(counts[index]), limit)
    return flatten(definitions)
