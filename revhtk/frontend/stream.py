"""Features of audio that is still arriving."""

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.frontend.analysis.qualifiers import Features, assemble
from revhtk.frontend.analysis.spectrum import analyser_for
from revhtk.frontend.extract import kind_from_audio, static_coefficients
from revhtk.frontend.postprocess import transformed
from revhtk.frontend.robust.high_pass import HighPass
from revhtk.frontend.settings import FrontEnd


class FeatureStream:
    """Turns samples into the frames that the whole recording would give, in constant memory.

    Differences look ahead, so a frame is complete `delay` frames after its window. Settings that
    need the whole utterance, such as ``_Z`` and ``ENORMALISE``, are refused.
    """

    def __init__(self, front_end: FrontEnd, period: float) -> None:
        self._kind = kind = kind_from_audio(front_end.target_kind)
        methods = front_end.methods
        for obstacle, used in (
            ("_Z", "Z" in kind),
            ("ENORMALISE = T", "E" in kind and front_end.normalise_energy),
            ("V1COMPAT", front_end.version_1),
            ("CMEANDIR or VARSCALEDIR", front_end.side_keys),
            ("WPE", methods.wpe),
            ("WIENER", methods.wiener),
            ("SUBTRACTION", methods.subtraction),
        ):
            if used:
                remedy = "train the models without it, on MFCC_0_D_A for example"
                raise RevhtkError(f"{obstacle} needs whole utterances, not a stream", remedy=remedy)
        self._high_pass = None if methods.high_pass is None else HighPass(methods.high_pass)
        windows = front_end.delta_window, front_end.acceleration_window, front_end.third_window
        self.delay = sum(windows[: kind.orders - 1])
        self._front_end, self._analyser = front_end, analyser_for(front_end, period)
        one_frame = static_coefficients(np.zeros(self._analyser.size), self._analyser, kind)
        self._statics = one_frame[:0]
        example = self._features(one_frame)
        self.kind, self._no_frames = example.kind, example.values[:0]
        self._samples = np.empty(0, np.float32)
        self._analysed = 0
        self._context = 0  # frames at the start of `_statics` that have been delivered
        self._gap = 0  # samples to skip, where the step is longer than the window

    def push(self, samples: np.ndarray) -> np.ndarray:
        """Take more samples, in the 16-bit range; return the frames that they complete, (t, D)."""
        self._samples = np.concatenate([self._samples, samples[self._gap :]], dtype=np.float32)
        self._gap = max(self._gap - len(samples), 0)
        if count := self._analyser.frame_count(len(self._samples)):
            statics = static_coefficients(self._samples, self._analyser, self._kind, self._analysed)
            if self._high_pass:
                statics = self._high_pass.filter(statics)
            self._statics = np.concatenate([self._statics, statics])
            self._gap = max(count * self._analyser.step - len(self._samples), 0)
            self._samples = self._samples[count * self._analyser.step :]
            self._analysed += count
        return self._deliver(len(self._statics) - self.delay)

    def finish(self) -> np.ndarray:
        """End the stream, and return the frames that were waiting for their future."""
        return self._deliver(len(self._statics))

    def _features(self, statics: np.ndarray) -> Features:
        values = assemble([statics], self._kind, self._front_end)
        return transformed(
            Features(values, self._kind, self._front_end.target_rate), self._front_end
        )

    def _deliver(self, stop: int) -> np.ndarray:
        if stop <= self._context:
            return self._no_frames
        values = self._features(self._statics).values[self._context : stop]
        self._context = min(stop, self.delay)
        self._statics = self._statics[stop - self._context :]
        return values
