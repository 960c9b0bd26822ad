"""Audio files: WAV, FLAC, NIST, HTK and headerless."""

import struct
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.files import atomic_output
from revhtk.formats.filters import Filter
from revhtk.formats.settings.config import Config
from revhtk.formats.sources import Recording, nominal_rate, open_source

MOST_WRITTEN_SAMPLES = (1 << 31) - 32

_SAMPLES_AT_ONCE = 1 << 18


@dataclass(frozen=True, eq=False)
class Audio:
    """One channel: ``samples`` (n,) float32 in the 16-bit range, every ``period`` of 100 ns."""

    samples: np.ndarray
    period: float

    @property
    def rate(self) -> int:
        """The sample rate in Hz."""
        return nominal_rate(self.period)


def read_audio(
    path: StrPath, config: Config | None = None, span: tuple[int, int] | None = None
) -> Audio:
    """Read audio, or its samples ``span`` (first and last). Headerless audio needs a ``config``."""
    source = open_source(path, config or Config(), span)
    if not isinstance(source, Recording):
        cause = f"holds features ({source.header.kind}), not audio"
        raise RevhtkError(cause, path=path, remedy="name the recording that they were made from")
    return Audio(source[:], source.period)


def _check(path: StrPath, audio: Audio) -> None:
    if len(audio.samples) > MOST_WRITTEN_SAMPLES:
        raise RevhtkError(f"cannot hold more than {MOST_WRITTEN_SAMPLES} samples", path=path)
    if not np.isfinite(audio.samples).all():
        raise RevhtkError("cannot hold samples that are not finite", path=path)


def _write_samples(file: BinaryIO, samples: np.ndarray, order: str) -> None:
    for start in range(0, len(samples), _SAMPLES_AT_ONCE):
        block = np.rint(samples[start : start + _SAMPLES_AT_ONCE]).clip(-32768, 32767)
        file.write(block.astype(order + "i2").tobytes())


def write_wav(path: StrPath, audio: Audio, *, through: Filter | None = None) -> None:
    """Write 16-bit WAV, rounded and clipped."""
    _check(path, audio)
    size, rate = 2 * len(audio.samples), audio.rate
    with atomic_output(path, through, audio=True) as file:
        file.write(struct.pack("<4sI4s", b"RIFF", 36 + size, b"WAVE"))
        file.write(struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 1, rate, 2 * rate, 2, 16))
        file.write(struct.pack("<4sI", b"data", size))
        _write_samples(file, audio.samples, "<")


def write_htk_audio(
    path: StrPath,
    audio: Audio,
    *,
    header: bool = True,
    little_endian: bool = False,
    through: Filter | None = None,
) -> None:
    """Write 16-bit samples, rounded and clipped, with HTK's header or with none."""
    _check(path, audio)
    order = "<" if little_endian else ">"
    with atomic_output(path, through, audio=True) as file:
        if header:
            file.write(struct.pack(order + "iihH", len(audio.samples), int(audio.period), 2, 0))
        _write_samples(file, audio.samples, order)
