"""The demo's training: whole-word models from a flat start, by the usual HTK recipe."""

from collections.abc import Sequence

import numpy as np

from revhtk.formats.mmf.definitions import Array, Definitions, Gaussian, Hmm, State
from revhtk.frontend.load import Features
from revhtk.models.convert import flatten, to_definitions
from revhtk.models.modelset import ModelSet
from revhtk.runtime.progress import progress
from revhtk.training.baum_welch import reestimate
from revhtk.training.editing.editor import edit_models
from revhtk.training.flat_start import Moments, global_variance
from revhtk.training.forward_backward import Pruning

WORD_STATES = 14

_PASSES_A_STAGE = 4
_TIE_PAUSES = """AT 2 4 0.2 {sil.transP} AT 4 2 0.2 {sil.transP} AT 1 3 0.3 {sp.transP}
    TI pause {sil.state[3],sp.state[2]}"""


def train_word_models(utterances: Sequence[tuple[Features, Sequence[str]]]) -> ModelSet:
    """Train a model for each word, and ``sil`` and ``sp``, on features with their words."""
    vocabulary = sorted({word for _, words in utterances for word in words})
    models = flatten(_flat_start([features for features, _ in utterances], vocabulary))
    edits = ["", _TIE_PAUSES, *(f"MU {count} {{*.state[2-99].mix}}" for count in (2, 3))]
    for edit in progress(edits, total=len(edits), unit="stage"):
        if edit:
            definitions = to_definitions(models)
            edit_models(definitions, edit)
            models = flatten(definitions)
        after_word = ["sp"] if edit else []
        labelled = [
            (features.values, ["sil", *(name for w in words for name in (w, *after_word)), "sil"])
            for features, words in utterances
        ]
        for _ in range(_PASSES_A_STAGE):
            models, _ = reestimate(models, labelled, pruning=Pruning(250, 150, 1000))
    return models


def _flat_start(recordings: Sequence[Features], vocabulary: Sequence[str]) -> Definitions:
    moments = Moments()
    for features in recordings:
        moments.add(features.values)
    mean, variance = np.asarray(moments.mean, np.float32), global_variance(moments)
    definitions = Definitions(recordings[0].kind, len(mean))
    definitions.macros["v", "varFloor1"] = Array(0.01 * variance, "varFloor1")
    for name, size in {**dict.fromkeys(vocabulary, WORD_STATES), "sil": 3, "sp": 1}.items():
        stay = np.array([0, *[0.6] * size, 0], np.float32)
        transitions = np.diag(stay) + np.diag(1 - stay[:-1], 1)
        gaussians = [Gaussian(Array(mean.copy()), Array(variance.copy())) for _ in range(size)]
        hmm = Hmm(name, [State([1.0], [each]) for each in gaussians], Array(transitions))
        definitions.macros["h", name] = definitions.logical[name] = hmm
    return definitions
