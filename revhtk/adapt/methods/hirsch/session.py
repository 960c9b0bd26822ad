"""``--adapt hirsch``: the online system over a session."""

from collections.abc import Iterator, Sequence

from revhtk.adapt.common.options import flag_option, real_option
from revhtk.adapt.common.tracking import Tracker, t60_option, track_session
from revhtk.adapt.context import Context, Outcome
from revhtk.adapt.methods.hirsch.adaptation import BETA, prepared
from revhtk.adapt.methods.hirsch.tail import TailTracker
from revhtk.formats.script import ScriptEntry


def make_tracker(context: Context) -> Tracker:
    """The paper's online system, for one session."""
    beta = real_option(context.options, "beta", BETA, 0, 2)
    adapter = prepared(context.models, context.front_end, context.pauses, beta)
    if flag_option(context.options, "tail", False):
        return TailTracker(context, adapter, t60_option(context))
    return Tracker(context, adapter, t60_option(context))


def decode_session(context: Context, entries: Sequence[ScriptEntry]) -> Iterator[Outcome]:
    """Decode the recordings of one session in order."""
    return track_session(make_tracker(context), entries)
