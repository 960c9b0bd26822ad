"""Cutting a stream of frames into utterances."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from revhtk.adapt.common.background import DECIBEL, SMOOTHING
from revhtk.errors import warn
from revhtk.live.detector import Heard
from revhtk.search.scorer import Scorer
from revhtk.search.viterbi import NoPathError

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
NAME = "the stream"
ONSET_FRAMES = SMOOTHING + SPEECH_FRAMES  # may hold speech by the time it is detected

Frames = list[np.ndarray | None]
"""None stands for a frame of digital silence."""


@dataclass(frozen=True)
class Utterance:
    """A result. Its times are those of its first and last word, in seconds of the stream."""

    start: float
    end: float
    words: list[str]
    estimates: Mapping[str, float]


class Speech(ABC):
    """An utterance in progress."""

    @abstractmethod
    def add(self, frame: np.ndarray | None) -> None:
        """Take a frame, or None for digital silence."""

    @abstractmethod
    def search_to(self, stop: int) -> None:
        """Learn that the frames before ``stop`` belong to the utterance."""

    @abstractmethod
    def conclude(self) -> tuple[np.ndarray, list[str], Mapping[str, float]] | None:
        """The frames in words, the words and the estimates; None if it was only a noise."""


class Segmenter:
    """Cuts the frames into utterances, and searches each while it lasts.

    ``begin`` starts one from its first frames, all recent frames, and the background (B,).
    """

    def __init__(
        self,
        begin: Callable[[Frames, Frames, np.ndarray], Speech],
        frame_seconds: float,
        end_pause: float,
    ) -> None:
        self._begin, self._frame_seconds = begin, frame_seconds
        self._lead, self._end_pause, self._longest = (
            max(round(seconds / frame_seconds), 1)
            for seconds in (LEAD, end_pause, LONGEST_UTTERANCE)
        )
        self._trail = min(round(TRAIL / frame_seconds), self._end_pause)
        self._before: deque[np.ndarray | None] = deque(maxlen=self._lead + ONSET_FRAMES)
        self._speech: Speech | None = None
        self._now = self._loud_frames = self._first = self._spoken = 0

    def hear(self, heard: Heard | None) -> Iterator[Utterance]:
        """Take more frames, and yield the utterances that end in them."""
        if heard is None:
            return
        for at, rise in enumerate(heard.rise.tolist()):
            frame = None if heard.silent[at] else heard.values[at].copy()
            self._loud_frames = self._loud_frames + 1 if rise > SPEECH_RISE else 0
            is_speech = self._loud_frames >= SPEECH_FRAMES and frame is not None
            if is_speech and self._speech is None:
                before = list(self._before)
                lead = before[-self._lead - SPEECH_FRAMES :]
                self._speech = self._begin(lead, before, heard.background[at])
                self._first = self._now - len(lead)
            self._before.append(frame)
            self._now += 1
            if self._speech:
                self._speech.add(frame)
                length = self._now - self._first
                if is_speech:
                    self._spoken = length
                    self._before.clear()
                if length - self._spoken >= self._end_pause or length >= self._longest:
                    yield from self.close()
        if self._speech:
            self._speech.search_to(self._spoken + self._trail)

    def close(self) -> Iterator[Utterance]:
        """End the utterance in progress, and yield it unless it was only a noise."""
        speech, self._speech = self._speech, None
        if speech is None:
            return
        speech.search_to(self._spoken + self._trail)
        seconds = self._frame_seconds
        start = self._first * seconds
        try:
            result = speech.conclude()
        except NoPathError as error:
            warn(f"the sound at {start:.2f} s: {error.cause}", remedy=error.remedy)
            return
        if result:
            spoken, words, estimates = result
            end = start + (spoken[-1] + 1) * seconds
            yield Utterance(start + spoken[0] * seconds, end, words, estimates)


def evidence(scorer: Scorer, path: np.ndarray, is_pause: np.ndarray) -> float:
    """By how much the states ``path`` (t,) beat the best pause in the scorer's first t frames."""
    states = np.union1d(path, np.flatnonzero(is_pause)).astype(np.int32)
    scores = scorer.score(0, len(path), states)
    words = scores[np.arange(len(path)), np.searchsorted(states, path)]
    return float((words - scores[:, is_pause[states]].max(axis=1))[~is_pause[path]].sum())
