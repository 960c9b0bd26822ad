"""The online system of Hirsch and Finster (2008, sections 2.3 and 4), for any way to adapt.

The noise is measured before each utterance; the channel, the level and T60 are estimated after it,
for the next one.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Protocol

import numpy as np

from revhtk.adapt.common.background import (
    DECIBEL,
    Noise,
    digital_silence,
    levels,
    noise_before_speech,
)
from revhtk.adapt.common.channel import estimate_channel, guess_level
from revhtk.adapt.common.options import real_option
from revhtk.adapt.common.spectra import Spectra, knows_level, log_power
from revhtk.adapt.common.utterances import Decoded, decode_each
from revhtk.adapt.context import Context, Outcome, pause_states
from revhtk.formats.script import ScriptEntry
from revhtk.frontend.load import Features
from revhtk.search.hypothesis import Hypothesis
from revhtk.search.scorer import Scorer

T60_STEP = 0.02
T60_STEPS = 2
"""Steps that T60 may move after an utterance."""
FIRST_T60 = 0.2
FIRST_STEPS = 10
LONGEST_T60 = 10.0
LEVEL_JUMP = 12 * DECIBEL
"""A change of level beyond which the previous utterance says nothing about this one."""
LEAST_SNR = 3 * DECIBEL
"""How far an utterance's loudest moment must rise above the noise to be learnt from."""
NOISE_DRIFT = 2.0
"""How many times more a noise varies over an utterance than in the short pause before it."""
FIRST_PASSES = 2
"""Rounds of estimation on an utterance that has no previous one to go by."""


@dataclass(frozen=True, eq=False)
class Room:
    """What lies between the training speech and a recording."""

    t60: float
    """Seconds."""
    channel: np.ndarray
    """(B,) gains in log power."""
    noise: Noise


@dataclass(frozen=True, eq=False)
class Tracked:
    """An utterance's result, with the frames (T, D) and the room that gave it."""

    hypothesis: Hypothesis
    values: np.ndarray
    room: Room
    has_speech: bool


Scoring = Callable[[np.ndarray], Scorer]
"""Gives the scorer of frames (T, D)."""


class Adapter(Protocol):
    """A way to adapt clean models to a room."""

    spectra: Spectra
    """The clean models."""

    def before_channel(self, t60: float) -> np.ndarray:
        """(G, B) what the channel weighs: `Spectra.linear`, with any reverberation."""
        ...

    def scoring(self, room: Room) -> Scoring:
        """How frames are scored in ``room``."""
        ...


