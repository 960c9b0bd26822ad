"""Stored samples of every coding, as float32 in the range of 16-bit integers."""

import functools

import numpy as np

from revhtk.errors import warn
from revhtk.formats.audio.containers import Layout
from revhtk.formats.content import Content

FULL_SCALE = 32768
LARGEST_FLOAT_SAMPLE = 100.0
"""In units of full scale."""


@functools.cache
def _companding_table(coding: str) -> np.ndarray:
    """The linear value of each byte (ITU-T G.711)."""
    code = np.arange(256) ^ (0xFF if coding == "ulaw" else 0x55)
    segment, step, top_bit = (code >> 4) & 7, code & 15, code >> 7
    if coding == "ulaw":
        return ((((8 * step + 132) << segment) - 132) * (1 - 2 * top_bit)).astype(np.float32)
    size = np.where(segment, ((16 * step + 264) << segment) // 2, 16 * step + 8)
    return (size * (2 * top_bit - 1)).astype(np.float32)


def scaled_floats(content: Content, samples: np.ndarray) -> np.ndarray:
    """Samples with a full scale of 1, checked and put into the 16-bit range."""
    peak = np.abs(samples).max(initial=0)
    if not np.isfinite(peak):
        raise content.error("holds samples that are not finite", "check the program that made it")
    if peak > LARGEST_FLOAT_SAMPLE:
        cause = f"holds float samples as large as {peak:g}, where full scale is 1"
        raise content.error(cause, "divide them by 32768, or save them as 16-bit integers")
    return (samples * FULL_SCALE).astype(np.float32, copy=False)


def decode_samples(content: Content, layout: Layout, start: int, stop: int) -> np.ndarray:
    """Samples ``start`` to ``stop`` of every channel, (samples, channels)."""
    size = layout.width * layout.channels
    raw = content[layout.offset + start * size : layout.offset + stop * size]
    if layout.coding == "float":
        samples = scaled_floats(content, np.frombuffer(raw, f"{layout.order}f{layout.width}"))
    elif layout.coding == "unsigned":
        samples = (np.frombuffer(raw, np.uint8).astype(np.float32) - 128) * 256
    elif layout.coding != "pcm":
        samples = _companding_table(layout.coding)[np.frombuffer(raw, np.uint8)]
    elif layout.width == 3:
        wide = np.zeros((len(raw) // 3, 4), np.uint8)
        triples = np.frombuffer(raw, np.uint8).reshape(-1, 3)
        wide[:, 1:] = triples if layout.order == "<" else triples[:, ::-1]
        samples = wide.view("<i4").astype(np.float32) / 65536
    else:
        samples = np.frombuffer(raw, f"{layout.order}i{layout.width}").astype(np.float32)
        if layout.width != 2:
            samples *= 256.0 ** (2 - layout.width)
    return samples.reshape(-1, layout.channels)


class Mixer:
    """Makes one channel of a file's (samples, channels), as ``STEREOMODE`` says."""

    def __init__(self, content: Content, mode: str) -> None:
        self._content, self._mode, self._warned = content, mode, False

    def __call__(self, samples: np.ndarray, whole: bool) -> np.ndarray:
        """``whole``: cut a mean to a whole number, as HTK does."""
        if samples.shape[1] == 1 or self._mode == "LEFT":
            return samples[:, 0]
        if self._mode == "RIGHT":
            return samples[:, 1]
        if samples.shape[1] > 2:
            remedy = (
                "take the first or second with STEREOMODE = LEFT or RIGHT, or mix them with sox"
            )
            raise self._content.error(f"has {samples.shape[1]} channels", remedy)
        left, right = samples.T
        mean = (left + right) / 2
        if not self._warned and len(mean) >= 256 and _cancel(mean, (left - right) / 2):
            self._warned = True
            cause = "its two channels have opposite polarity, so they cancel when mixed"
            warn(cause, path=self._content.path, remedy="set STEREOMODE = LEFT or RIGHT")
        return np.trunc(mean) if whole else mean


def _cancel(mean: np.ndarray, half_difference: np.ndarray) -> bool:
    """Unrelated channels, or one that is silent, put the same power into both."""
    return bool(3 * mean.var() < half_difference.var())
