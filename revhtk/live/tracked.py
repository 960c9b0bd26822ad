"""The live recogniser of Hirsch and Finster (2008, sections 3.1 and 4.1)."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from revhtk.adapt.common.background import SHORTEST_PAUSE, Noise, digital_silence
from revhtk.adapt.common.spectra import log_power
from revhtk.adapt.common.tracking import Room, Tracker
from revhtk.adapt.context import Context
from revhtk.errors import RevhtkError
from revhtk.frontend.stream import FeatureStream
from revhtk.live.segmenter import LEAST_EVIDENCE, NAME, ONSET_FRAMES, Frames, Speech, evidence
from revhtk.search.hypothesis import Hypothesis


class TrackedEar:
    """Makes the models' features of a stream, and adapts the models at each onset."""

    def __init__(self, context: Context, tracker: Tracker, rate: float) -> None:
        self._tracker = tracker
        self._stream, self._scale = _unnormalised_stream(context, rate)
        self.size = context.models.vector_size
        self.frame_seconds = int(context.front_end.target_rate / (1e7 / rate)) / rate

    def frames(self, samples: np.ndarray | None) -> np.ndarray:
        """The frames (t, D) that more samples complete; None ends the stream."""
        stream = self._stream
        return (stream.finish() if samples is None else stream.push(samples)) * self._scale

    def analyse(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log powers (t, B) of frames, and which of them are digital silence."""
        bands = self._tracker.bands
        return log_power(bands, values), digital_silence(values, bands)

    def begin(self, lead: Frames, before: Frames, background: np.ndarray) -> Speech:
        """Start an utterance with the noise ``before`` it."""
        bands = self._tracker.bands
        pause = [frame for frame in before[:-ONSET_FRAMES] if frame is not None]
        if len(pause) < SHORTEST_PAUSE:
            pause = [
                np.pad(bands.to_statics(background), (0, (bands.orders - 1) * bands.static_size))
            ]
        return _TrackedSpeech(self._tracker, Noise.fit(np.array(pause), bands), lead)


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


class _TrackedSpeech(Speech):
    """An utterance in progress, with the models that were adapted at its onset."""

    def __init__(self, tracker: Tracker, noise: Noise, lead: Frames) -> None:
        self._tracker, self._room = tracker, tracker.room(noise)
        self._scoring = tracker.adapter.scoring(self._room)
        self._search = tracker.recogniser.start()
        self._frames: list[np.ndarray] = []
        self._searched = 0
        for frame in lead:
            self.add(frame)
        self._pause_before = self._frames[:-ONSET_FRAMES]

    def add(self, frame: np.ndarray | None) -> None:
        self._frames.append(self._room.noise.mean.astype(np.float32) if frame is None else frame)

    def search_to(self, stop: int) -> None:
        if frames := self._frames[self._searched : stop]:
            self._search.advance(self._scoring(np.array(frames)))
            self._searched += len(frames)

    def conclude(self) -> tuple[np.ndarray, list[str], Mapping[str, float]] | None:
        tracker, values = self._tracker, np.array(self._frames[: self._searched])
        if "Z" in tracker.spectra.models.kind:
            tracker.colour = log_power(tracker.bands, values).mean(axis=0)
        result = tracker.conclude(NAME, values, *self._best_hearing(values))
        is_pause, path = tracker.spectra.is_pause, result.hypothesis.states
        spoken = np.flatnonzero(~is_pause[path])
        if not (result.has_speech and result.hypothesis.outputs and len(spoken)):
            return None
        scorer = tracker.adapter.scoring(result.room)(result.values[spoken])
        if evidence(scorer, path[spoken], is_pause) <= LEAST_EVIDENCE:
            return None
        return spoken, result.hypothesis.outputs, tracker.describe(result.room)

    def _best_hearing(self, values: np.ndarray) -> tuple[Room, Hypothesis]:
        """The onset's result or, if it fits better, that with the noise on both sides of it."""
        tracker, hypothesis = self._tracker, self._search.finish()
        after = self._frames[self._searched :]
        if len(after) < SHORTEST_PAUSE:
            return self._room, hypothesis
        room = tracker.room(Noise.fit(np.array(self._pause_before + after), tracker.bands))
        rival = tracker.recogniser.decode(NAME, tracker.adapter.scoring(room)(values))
        return (room, rival) if rival.score > hypothesis.score else (self._room, hypothesis)
