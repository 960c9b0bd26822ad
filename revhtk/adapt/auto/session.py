"""Decoding a session several times, learning from each pass."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

from revhtk.adapt.auto.clean_models import CleanModels
from revhtk.adapt.auto.environment import Environment
from revhtk.adapt.auto.first_guess import guess_environment, guess_noise, guess_own_channels
from revhtk.adapt.auto.learning import learn
from revhtk.adapt.auto.report import describe
from revhtk.adapt.auto.scorer import CompensatingScorer, WeightedSum
from revhtk.adapt.auto.segment import Segment, cut_into_segments
from revhtk.adapt.auto.settings import Settings
from revhtk.adapt.context import Context, Outcome
from revhtk.errors import RevhtkError
from revhtk.formats.script import ScriptEntry
from revhtk.runtime.threads import Mapper, threads
from revhtk.search.hypothesis import Hypothesis
from revhtk.search.scorer import Scorer


@dataclass
class Recording:
    """A file of the session, and its latest result."""

    entry: ScriptEntry
    segments: list[Segment] = field(default_factory=list)
    period: float = 100000.0
    network: Scorer | None = None
    hypothesis: Hypothesis | None = None
    error: RevhtkError | None = None


def decode_session(context: Context, entries: Sequence[ScriptEntry]) -> Iterator[Outcome]:
    """Decode one speaker in one place, with neither labels nor knowledge of the room."""
    clean = CleanModels(context, Settings.from_options(context.options))
    for environment, recordings in adapt_batches(context, clean, entries):
        for recording in recordings:
            if recording.hypothesis is None:
                yield Outcome(recording.entry, error=recording.error)
            else:
                found = describe(environment, recording.segments)
                yield Outcome(recording.entry, recording.hypothesis, None, recording.period, found)


def adapt_batches(
    context: Context, clean: CleanModels, entries: Sequence[ScriptEntry]
) -> Iterator[tuple[Environment, list[Recording]]]:
    """Decode a session batch by batch.

    Each starts anew: it is long enough to, and the speaker may have changed.
    """
    batches = _load_batches(context, clean, entries)
    # While one batch learns, which takes one thread, the next gives the others work.
    with threads(context.jobs) as each_batch, threads(context.jobs) as each_recording:
        yield from each_batch(partial(_adapt, context, clean, each_recording), batches)


def _adapt(
    context: Context, clean: CleanModels, each: Mapper, recordings: list[Recording]
) -> tuple[Environment, list[Recording]]:
    segments = [segment for recording in recordings for segment in recording.segments]
    guess_noise(clean, segments)
    environment = guess_environment(clean, segments)
    guess_own_channels(environment, segments)
    for number in range(1, clean.settings.passes + 1):
        last = number == clean.settings.passes
        decode = partial(_decode, context, environment, number, last)
        changed = list(each(decode, [r for r in recordings if r.segments]))
        if last or not (any(changed) or clean.aligning):
            break
        learn(environment, decoded_segments(recordings))
    return environment, recordings


def decoded_segments(recordings: Sequence[Recording]) -> list[Segment]:
    """The segments that have a path."""
    return [s for recording in recordings if recording.hypothesis for s in recording.segments]


def _load_batches(
    context: Context, clean: CleanModels, entries: Sequence[ScriptEntry]
) -> Iterator[list[Recording]]:
    """Batches of `Settings.batch_frames`; a rest of less than half joins the last one."""
    size = clean.settings.batch_frames
    batch: list[Recording] = []
    rest: list[Recording] = []
    frames = rest_frames = 0
    for entry in entries:
        recording = _load(context, clean, entry)
        (batch if frames < size else rest).append(recording)
        length = sum(len(segment.values) for segment in recording.segments)
        if frames < size:
            frames += length
        elif (rest_frames := rest_frames + length) >= size // 2:
            yield batch
            batch, frames, rest, rest_frames = rest, rest_frames, [], 0
    if batch:
        yield batch + rest


def _load(context: Context, clean: CleanModels, entry: ScriptEntry) -> Recording:
    try:
        features, scorer = context.load(entry), None
        if network := context.network:
            scorer = network.scorer(entry, context.front_end, network.scale)
    except RevhtkError as error:
        return Recording(entry, error=error)
    return Recording(entry, cut_into_segments(clean, features), features.period, scorer)


def _decode(
    context: Context, environment: Environment, number: int, last: bool, recording: Recording
) -> bool:
    """Make pass ``number`` through a recording, and tell whether its words changed."""
    settings, earlier = environment.clean.settings, recording.hypothesis
    gaussians = CompensatingScorer(environment, recording.segments)
    scorer: Scorer = gaussians
    if recording.network is not None:
        scorer = recording.network  # which starts the estimates off better than a guess does
        if number > 1 or last:
            scorer = WeightedSum(settings.weights_with_network, [gaussians, scorer])
    try:
        found = context.recogniser.decode(
            recording.entry.logical,
            scorer,
            shortlist=settings.shortlist * (not last),
            earlier=earlier,
        )
    except RevhtkError as error:  # an earlier pass's path, if there is one, still stands
        recording.error = error
        return False
    recording.hypothesis = found
    for segment in recording.segments:
        segment.states = found.states[segment.frames]
    if not last:
        gaussians.follow(found.states)
    return earlier is None or earlier.outputs != found.outputs
