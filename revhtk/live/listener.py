"""Recognising a stream of samples, one utterance after the other."""

from collections.abc import Iterable, Iterator

import numpy as np

from revhtk.adapt.context import Context
from revhtk.adapt.registry import find_method
from revhtk.adapt.run import context_for
from revhtk.errors import RevhtkError
from revhtk.live.detector import Detector
from revhtk.live.neural import NeuralEar
from revhtk.live.segmenter import END_PAUSE, Segmenter, Utterance
from revhtk.live.tracked import TrackedEar
from revhtk.neural.network import NeuralNetwork

METHODS = ("hirsch", "lee", "pmc", "decomposition")
"""Those that need nothing but the noise before an utterance to begin its search."""
_BLOCK = 8192  # samples analysed at a time


def listen(
    context: Context,
    blocks: Iterable[np.ndarray],
    rate: float,
    *,
    method: str | None = None,
    end_pause: float = END_PAUSE,
) -> Iterator[Utterance]:
    """Yield each utterance in ``blocks`` of samples (16-bit range, ``rate`` Hz) as it ends.

    ``method`` is hirsch by default. If ``context`` has a neural network, that works alone.
    """
    ear = _ear(context, rate, method)
    detector = Detector(ear.analyse, ear.size, ear.frame_seconds)
    segmenter = Segmenter(ear.begin, ear.frame_seconds, end_pause)
    for block in blocks:
        for first in range(0, len(block), _BLOCK):
            yield from segmenter.hear(detector.push(ear.frames(block[first : first + _BLOCK])))
    yield from segmenter.hear(detector.push(ear.frames(None), last=True))
    yield from segmenter.close()


def _ear(context: Context, rate: float, method: str | None) -> NeuralEar | TrackedEar:
    if isinstance(context.network, NeuralNetwork):
        if (name := find_method(method or "none")[0].name) != "none":
            cause = f"{name} cannot follow a live stream together with a neural network (--nn)"
            raise RevhtkError(cause, remedy="leave out one of them")
        return NeuralEar(context, context.network, rate)
    method = method or METHODS[0]
    info = find_method(method)[0]
    if info.name not in METHODS:
        raise RevhtkError(
            f"{info.name} cannot follow a live stream", remedy=f"use one of {', '.join(METHODS)}"
        )
    trained = context.models.source.sample_rate
    if trained and abs(rate / trained - 1) > 0.005 and not context.front_end.methods.baseband:
        cause = f"the stream is at {rate:g} Hz, but the models are for {trained} Hz"
        raise RevhtkError(cause, remedy=f"record or convert it at {trained} Hz")
    context = context_for(context, method)
    return TrackedEar(context, info.implementation().make_tracker(context), rate)