class Tracker:
    """Follows the room through one session. A ``t60`` that is given is not estimated."""

    def __init__(self, context: Context, adapter: Adapter, t60: float | None = None) -> None:
        pause_states(context.models, context.pauses)
        self.context, self.adapter = context, adapter
        self.recogniser = context.recogniser
        self.spectra, self.bands = adapter.spectra, adapter.spectra.bands
        self.t60, self._t60_is_free = (FIRST_T60, True) if t60 is None else (t60, False)
        self.channel: np.ndarray | None = None
        """(B,) the estimate so far, if there is one."""
        self._noise: Noise | None = None
        self._steps = FIRST_STEPS
        self.colour = np.zeros(self.bands.count)
        """(B,) where a new estimate of the channel starts: at what normalisation removes."""

    def decode(self, name: str, features: Features) -> Tracked:
        """Recognise the utterance with the logical name ``name``, and learn from it."""
        bands, values = self.bands, features.values.copy()
        if features.removed is not None:  # the channel stays the same only without normalisation
            values[:, : bands.static_size] += features.removed
            self.colour = bands.inverse @ features.removed
        elif bands.normalised:
            self.channel = self._noise = None
        silent = digital_silence(values, bands)
        if silent.all():
            quiet = np.zeros((1, values.shape[1]))
            quiet[0, : bands.static_size] = bands.to_statics(
                self.spectra.floor + self._best_channel()
            )
            noise = Noise.fit(quiet, bands)
        else:
            noise = self._find_noise(values[~silent])
        values[silent] = noise.mean  # no model fits digital silence, and it can only be a pause
        return self.conclude(name, values, self.room(noise))

    def room(self, noise: Noise) -> Room:
        """The room as it is known so far, with this ``noise``."""
        drifting = replace(noise, variance=NOISE_DRIFT * noise.variance)
        return Room(self.t60, self._best_channel(), drifting)

    def _best_channel(self) -> np.ndarray:
        return self.colour if self.channel is None else self.channel

    def conclude(
        self, name: str, values: np.ndarray, room: Room, hypothesis: Hypothesis | None = None
    ) -> Tracked:
        """Decode ``values`` (T, D) in ``room``, unless ``hypothesis`` has, and learn from it.

        An utterance that has no previous one to go by is decoded again with its own estimates.
        """

        def search(room: Room) -> Hypothesis:
            return self.recogniser.decode(name, self.adapter.scoring(room)(values))

        observed, noise = log_power(self.bands, values), log_power(self.bands, room.noise.mean)
        if levels(observed).max() - noise.mean() < LEAST_SNR:
            return Tracked(hypothesis or search(room), values, room, has_speech=False)
        hypothesis = hypothesis or search(room)
        is_new = self.channel is None
        jump = guess_level(self.spectra, observed, noise, room.channel)
        if is_new or np.abs(jump).max() > LEVEL_JUMP:
            level = guess_level(self.spectra, observed, noise, self.colour)
            other = replace(room, channel=self.colour + level)
            if (rival := search(other)).score > hypothesis.score:
                hypothesis, room, is_new = rival, other, True
        if is_new:
            for _ in range(FIRST_PASSES):
                room = self._improve(values, observed, hypothesis, room)
                hypothesis = search(room)
        better = room if is_new else self._improve(values, observed, hypothesis, room)
        self.t60, self.channel, self._steps = better.t60, better.channel, T60_STEPS
        return Tracked(hypothesis, values, room, has_speech=True)

    def describe(self, room: Room) -> dict[str, float]:
        """The estimates that ``-T 1`` prints. Levels are those of the sum of the mel bands."""
        trained, noise = self.spectra.speech, log_power(self.bands, room.noise.mean)
        mel = np.stack([trained, trained + room.channel, noise])[:, : self.bands.mel_count]
        trained_db, speech_db, noise_db = (np.log(np.exp(mel).sum(axis=1)) / DECIBEL).tolist()
        found = {"level_db": speech_db - trained_db, "snr_db": speech_db - noise_db}
        if not knows_level(self.spectra.models, self.bands):
            del found["level_db"]
        return {"t60": room.t60} | found if self._t60_is_free else found

    def _find_noise(self, values: np.ndarray) -> Noise:
        noise, from_pause = noise_before_speech(values, self.bands)
        if from_pause:
            self._noise = noise
        elif self._noise is not None:
            return min(noise, self._noise, key=lambda one: log_power(self.bands, one.mean).mean())
        return noise

    def _improve(
        self, values: np.ndarray, observed: np.ndarray, hypothesis: Hypothesis, room: Room
    ) -> Room:
        speech = ~self.spectra.is_pause[hypothesis.states]
        if not speech.any():
            return room
        noise = log_power(self.bands, room.noise.mean)
        states = hypothesis.states[speech]
        # Against the clean models, as in the paper, the channel would take in the reverberant
        # energy, which the adapted models hold already.
        linear = self.adapter.before_channel(room.t60)
        channel = estimate_channel(
            self.spectra, observed[speech], states, noise, room.channel, linear
        )
        t60 = room.t60
        if self._t60_is_free:

            def likelihood(trial: float) -> float:
                if trial == room.t60:
                    return hypothesis.score
                scorer = self.adapter.scoring(replace(room, t60=trial))(values)
                return self.recogniser.realign(hypothesis, scorer).score

            t60 = climb(likelihood, room.t60, self._steps)
        return Room(t60, channel, room.noise)


def climb(likelihood: Callable[[float], float], t60: float, steps: int) -> float:
    """Section 2.3: step T60 uphill, at most ``steps`` times."""
    likelihood = cache(likelihood)
    for _ in range(steps):
        near = (round(min(max(t60 + step, 0), LONGEST_T60), 6) for step in (T60_STEP, -T60_STEP))
        higher = next((trial for trial in near if likelihood(trial) > likelihood(t60)), None)
        if higher is None:
            break
        t60 = higher
    return t60


def t60_option(context: Context) -> float | None:
    """The setting ``t60``, if it is given."""
    given = "t60" in context.options
    return real_option(context.options, "t60", 0, 0, LONGEST_T60) if given else None


def track_session(tracker: Tracker, entries: Sequence[ScriptEntry]) -> Iterator[Outcome]:
    """Decode the recordings of one session in order."""

    def decode(name: str, features: Features) -> Decoded:
        result = tracker.decode(name, features)
        return result.hypothesis, tracker.describe(result.room)

    return decode_each(tracker.context, entries, decode)
