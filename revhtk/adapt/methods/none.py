"""Decoding with the models as they are, or with a neural network in place of their Gaussians."""

from collections.abc import Iterator, Sequence

from revhtk.adapt.common.dropouts import warn_of_words_in_silence
from revhtk.adapt.context import Context, Outcome, StateNetwork
from revhtk.errors import RevhtkError
from revhtk.formats.script import ScriptEntry
from revhtk.models.likelihood import GaussianTable


def decode_session(context: Context, entries: Sequence[ScriptEntry]) -> Iterator[Outcome]:
    """Decode each recording on its own."""
    acoustics = context.network or GaussianTable(context.models.mixtures)
    for entry in entries:
        try:
            yield _decode(context, acoustics, entry)
        except RevhtkError as error:
            yield Outcome(entry, error=error)


def _decode(
    context: Context, acoustics: GaussianTable | StateNetwork, entry: ScriptEntry
) -> Outcome:
    if isinstance(acoustics, GaussianTable):
        features = context.load(entry)
        hypothesis = context.recogniser.decode(entry.logical, acoustics.scorer(features.values))
        warn_of_words_in_silence(entry.physical, features.values, hypothesis, context.pauses)
        return Outcome(entry, hypothesis, period=features.period)
    scorer = acoustics.scorer(entry, context.front_end, acoustics.scale)
    hypothesis = context.recogniser.decode(entry.logical, scorer)
    return Outcome(entry, hypothesis, period=context.front_end.target_rate)
