"""One task of a grid, as a worker runs it."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

from revhtk.adapt.context import Context, Outcome
from revhtk.adapt.run import decode_session
from revhtk.errors import RevhtkError, describe
from revhtk.experiment.store import Decoding, Heard
from revhtk.formats.script import ScriptEntry
from revhtk.runtime.jit import seconds_preparing
from revhtk.search.transcription import LabelFormat, to_labels


@dataclass(frozen=True)
class Task:
    """Recordings that one system decodes together."""

    system: str
    method: str
    context: int
    """Its place among the contexts that all tasks share."""
    entries: Sequence[ScriptEntry]
    digest: str


def decode_task(contexts: Sequence[Context], task: Task) -> Decoding:
    """Decode a task's recordings, and take the processor time of that."""
    context = contexts[task.context]
    try:
        outcomes = decode_session(context, task.method, task.entries)
        # Compiling and loading kernels is no cost of a method.
        start = time.thread_time() - seconds_preparing()
        heard = [_heard(context, outcome) for outcome in outcomes]
        return Decoding(heard, max(time.thread_time() - seconds_preparing() - start, 0.0))
    except RevhtkError as error:
        error.cause += f" (in {task.system})"
        raise


def _heard(context: Context, outcome: Outcome) -> Heard:
    if (hypothesis := outcome.hypothesis) is None:
        assert outcome.error is not None
        error, entry = outcome.error, outcome.entry
        # The recording may have another name when this is read again.
        path = None if error.path in (entry.logical, entry.physical) else error.path
        return Heard([], failure=describe(error.cause, path, error.line, error.remedy))
    period = outcome.period
    labels = to_labels(hypothesis, context.models, period, LabelFormat())
    t60 = float(outcome.estimates.get("t60", math.nan))
    return Heard(labels, hypothesis.frame_count * period / 1e7, t60 if math.isfinite(t60) else None)
