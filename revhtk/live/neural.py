"""Live recognition with a neural network, which scores an utterance when it has ended."""

from collections.abc import Mapping

import numpy as np

from revhtk.adapt.context import Context, pause_states
from revhtk.frontend.analysis.spectrum import analyser_for
from revhtk.live.segmenter import LEAST_EVIDENCE, NAME, Frames, Speech, evidence
from revhtk.neural.features import SILENCE, nearest_frames
from revhtk.neural.network import NeuralNetwork


class NeuralEar:
    """Makes the network's mel bands of a stream, and recognises utterances of them."""

    def __init__(self, context: Context, network: NeuralNetwork, rate: float) -> None:
        network.check_rate(rate)
        self._context, self._network = context, network
        self._is_pause = pause_states(context.models, context.pauses)
        self._framing = analyser_for(context.front_end, 1e7 / rate).step, network.analyser.size
        self._samples = np.empty(0, np.float32)
        self.size, self.frame_seconds = network.analyser.bands, network.analyser.step / rate

    def frames(self, samples: np.ndarray | None) -> np.ndarray:
        """The log powers (t, B) that more samples complete; None ends the stream."""
        analyser = self._network.analyser
        if samples is not None:
            self._samples = np.concatenate([self._samples, samples], dtype=np.float32)
        if len(self._samples) < analyser.size:
            return np.empty((0, self.size), np.float32)
        bands = analyser.log_bands(self._samples)
        self._samples = self._samples[len(bands) * analyser.step :]
        return bands

    def analyse(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The frames are log powers already; also marks those of digital silence."""
        return values, values.max(axis=1) < SILENCE + 0.1

    def begin(self, lead: Frames, before: Frames, background: np.ndarray) -> Speech:
        """Start an utterance."""
        return _GatheredSpeech(self, lead)

    def recognise(self, bands: np.ndarray) -> tuple[np.ndarray, list[str]] | None:
        """The frames of ``bands`` (t, B) that lie in words, and the words, if there are any."""
        network, own = self._network, self._network.analyser
        count = max(len(bands) * own.step // self._framing[0], 1)
        frames = nearest_frames(count, self._framing, len(bands), (own.step, own.size))
        scorer = network.band_scorer(bands, frames).weighted(network.scale)
        path = self._context.recogniser.decode(NAME, scorer)
        if not path.outputs or evidence(scorer, path.states, self._is_pause) <= LEAST_EVIDENCE:
            return None
        return frames[~self._is_pause[path.states]], path.outputs


class _GatheredSpeech(Speech):
    def __init__(self, ear: NeuralEar, lead: Frames) -> None:
        self._ear, self._frames = ear, list(lead)

    def add(self, frame: np.ndarray | None) -> None:
        self._frames.append(frame)

    def search_to(self, stop: int) -> None:
        """Nothing is searched yet, since the network needs the level of the whole utterance."""

    def conclude(self) -> tuple[np.ndarray, list[str], Mapping[str, float]] | None:
        silence = np.full(self._ear.size, SILENCE, np.float32)
        result = self._ear.recognise(np.array([silence if f is None else f for f in self._frames]))
        return result and (*result, {})
