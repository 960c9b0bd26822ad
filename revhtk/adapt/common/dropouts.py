"""Words that are heard in digital silence, which models of real pauses fit badly."""

from collections.abc import Collection

import numpy as np

from revhtk.errors import warn
from revhtk.search.hypothesis import Hypothesis

_FEWEST_FRAMES = 10


def warn_of_words_in_silence(
    name: str, values: np.ndarray, hypothesis: Hypothesis, pauses: Collection[str]
) -> None:
    """Say so if phones cover frames of ``values`` (T, D) that repeat exactly."""
    if np.count_nonzero(values[1:, 0] == values[:-1, 0]) < _FEWEST_FRAMES:
        return
    repeats = (values[1:] == values[:-1]).all(axis=1)
    covered = sum(
        np.count_nonzero(repeats[model.start : model.stop])
        for entry, word in zip(hypothesis.pronunciations, hypothesis.words, strict=True)
        for phone, model in zip(entry.phones, word.models, strict=False)
        if phone not in pauses
    )
    if covered >= _FEWEST_FRAMES:
        cause = "has digital silence, which the models take for speech"
        warn(cause, path=name, remedy="set ADDDITHER = 1 in a -C file, or use --adapt auto")
