"""One model set for one reverberation time, given or estimated from recordings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from revhtk.adapt.common.level import context_with_level, with_level, without_level
from revhtk.adapt.common.pause_models import find_pause_models
from revhtk.adapt.common.tracking import LONGEST_T60, T60_STEP, Tracked, Tracker, climb
from revhtk.adapt.context import DEFAULT_PAUSES, Context
from revhtk.adapt.methods.hirsch.adaptation import Hirsch
from revhtk.adapt.methods.lee import Lee
from revhtk.errors import Failures, RevhtkError
from revhtk.formats.script import ScriptEntry
from revhtk.frontend.settings import FrontEnd
from revhtk.models.modelset import ModelSet
from revhtk.runtime.parallel import run_tasks
from revhtk.runtime.progress import progress

MOST_FRAMES = 100_000
"""Speech beyond this would not move the estimate of T60, so it is not read."""
MOST_SESSIONS = 200


def _adapter(
    method: str, models: ModelSet, front_end: FrontEnd, pauses: Sequence[str]
) -> Hirsch | Lee:
    if method not in ("hirsch", "lee"):
        raise RevhtkError(f"{method} does not adapt to a T60", remedy="choose hirsch or lee")
    return (Hirsch if method == "hirsch" else Lee)(models, front_end, pauses)


def adapt_to_reverberation(
    models: ModelSet,
    front_end: FrontEnd,
    t60: float,
    *,
    method: str = "hirsch",
    pauses: Sequence[str] = DEFAULT_PAUSES,
) -> ModelSet:
    """Adapt clean ``models`` to a reverberation time of ``t60`` seconds, by ``hirsch`` or ``lee``.

    Tied states stay tied: each takes the mean over the triphones that use it.
    """
    if not 0 <= t60 <= LONGEST_T60:
        raise RevhtkError(f"a T60 of {t60} is not from 0 to {LONGEST_T60:g}", remedy="give seconds")
    pauses = find_pause_models(models, pauses)
    adapter = _adapter(method, *with_level(models, front_end, pauses), pauses)
    spectra = adapter.spectra
    mixtures = spectra.renormalised(adapter.reverberated(t60))
    return without_level(spectra.models.with_mixtures(mixtures), models)


def estimate_t60(
    context: Context,
    sessions: Sequence[Sequence[ScriptEntry]],
    *,
    method: str = "hirsch",
    jobs: int = 1,
    failures: Failures | None = None,
) -> float:
    """The T60, in seconds, under which the recordings are likeliest (Hirsch and Finster, 2.3).

    Their noise and channel are compensated meanwhile, so that neither passes for reverberation.
    """
    failures, context = failures or Failures(), context_with_level(context)
    adapter = _adapter(method, context.models, context.front_end, context.pauses)
    sessions = sessions[:: len(sessions) // MOST_SESSIONS + 1]
    shared = context, method, MOST_FRAMES // max(len(sessions), 1)
    heard: list[Tracked] = []
    results = run_tasks(_track, shared, sessions, jobs=min(jobs, len(sessions)))
    for result in progress(results, total=len(sessions), unit="session"):
        for item in result:
            if isinstance(item, RevhtkError):
                failures.add(item)
            elif item.has_speech:
                heard.append(item)
    if not heard:
        raise RevhtkError(
            "no recording has speech that can be decoded", remedy="give others, or give --t60"
        )

    def likelihood(t60: float) -> float:
        return sum(
            context.recogniser.realign(
                item.hypothesis, adapter.scoring(replace(item.room, t60=t60))(item.values)
            ).score
            for item in heard
        )

    start = round(np.median([item.room.t60 for item in heard]) / T60_STEP) * T60_STEP
    return climb(likelihood, start, round(LONGEST_T60 / T60_STEP))


def _track(
    shared: tuple[Context, str, int], entries: Sequence[ScriptEntry]
) -> list[Tracked | RevhtkError]:
    context, method, frames_left = shared
    tracker = Tracker(context, _adapter(method, context.models, context.front_end, context.pauses))
    results: list[Tracked | RevhtkError] = []
    for entry in entries:
        try:
            features = context.load(entry)
            results.append(tracker.decode(entry.logical, features))
        except RevhtkError as error:
            results.append(error)
        else:
            frames_left -= len(features.values)
            if frames_left <= 0:
                break
    return results
