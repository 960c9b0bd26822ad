"""Durations by position in the string, as a method that can be set beside the others."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from revhtk.adapt.context import Context, Outcome
from revhtk.adapt.methods import none
from revhtk.formats.script import ScriptEntry
from revhtk.formats.statistics.durations import POSITIONS, read_durations
from revhtk.search.positions import DurationCounts


def decode_session(context: Context, entries: Sequence[ScriptEntry]) -> Iterator[Outcome]:
    """Decode with the durations of ``file=``, or else with those of a first pass."""
    if "file" in context.options:
        durations = read_durations(context.options["file"])
    else:
        counts = DurationCounts(context.models, context.pauses)
        for outcome in none.decode_session(context, entries):
            if outcome.hypothesis is not None:
                counts.add(outcome.hypothesis)
        durations = counts.estimate()
    estimates = dict(zip(POSITIONS, durations.default, strict=True))
    context = replace(context, recogniser=context.recogniser.with_settings(durations=durations))
    for outcome in none.decode_session(context, entries):
        yield replace(outcome, estimates=estimates)
