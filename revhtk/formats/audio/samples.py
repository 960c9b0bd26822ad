"""Stored samples of every coding, as float32 in the range of 16-bit integers."""

import functools
import os

import numpy as np

from revhtk.formats.audio.containers import Layout
from revhtk.formats.content import Content

FULL_SCALE = 32768
LARGEST_FLOAT_SAMPLE = 100.0
"""In units of full scale."""
MOST_DECODED_SAMPLES = 1 << 28
"""For compressed audio, which is decoded whole: 4.6 hours at 16 kHz."""


@functools.cache
def _companding_table(coding: str) -> np.ndarray:
    """The linear value of each byte (ITU-T G.711)."""
    code = np.arange(256) ^ (0xFF if coding == "ulaw" else 0x55)
    segment, step, top_bit = (code >> 4) & 7, code & 15, code >> 7
    if coding == "ulaw":
        return ((((8 * step + 132) << segment) - 132) * (1 - 2 * top_bit)).astype(np.float32)
    size = np.where(segment, ((16 * step + 264) << segment) // 2, 16 * step + 8)
    return (size * (2 * top_bit - 1)).astype(np.float32)


def _scaled_floats(content: Content, samples: np.ndarray) -> np.ndarray:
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
        samples = _scaled_floats(content, np.frombuffer(raw, f"{layout.order}f{layout.width}"))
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


def mix_channels(content: Content, samples: np.ndarray, mode: str, whole: bool) -> np.ndarray:
    """One channel of (samples, channels), by ``STEREOMODE``. ``whole``: cut means as HTK does."""
    if samples.shape[1] == 1 or mode == "LEFT":
        return samples[:, 0]
    if mode == "RIGHT":
        return samples[:, 1]
    if samples.shape[1] > 2:
        remedy = (
            "take the first or the second with STEREOMODE = LEFT or RIGHT, or mix them with sox"
        )
        raise content.error(f"has {samples.shape[1]} channels", remedy)
    mean = (samples[:, 0] + samples[:, 1]) / 2
    return np.trunc(mean) if whole else mean


def decode_with_libsndfile(content: Content, mode: str) -> tuple[np.ndarray, float, str]:
    """The samples, the period and the name of the format of FLAC, AIFF, AU, Ogg and the like."""
    import soundfile

    pieces, length = [np.empty(0, np.float32)], 0
    try:
        with content.reopen() as raw, soundfile.SoundFile(os.dup(raw.fileno())) as file:
            whole = file.subtype in ("PCM_16", "ULAW", "ALAW")
            # Block by block, since the header's count is not to be trusted.
            while len(block := file.read((1 << 18) // file.channels, "float32", always_2d=True)):
                mixed = mix_channels(content, _scaled_floats(content, block), mode, whole)
                pieces.append(np.ascontiguousarray(mixed))
                if (length := length + len(block)) > MOST_DECODED_SAMPLES:
                    cause = f"holds more than {MOST_DECODED_SAMPLES} samples"
                    raise content.error(cause, "convert it to WAV, or split it")
            # libsndfile lowers the count of a cut AIFF or AU file, and only logs that.
            cut = any(
                line.strip().startswith(("SSND", "Data Size")) and "should be" in line
                for line in file.extra_info.splitlines()
            )
            if cut or length < file.frames < 1 << 62:
                raise content.error("is truncated", "copy or make it again")
            return np.concatenate(pieces), 1e7 / file.samplerate, file.format
    except soundfile.SoundFileError as error:
        reason = getattr(error, "error_string", str(error)).removeprefix("Error : ").rstrip(".")
        cause = f"is truncated, damaged or in an unknown coding ({reason})"
        raise content.error(cause, "make it again, or convert it to WAV") from None
