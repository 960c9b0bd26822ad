"""Speaker adaptation of means and transitions (Dobler, Meyer and Ruehl 1992, section 5).

Each utterance is decoded with what the session's earlier ones taught. Pause models do not change.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from revhtk.adapt.common.occupation import instructive_frames, path_occupation
from revhtk.adapt.common.options import flag_option, integer_option, real_option
from revhtk.adapt.common.utterances import Decoded, decode_each
from revhtk.adapt.context import Context, Outcome, pause_states
from revhtk.formats.script import ScriptEntry
from revhtk.frontend.load import Features
from revhtk.models.likelihood import GaussianTable
from revhtk.models.modelset import Mixtures, ModelSet
from revhtk.search.hypothesis import Hypothesis

SPEAKER_WEIGHT = 0.1  # the paper's 0.25 is for transcribed speech
VISITS = 2  # the utterances that a state learns from
PRIOR_FRAMES = 100.0  # of speech at the trained tempo, which steady the first estimates
LEAST_STAY = 0.02
TEMPO_STEP = 0.05  # in log duration; the search is rebuilt only for a whole step
MOST_STRETCH = 2.0


def move_means(
    mixtures: Mixtures, values: np.ndarray, states: np.ndarray, frames: np.ndarray, weight: float
) -> Mixtures:
    """Average each visited mean with the speaker's vector, which has ``weight`` against its 1.

    The speaker's vector is the mean of the Gaussian's share of ``frames`` of ``values`` (T, D) on
    the path ``states`` (T,), and the Gaussians of a state divide the weight by their shares.
    """
    rows, counts, sums = path_occupation(mixtures, values, states, frames).totals(values)
    stays = np.bincount(states[frames])[mixtures.owners[rows]]
    old = mixtures.means[rows]
    means = mixtures.means.copy()
    means[rows] = (stays[:, None] * old + weight * sums) / (stays + weight * counts)[:, None]
    return replace(mixtures, means=means)


def stretch_transitions(matrix: np.ndarray, stretch: float) -> np.ndarray:
    """Multiply the expected stay in each emitting state of ``matrix`` (N, N) by ``stretch``."""
    inner = np.arange(1, len(matrix) - 1)
    stay = matrix[inner, inner]
    leave = np.minimum((1 - stay) / stretch, 1 - np.minimum(stay, LEAST_STAY))
    leave = np.where(stay > 0, leave, 1)
    stretched = matrix.copy()
    stretched[inner] *= (leave / np.maximum(1 - stay, 1e-30))[:, None]
    stretched[inner, inner] = 1 - leave
    return stretched


def stretch_models(models: ModelSet, pause: np.ndarray, stretch: float) -> ModelSet:
    """Stretch all HMMs but those of the states ``pause`` (S,); tied matrices stay tied."""
    distinct = {id(matrix): matrix for matrix in models.transitions}
    stretched = {key: stretch_transitions(matrix, stretch) for key, matrix in distinct.items()}
    transitions = tuple(
        matrix if pause[states].all() else stretched[id(matrix)]
        for matrix, states in zip(models.transitions, models.states, strict=True)
    )
    return replace(models, transitions=transitions)


def expected_frames(models: ModelSet, hypothesis: Hypothesis, frames: np.ndarray) -> float:
    """How long the visits to states that begin in ``frames`` would last at the trained tempo."""
    hmms, positions = hypothesis.hmms, hypothesis.positions
    entered = np.append(True, (np.diff(hmms) != 0) | (np.diff(positions) != 0))
    visits = frames[entered[frames]]
    stays = [
        models.transitions[hmm][position + 1, position + 1]
        for hmm, position in zip(hmms[visits], positions[visits], strict=True)
    ]
    return float((1 / np.maximum(1 - np.array(stays), 1e-3)).sum())


class Speaker:
    """What a session has shown of one speaker so far."""

    def __init__(self, context: Context) -> None:
        self.models, self.recogniser = context.models, context.recogniser
        self.weight = real_option(context.options, "weight", SPEAKER_WEIGHT, 0, 100)
        self.adapts_tempo = flag_option(context.options, "transitions", True)
        self.pause = pause_states(self.models, context.pauses)
        self.mixtures = self.models.mixtures
        visits = integer_option(context.options, "visits", VISITS, 0, 1_000_000)
        self.visits_left = np.full(self.mixtures.state_count, visits)
        self.heard = self.expected = PRIOR_FRAMES
        self.stretch = 1.0

    def decode(self, name: str, features: Features) -> Decoded:
        """Decode one utterance, then learn from it."""
        values, estimates = features.values, {"stretch": self.stretch}
        hypothesis = self.recogniser.decode(name, GaussianTable(self.mixtures).scorer(values))
        pause = self.pause[hypothesis.states]
        frames = instructive_frames(self.models.kind, values, pause)
        frames = frames[~pause[frames]]
        if len(frames) and self.adapts_tempo:
            self._follow_tempo(hypothesis, frames)
        states = hypothesis.states
        frames = frames[self.visits_left[states[frames]] > 0]
        if len(frames):
            self.mixtures = move_means(self.mixtures, values, states, frames, self.weight)
            self.visits_left[np.unique(states[frames])] -= 1
        return hypothesis, estimates

    def _follow_tempo(self, hypothesis: Hypothesis, frames: np.ndarray) -> None:
        self.heard += len(frames)
        self.expected += expected_frames(self.models, hypothesis, frames)
        stretch = float(np.clip(self.heard / self.expected, 1 / MOST_STRETCH, MOST_STRETCH))
        if abs(np.log(stretch / self.stretch)) >= TEMPO_STEP:
            self.stretch = stretch
            stretched = stretch_models(self.models, self.pause, stretch)
            self.recogniser = self.recogniser.with_models(stretched)


def decode_session(context: Context, entries: Sequence[ScriptEntry]) -> Iterator[Outcome]:
    """Decode, and move the means and the tempo towards the speaker after each utterance."""
    return decode_each(context, entries, Speaker(context).decode)
