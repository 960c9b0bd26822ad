"""The loop of a method that takes a session's utterances one after another."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from revhtk.adapt.context import Context, Outcome
from revhtk.errors import RevhtkError
from revhtk.formats.script import ScriptEntry
from revhtk.frontend.load import Features
from revhtk.search.hypothesis import Hypothesis

Decoded = tuple[Hypothesis, Mapping[str, float]]
"""An utterance's result, and the estimates that ``-T 1`` prints."""


def decode_each(
    context: Context, entries: Sequence[ScriptEntry], decode: Callable[[str, Features], Decoded]
) -> Iterator[Outcome]:
    """Call ``decode(logical name, features)`` on each recording; a bad one spares the others."""
    for entry in entries:
        try:
            features = context.load(entry)
            hypothesis, estimates = decode(entry.logical, features)
        except RevhtkError as error:
            yield Outcome(entry, error=error)
        else:
            yield Outcome(entry, hypothesis, period=features.period, estimates=estimates)
