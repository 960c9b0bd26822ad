"""The reverberant tail of the preceding word (Hirsch and Finster 2008, section 2.5).

The paper watches the search for words that end. Here a first search finds them, and a second one
scores each stretch of frames with models whose first states hear the speech before that stretch.
"""

from dataclasses import replace

import numpy as np

from revhtk.adapt.common.tracking import Room, Tracked, Tracker
from revhtk.adapt.methods.hirsch.adaptation import Hirsch
from revhtk.models.likelihood import GaussianTable
from revhtk.search.hypothesis import Hypothesis


def carried_powers(
    adapter: Hirsch, hypothesis: Hypothesis, t60: float
) -> list[tuple[int, np.ndarray]]:
    """For each speech model on a path: its end, and the power (B,) that rings at its start.

    As in equation 4, a state's power decays from that state's beginning.
    """
    decay, spectra = adapter.decay(t60), adapter.spectra
    ringing, now, stretches = np.zeros(spectra.bands.count), 0, []
    for model in (model for word in hypothesis.words for model in word.models):
        if adapter.chains.pauses[model.hmm] or not model.states:
            continue
        stretches.append((model.stop, ringing * np.exp(-decay * (model.start - now))))
        for state in model.states:
            power = np.exp(spectra.states[hypothesis.states[state.start]])
            ringing, now = ringing * np.exp(-decay * (state.start - now)) + power, state.start
    return stretches


class TailScorer:
    """Scores the frames up to each model's end with the tail that this model heard."""

    costly = False

    def __init__(self, adapter: Hirsch, first: Tracked) -> None:
        self.frame_count = len(first.values)
        self._adapter, self._first = adapter, first
        stretches = carried_powers(adapter, first.hypothesis, first.room.t60)
        self._stops = np.array([*(stop for stop, _ in stretches), self.frame_count])
        self._carried = [*(carried for _, carried in stretches), None]
        self._latest: tuple[int, GaussianTable] | None = None

    def score(self, start: int, stop: int, states: np.ndarray) -> np.ndarray:
        """(stop - start, n) log likelihoods in ``states`` (n,)."""
        blocks = []
        while start < stop:
            stretch = int(np.searchsorted(self._stops, start, side="right"))
            if self._latest is None or self._latest[0] != stretch:
                mixtures = self._adapter.adapted(self._first.room, self._carried[stretch])
                self._latest = stretch, GaussianTable(mixtures)
            end = min(stop, self._stops[stretch])
            blocks.append(self._latest[1].state_scores(self._first.values[start:end], states))
            start = end
        return np.concatenate(blocks)


class TailTracker(Tracker):
    """The online system, with a second search of each utterance that knows the tails."""

    adapter: Hirsch

    def conclude(
        self, name: str, values: np.ndarray, room: Room, hypothesis: Hypothesis | None = None
    ) -> Tracked:
        """As `Tracker.conclude`."""
        first = super().conclude(name, values, room, hypothesis)
        second = self.recogniser.decode(name, TailScorer(self.adapter, first))
        return replace(first, hypothesis=second)
