"""The live recogniser of Hirsch and Finster (2008, sections 3.1 and 4.1)."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from revhtk.adapt.common.background import DECIBEL, SHORTEST_PAUSE, SMOOTHING, Noise
from revhtk.adapt.common.spectra import log_power
from revhtk.adapt.common.tracking import Room, Tracked, Tracker
from revhtk.adapt.context import Context
from revhtk.adapt.registry import find_method
from revhtk.errors import RevhtkError, warn
from revhtk.frontend.stream import FeatureStream
from revhtk.live.detector import Detector, Heard
from revhtk.search.hypothesis import Hypothesis
from revhtk.search.viterbi import NoPathError

METHODS = ("hirsch", "lee", "pmc", "decomposition")
"""Those that need nothing but the noise before an utterance to begin its search."""
END_PAUSE = 0.45
"""Seconds without speech that end an utterance."""
LONGEST_UTTERANCE = 60.0
"""Seconds, after which an utterance is ended anyway."""
SPEECH_RISE = 5 * DECIBEL
SPEECH_FRAMES = 8
"""Speech stands so far above the background for so many frames; a click does not."""
LEAD, TRAIL = 0.2, 0.15
"""Seconds searched before and after the detected speech, whose weak edges the detector misses."""
LEAST_EVIDENCE = 30.0
"""The log likelihood by which words must beat a pause, or the sound was only a noise."""
_BLOCK = 8192  # samples analysed at a time
_NAME = "the stream"
_ONSET_FRAMES = SMOOTHING + SPEECH_FRAMES  # may hold speech by the time it is detected


@dataclass(frozen=True)
class Utterance:
    """A result. Its times are those of its first and last word, in seconds of the stream."""

    start: float
    end: float
    words: list[str]
    estimates: Mapping[str, float]


def listen(
    context: Context,
    blocks: Iterable[np.ndarray],
    rate: float,
    *,
    method: str = "hirsch",
    end_pause: float = END_PAUSE,
) -> Iterator[Utterance]:
    """Yield each utterance in ``blocks`` of samples (16-bit range, ``rate`` Hz) as it ends."""
    info, options = find_method(method)
    if info.name not in METHODS:
        raise RevhtkError(
            f"{info.name} cannot follow a live stream", remedy=f"use one of {', '.join(METHODS)}"
        )
    module = info.implementation()
    tracker = module.make_tracker(replace(context, options={**context.options, **options}))
    stream, scale = _unnormalised_stream(context, rate)
    period = 1e7 / rate
    frame_seconds = int(context.front_end.target_rate / period) / rate
    detector = Detector(tracker.bands, frame_seconds)
    segmenter = _Segmenter(tracker, frame_seconds, end_pause)
    for block in blocks:
        for first in range(0, len(block), _BLOCK):
            values = stream.push(block[first : first + _BLOCK]) * scale
            yield from segmenter.hear(detector.push(values))
    yield from segmenter.hear(detector.push(stream.finish() * scale, last=True))
    yield from segmenter.close()


def _unnormalised_stream(context: Context, rate: float) -> tuple[FeatureStream, np.ndarray]:
    """The frames without ``_Z`` and ENORMALISE, which become part of the channel.

    Multiplied by the second result (D,), they are on the models' scale.
    """
    front_end, kind = context.front_end, context.models.kind.minus("CK")
    if front_end.target_kind not in (None, kind):
        raise RevhtkError(
            f"TARGETKIND is {front_end.target_kind}, and the models are for {kind}",
            remedy="pass the front end that the models were trained with to -C",
        )
    scale = np.ones((kind.orders, context.models.vector_size // kind.orders), np.float32)
    if "E" in kind and front_end.normalise_energy:
        scale[:, -1] = front_end.energy_scale
    plain = replace(front_end, target_kind=kind.minus("Z"), normalise_energy=False)
    return FeatureStream(plain, 1e7 / rate), scale.ravel()


class _Speech:
    """An utterance in progress, with the models that were adapted at its onset."""

    def __init__(
        self, tracker: Tracker, noise: Noise, first_frame: int, lead: list[np.ndarray | None]
    ) -> None:
        self.room, self.first_frame = tracker.room(noise), first_frame
        self.scoring = tracker.adapter.scoring(self.room)
        self.search = tracker.recogniser.start()
        self.frames: list[np.ndarray] = []
        self.searched = self.spoken = 0
        for frame in lead:
            self.add(frame)
        self.pause_before = self.frames[:-_ONSET_FRAMES]

    def add(self, frame: np.ndarray | None) -> None:
        """Take a frame, or None for digital silence."""
        self.frames.append(self.room.noise.mean.astype(np.float32) if frame is None else frame)

    def search_to(self, stop: int) -> None:
        """Search the frames before ``stop`` that have not been searched."""
        if frames := self.frames[self.searched : stop]:
            self.search.advance(self.scoring(np.array(frames)))
            self.searched += len(frames)


class _Segmenter:
    """Cuts the frames into utterances, and searches each while it lasts."""

    def __init__(self, tracker: Tracker, frame_seconds: float, end_pause: float) -> None:
        self._tracker, self._frame_seconds = tracker, frame_seconds
        self._lead, self._end_pause, self._longest = (
            max(round(seconds / frame_seconds), 1)
            for seconds in (LEAD, end_pause, LONGEST_UTTERANCE)
        )
        self._trail = min(round(TRAIL / frame_seconds), self._end_pause)
        self._before: deque[np.ndarray | None] = deque(maxlen=self._lead + _ONSET_FRAMES)
        self._speech: _Speech | None = None
        self._now = self._loud_frames = 0

    def hear(self, heard: Heard | None) -> Iterator[Utterance]:
        """Take more frames, and yield the utterances that end in them."""
        if heard is None:
            return
        for at, rise in enumerate(heard.rise.tolist()):
            frame = None if heard.silent[at] else heard.values[at].copy()
            self._loud_frames = self._loud_frames + 1 if rise > SPEECH_RISE else 0
            is_speech = self._loud_frames >= SPEECH_FRAMES and frame is not None
            if is_speech and self._speech is None:
                self._begin(heard.background[at])
            self._before.append(frame)
            self._now += 1
            if speech := self._speech:
                speech.add(frame)
                if is_speech:
                    speech.spoken = len(speech.frames)
                    self._before.clear()
                length = len(speech.frames)
                if length - speech.spoken >= self._end_pause or length >= self._longest:
                    yield from self.close()
        if speech := self._speech:
            speech.search_to(speech.spoken + self._trail)

    def _begin(self, background: np.ndarray) -> None:
        bands, before = self._tracker.bands, list(self._before)
        pause = [frame for frame in before[:-_ONSET_FRAMES] if frame is not None]
        if len(pause) < SHORTEST_PAUSE:
            pause = [
                np.pad(bands.to_statics(background), (0, (bands.orders - 1) * bands.static_size))
            ]
        lead = before[-self._lead - SPEECH_FRAMES :]
        self._speech = _Speech(
            self._tracker, Noise.fit(np.array(pause), bands), self._now - len(lead), lead
        )

    def close(self) -> Iterator[Utterance]:
        """End the utterance in progress, and yield it unless it was only a noise."""
        speech, self._speech = self._speech, None
        if speech is None:
            return
        tracker = self._tracker
        speech.search_to(speech.spoken + self._trail)
        values = np.array(speech.frames[: speech.searched])
        start = speech.first_frame * self._frame_seconds
        if "Z" in tracker.spectra.models.kind:
            tracker.colour = log_power(tracker.bands, values).mean(axis=0)
        try:
            result = tracker.conclude(_NAME, values, *self._best_hearing(speech, values))
        except NoPathError as error:
            warn(f"the sound at {start:.2f} s: {error.cause}", remedy=error.remedy)
            return
        if (
            result.has_speech
            and result.hypothesis.outputs
            and self._evidence(result) > LEAST_EVIDENCE
        ):
            spoken = np.flatnonzero(~tracker.spectra.is_pause[result.hypothesis.states])
            yield Utterance(
                start + spoken[0] * self._frame_seconds,
                start + (spoken[-1] + 1) * self._frame_seconds,
                result.hypothesis.outputs,
                tracker.describe(result.room),
            )

    def _best_hearing(self, speech: _Speech, values: np.ndarray) -> tuple[Room, Hypothesis]:
        """The onset's result or, if it fits better, that with the noise on both sides of it."""
        tracker, hypothesis = self._tracker, speech.search.finish()
        after = speech.frames[speech.searched :]
        if len(after) < SHORTEST_PAUSE:
            return speech.room, hypothesis
        room = tracker.room(Noise.fit(np.array(speech.pause_before + after), tracker.bands))
        rival = tracker.recogniser.decode(_NAME, tracker.adapter.scoring(room)(values))
        return (room, rival) if rival.score > hypothesis.score else (speech.room, hypothesis)

    def _evidence(self, result: Tracked) -> float:
        is_pause, path = self._tracker.spectra.is_pause, result.hypothesis.states
        spoken = np.flatnonzero(~is_pause[path])
        if not len(spoken):
            return -np.inf
        states = np.union1d(path, np.flatnonzero(is_pause)).astype(np.int32)
        scorer = self._tracker.adapter.scoring(result.room)(result.values[spoken])
        scores = scorer.score(0, len(spoken), states)
        words = scores[np.arange(len(spoken)), np.searchsorted(states, path[spoken])]
        return float((words - scores[:, is_pause[states]].max(axis=1)).sum())
