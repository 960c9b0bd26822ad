"""Training examples: pieces of the clean speech, changed in voice and tempo, in random scenes."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from revhtk.neural.corpus import LEVEL, Corpus, Speech
from revhtk.neural.features import measure_levels, network_input
from revhtk.neural.layers import DILATIONS, STRIDE, cut_patches
from revhtk.simulate.scenes import Scenes
from revhtk.simulate.signals import generator

PARTS = ("voices", "splicing", "masking")
"""What `Examples` can do without."""
NO_LABEL = -1

_LONGEST = 450  # frames of a piece
_SHORTEST = 70
_VOICES = 256
_GAP = max(DILATIONS)  # steps between the pieces of a batch, which no convolution can cross


class Batch(NamedTuple):
    """n pieces, one after the other with gaps between them, in N steps."""

    patches: np.ndarray
    """(N, places, values) float32."""
    summaries: np.ndarray
    """(n, size) float32."""
    pieces: np.ndarray
    """(N,) the piece of each step."""
    labels: np.ndarray
    """(STRIDE * N,) the class of each frame, and `NO_LABEL` in the gaps."""


class Examples:
    """Draws batches from ``speech``; without ``scenes``, they are the speech as it is."""

    def __init__(
        self, corpus: Corpus, speech: Speech, scenes: Scenes | None, without: Collection[str] = ()
    ) -> None:
        self._analyser, self._pause = corpus.analyser, corpus.pause
        self._speech, self._scenes, self._without = speech, scenes, without
        lengths = np.array([speech.labels.length(clip) for clip in range(len(speech))])
        self._shares = np.cumsum(np.maximum(lengths, 0.7 * _LONGEST))
        rng = generator("voices")
        self._voices = [
            self._warped_filters(rng) for _ in range(_VOICES * ("voices" not in without))
        ]

    def _warped_filters(self, rng: np.random.Generator) -> np.ndarray:
        """Mel filters through which speech seems to come from another vocal tract."""
        edges = self._analyser.edges
        # One voice in eight is a child's, whose formants lie well above any adult's.
        shift = rng.uniform(-0.28, -0.1) if rng.random() < 0.125 else rng.normal(0, 0.07)
        places = np.linspace(0, 1, len(edges))
        bends = np.interp(places, np.linspace(0, 1, 6), rng.normal(0, 0.025, 6))
        warped = edges * np.exp(shift + bends)
        return self._analyser.filters(np.minimum(warped, edges[-1] * (0.6 + 0.4 * places)))

    def batch(self, steps: int, rng: np.random.Generator) -> Batch:
        """Fill about so many ``steps`` with new pieces."""
        patches, summaries = [], []
        labels: list[np.ndarray] = []
        while steps > _LONGEST // STRIDE // 3 or not labels:
            bands, classes = self._example(rng)
            planes, summary = network_input(bands, measure_levels(bands))
            if "masking" not in self._without:
                _mask(planes, rng)
            cut = cut_patches(planes)
            patches += [cut, np.zeros((_GAP, *cut.shape[1:]), np.float32)]
            summaries.append(summary)
            labels.append(np.full(STRIDE * (len(cut) + _GAP), NO_LABEL))
            labels[-1][: len(classes)] = classes
            steps -= len(cut) + _GAP
        pieces = np.arange(len(labels)).repeat([len(each) // STRIDE for each in labels])
        return Batch(np.concatenate(patches), np.array(summaries), pieces, np.concatenate(labels))

    def _example(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Log mel bands (t, B) and their classes (t,)."""
        analyser = self._analyser
        frames, labels = self._piece(rng)
        if "splicing" not in self._without:
            frames, labels = self._splice(frames, labels, rng)
        samples = frames.ravel()
        if self._scenes is not None:
            samples = self._scenes.distort(samples, LEVEL, rng)
        before = (analyser.size - analyser.step) // 2
        samples = np.pad(samples, (before, analyser.size - before), "reflect")
        places, filters = np.arange(len(labels), dtype=float), None
        if self._voices:
            places = _at_another_tempo(len(labels), rng)
            filters = self._voices[rng.integers(len(self._voices))]
        bands = analyser.at(samples, (places * analyser.step).astype(int), filters)
        return bands, labels[np.rint(places).astype(int)] >> 1

    def _piece(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The samples (t, step) of some frames of a recording, and their labels (t,)."""
        speech, step = self._speech, self._analyser.step
        clip = int(np.searchsorted(self._shares, rng.uniform(0, self._shares[-1])))
        length = speech.labels.length(clip)
        size = int(rng.integers(_SHORTEST, 2 * _SHORTEST)) if rng.random() < 0.12 else _LONGEST
        start = int(np.clip(rng.integers(-size // 4, max(length - 3 * size // 4, 1)), 0, None))
        start = min(start, max(length - size, 0))
        samples = speech.audio.read(clip, start * step, (start + size) * step)
        labels = speech.labels.read(clip, start, start + size)
        return samples.astype(np.float32).reshape(-1, step), labels

    def _splice(
        self, frames: np.ndarray, labels: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Shuffle the words and add pauses, so that neither is learnt by heart."""
        chance = rng.random()
        if chance > 0.45:
            return frames, labels
        words = np.split(np.arange(len(labels)), np.flatnonzero(labels[1:] & 1) + 1)
        if chance > 0.1 and len(words) > 3:
            words[1:-1] = [words[1 + at] for at in rng.permutation(len(words) - 2)]
        if self._pause is not None and chance < 0.015:
            words = [np.full(len(labels), -1)]
        elif self._pause is not None and chance < 0.15:
            pause = np.full(rng.integers(10, 150), -1)
            words.insert(rng.integers(len(words) + 1), pause)
        order = np.concatenate(words)
        frames, labels = frames[order], labels[order]
        frames[order < 0], labels[order < 0] = 0, 2 * (self._pause or 0)
        joins = np.flatnonzero(np.diff(order) != 1)
        fade = np.linspace(0, 1, frames.shape[1] // 4, dtype=np.float32)  # against clicks
        frames[joins, -len(fade) :] *= fade[::-1]
        frames[joins + 1, : len(fade)] *= fade
        return frames, labels


def _at_another_tempo(count: int, rng: np.random.Generator) -> np.ndarray:
    """Places among ``count`` frames, at a pace that changes about once a syllable."""
    knots = rng.normal(rng.normal(0, 0.1), 0.12, count // 10 + 2).clip(-0.45, 0.45)
    paces = np.exp(np.interp(np.arange(2 * count) / 20, np.arange(len(knots)), knots))
    places = np.append(0, np.cumsum(paces))
    return places[places <= count - 1]


def _mask(planes: np.ndarray, rng: np.random.Generator) -> None:
    """Hide a few neighbouring bands, as SpecAugment does (Park and others, 2019)."""
    bands = planes.shape[1]
    width = rng.integers(bands // 7 + 1)
    first = rng.integers(bands - width + 1)
    planes[:, first : first + width] = 0
