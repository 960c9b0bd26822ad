"""The order of the passes, from a flat start to mixtures of Gaussians."""

from collections.abc import Callable

import numpy as np

from revhtk.formats.dictionary import Dictionary
from revhtk.training.recipe import shapes
from revhtk.training.recipe.corpus import Corpus, Utterance
from revhtk.training.recipe.lexicon import units_of
from revhtk.training.recipe.passes import Trainer, triphones_of
from revhtk.training.recipe.tying import tie_triphones

PASSES = 26
"""At most, with those of `finish`."""

_EARLY_UTTERANCES = 2000  # monophones gain nothing from more
_FIRST_WORD_STATES = 6
# In one state. A word has several states for each phone, and adaptation costs by the Gaussian.
_MOST_WORD_GAUSSIANS, _MOST_PHONE_GAUSSIANS = 6, 16


def start(
    corpus: Corpus,
    lexicon: Dictionary,
    utterances: list[Utterance],
    *,
    whole_words: bool,
    jobs: int,
    on_pass: Callable[[], object],
) -> Trainer:
    """Flat models of the lexicon's units, and labels without pauses between the words."""
    sizes = dict.fromkeys(
        sorted(units_of(lexicon, lexicon)), _FIRST_WORD_STATES if whole_words else 3
    )
    trainer = Trainer(corpus, lexicon, utterances, shapes.flat_models(corpus, sizes), jobs, on_pass)
    trainer.label(short_pauses=False)
    return trainer


def train_words(trainer: Trainer, states: int | None) -> None:
    """A model for each word, of ``states`` states or as many as suit the word's duration."""
    trainer.reestimate(4)
    _add_short_pauses(trainer)
    trainer.reestimate(3)
    examples = trainer.statistics.examples
    trainer.models = shapes.resize_words(trainer.models, trainer.occupations, examples, states)
    trainer.reestimate(4)
    _grow_mixtures(trainer, _MOST_WORD_GAUSSIANS)


def train_triphones(trainer: Trainer) -> None:
    """Monophones, and from their alignment tied word-internal triphones."""
    trainer.reestimate(4, most=_EARLY_UTTERANCES)
    _add_short_pauses(trainer)
    trainer.reestimate(3, most=_EARLY_UTTERANCES)
    trainer.realign(triphones=False)
    trainer.reestimate(2)
    seen = trainer.realign(triphones=True)
    spellings = {entry.phones for entries in trainer.lexicon.values() for entry in entries}
    wanted = {context for phones in spellings for context in triphones_of(phones)}
    trainer.models = tie_triphones(trainer.models, seen, wanted)
    trainer.reestimate(3)
    _grow_mixtures(trainer, _MOST_PHONE_GAUSSIANS)


def finish(trainer: Trainer, held_out: list[Utterance], *, whole_words: bool) -> None:
    """Train on the held-out utterances too."""
    trainer.utterances += held_out
    if whole_words:
        trainer.label(short_pauses=True)
    else:
        trainer.realign(triphones=True)
    trainer.reestimate(2)


def _add_short_pauses(trainer: Trainer) -> None:
    trainer.models = shapes.tie_pauses(trainer.models)
    trainer.label(short_pauses=True)


def _grow_mixtures(trainer: Trainer, most: int) -> None:
    counts = shapes.gaussians_for(trainer.occupations, most)
    for share in (1 / 3, 2 / 3, 1):
        trainer.models = shapes.split_gaussians(trainer.models, np.rint(counts**share))
        trainer.reestimate(3)
