"""Decoding with the models as they are."""

from collections.abc import Iterator, Sequence

from revhtk.adapt.context import Context, Outcome
from revhtk.errors import RevhtkError
from revhtk.formats.script import ScriptEntry
from revhtk.models.likelihood import GaussianTable


def decode_session(context: Context, entries: Sequence[ScriptEntry]) -> Iterator[Outcome]:
    """Decode each recording on its own."""
    table = GaussianTable(context.models.mixtures)
    for entry in entries:
        try:
            features = context.load(entry)
            hypothesis = context.recogniser.decode(entry.logical, table.scorer(features.values))
        except RevhtkError as error:
            yield Outcome(entry, error=error)
        else:
            yield Outcome(entry, hypothesis, period=features.period)
