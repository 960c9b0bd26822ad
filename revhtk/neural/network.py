"""A trained network, and the scorer that it makes of a recording."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from revhtk.errors import RevhtkError, warn
from revhtk.formats.script import ScriptEntry
from revhtk.formats.sources import Recording, nominal_rate
from revhtk.frontend.analysis.spectrum import analyser_for
from revhtk.frontend.load import open_entry
from revhtk.frontend.settings import FrontEnd
from revhtk.models.modelset import ModelSet
from revhtk.neural.features import MelAnalyser, measure_levels, nearest_frames, network_input
from revhtk.neural.layers import REACH, Weights, embed

SCALE = 4.0
"""Times this, the network's scores are about as far apart as those of Gaussians."""

_BLOCK = 1500  # frames that are evaluated together
_SURROUNDINGS = 1000  # frames on either side of a block that count for its levels
_RETRAIN = "use the models that it was trained for, or train it again with HAdaptNN"


@dataclass(frozen=True, eq=False)
class NeuralNetwork:
    """Tells K classes apart: one for each tied state, but one for all states of pauses."""

    rate: int
    """The sample rate in Hz."""
    weights: Weights
    log_priors: np.ndarray
    """(K,) float32."""
    hmms: Mapping[str, Sequence[int]]
    """For each physical HMM, the classes of its emitting states."""
    checksum: int
    """`means_checksum` of the models whose alignments it learnt."""
    scale: float = SCALE
    """The weight of its scores when they stand in for those of the Gaussians."""
    classes: np.ndarray | None = field(default=None, repr=False)
    """(S,) the class of each state of the models that `for_models` was given."""
    path: str | None = None

    def for_models(self, models: ModelSet) -> "NeuralNetwork":
        """The network, ready to score ``models``. Other states than its own are refused."""
        classes = np.full(models.mixtures.state_count, -1, np.int32)
        for name, states in zip(models.names, models.states, strict=True):
            own = self.hmms.get(name)
            if own is None:
                problem = f"it does not know the model {name}"
            elif len(own) != len(states):
                problem = f"its {name} has {len(own)} emitting states, not {len(states)}"
            elif ((classes[states] >= 0) & (classes[states] != own)).any():
                problem = f"the states of its {name} are tied in another way"
            else:
                classes[states] = own
                continue
            cause = f"was trained for other models: {problem}"
            raise RevhtkError(cause, path=self.path, remedy=_RETRAIN)
        if len(models.names) == len(self.hmms) and means_checksum(models) != self.checksum:
            cause = "was trained for models with these states but other Gaussians"
            remedy = f"unless these were adapted from them, {_RETRAIN}"
            warn(cause, path=self.path, remedy=remedy)
        return replace(self, classes=np.maximum(classes, 0))

    @cached_property
    def analyser(self) -> MelAnalyser:
        """Its front end."""
        return MelAnalyser(self.rate)

    def check_rate(self, rate: float, path: str | None = None) -> None:
        """Refuse audio at another sample rate, in Hz."""
        if abs(rate / self.rate - 1) > 0.005:
            remedy = "train a network at that rate"
            if path is not None:
                remedy = f"set SOURCERATE = {1e7 / self.rate:g} and RESAMPLE = T, or {remedy}"
            raise RevhtkError(
                f"the audio is sampled at {rate:g} Hz, but the network was trained at "
                f"{self.rate} Hz",
                path=path,
                remedy=remedy,
            )

    def scorer(
        self, entry: ScriptEntry, front_end: FrontEnd, weight: float = 1.0
    ) -> "NetworkScorer":
        """Score a recording on the frames that ``front_end`` makes of it, times ``weight``."""
        recording = open_audio(entry, front_end, self.rate)
        self.check_rate(nominal_rate(recording.period), entry.physical)
        try:
            theirs, own = analyser_for(front_end, recording.period), self.analyser
            theirs.check_length(len(recording))
            bands = own.log_bands(recording)
        except RevhtkError as error:
            error.path = error.path or entry.physical
            raise
        count, framing = theirs.frame_count(len(recording)), (theirs.step, theirs.size)
        frames = nearest_frames(count, framing, len(bands), (own.step, own.size))
        return self.band_scorer(bands, frames).weighted(weight)

    def band_scorer(self, bands: np.ndarray, frames: np.ndarray) -> "NetworkScorer":
        """Score the rows ``frames`` (t,) of the log mel ``bands`` (T, B) of `analyser`."""
        if self.classes is None:
            raise RevhtkError("the network has no models yet", remedy="call for_models first")
        return NetworkScorer(self.embeddings(bands), frames, self._state_rows)

    def embeddings(self, bands: np.ndarray) -> np.ndarray:
        """For log mel bands (T, B), each frame's embedding, 1 and log normaliser, (T, E + 2)."""
        output, bias = self.weights["output"], self.weights["output.bias"]
        result = np.ones((len(bands), len(output) + 2), np.float32)
        for start in range(0, len(bands), _BLOCK):
            stop, first = start + _BLOCK, max(start - REACH, 0)
            levels = measure_levels(bands[max(start - _SURROUNDINGS, 0) : stop + _SURROUNDINGS])
            block = embed(self.weights, *network_input(bands[first : stop + REACH], levels))
            block = result[start:stop, :-2] = block[start - first : stop - first]
            logits = block @ output + bias
            peak = logits.max(axis=1)
            logits -= peak[:, None]
            result[start:stop, -1] = peak + np.log(np.exp(logits, out=logits).sum(axis=1))
        return result

    @cached_property
    def _state_rows(self) -> np.ndarray:
        offsets = self.weights["output.bias"] - self.log_priors
        rows = np.column_stack([self.weights["output"].T, offsets, -np.ones_like(offsets)])
        return rows[self.classes]


class NetworkScorer:
    """log P(state | audio) - log P(state) in one recording, times a weight.

    It keeps 33 kB for each second. Asking for scores costs less than with one Gaussian a state.
    """

    costly = False

    def __init__(
        self, embeddings: np.ndarray, frames: np.ndarray, rows: np.ndarray, weight: float = 1.0
    ) -> None:
        self._embeddings, self._frames, self._rows = embeddings, frames, rows
        self.weight, self.frame_count = weight, len(frames)

    def weighted(self, weight: float) -> "NetworkScorer":
        """The same scores with another weight; nothing is copied."""
        return NetworkScorer(self._embeddings, self._frames, self._rows, weight)

    def score(self, start: int, stop: int, states: np.ndarray) -> np.ndarray:
        """Return (stop - start, n) float32 for ``states`` (n,)."""
        embeddings = self._embeddings[self._frames[start:stop]]
        embeddings *= self.weight
        return embeddings @ self._rows[states].T


def open_audio(entry: ScriptEntry, front_end: FrontEnd, rate: int | None) -> Recording:
    """Open a recording, and refuse stored features. ``RESAMPLE`` alone means to ``rate`` Hz."""
    source = open_entry(entry, front_end, rate)
    if not isinstance(source, Recording):
        raise RevhtkError(
            f"holds features ({source.header.kind}), but the network needs audio",
            path=entry.physical,
            remedy="name the recording that they were made from",
        )
    return source


def means_checksum(models: ModelSet) -> int:
    """A checksum of the means that depends neither on their order nor on a text file's rounding."""
    ordered = np.sort(models.mixtures.means[:, 0])
    ranks = np.linspace(0, len(ordered) - 1, 16).astype(int)
    return zlib.crc32(ordered[ranks].astype("<f2").tobytes())
