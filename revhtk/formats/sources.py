"""What a data file holds, audio or features. Its own header wins over ``SOURCEFORMAT``."""

import functools
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from revhtk.errors import StrPath, warn
from revhtk.formats.audio.containers import Layout, nist_layout, wav_layout
from revhtk.formats.audio.samples import Mixer, decode_samples
from revhtk.formats.content import Content
from revhtk.formats.filters import find_filter
from revhtk.formats.parameters import HEADER_SIZE, Header, check_size, find_header, with_true_count
from revhtk.formats.settings.config import Config
from revhtk.runtime.rates import is_newly_forced

if TYPE_CHECKING:
    from revhtk.formats.audio.signatures import AudioFormat

LOWEST_RATE, HIGHEST_RATE = 10, 1_000_000
"""Sample rates in Hz."""

HEADERLESS_FORMATS = ("NOHEAD", "ALIEN", "SCRIBE")

_WAV_MARKS = (b"RIFF", b"RIFX", b"RF64", b"BW64")
_NEVER_BARE = (".mp3", ".m4a", ".mp4", ".aac", ".webm", ".ogg", ".opus", ".flac", ".ark", ".npy")
_COMMON_RATES = (11025, 12000, 22050, 24000, 32000, 44100, 48000, 88200, 96000, 192000)
_SAMPLES_AT_ONCE = 1 << 18


@dataclass(frozen=True)
class Recording:
    """One channel of audio that is decoded as it is sliced, so it need not fit in memory."""

    format: str
    period: float
    start: int
    stop: int
    decode: Callable[[int, int], np.ndarray]

    def __len__(self) -> int:
        return self.stop - self.start

    def __getitem__(self, part: slice) -> np.ndarray:
        start, stop, _ = part.indices(len(self))
        if stop - start <= _SAMPLES_AT_ONCE:
            return np.ascontiguousarray(self.decode(self.start + start, self.start + stop))
        samples = np.empty(stop - start, np.float32)
        for at in range(start, stop, _SAMPLES_AT_ONCE):
            end = min(at + _SAMPLES_AT_ONCE, stop)
            samples[at - start : end - start] = self[at:end]
        return samples


class FeatureFile(NamedTuple):
    """A parameter file whose frames have not been decoded yet."""

    content: Content
    header: Header


def open_source(
    path: StrPath, config: Config, span: tuple[int, int] | None = None
) -> Recording | FeatureFile:
    """Open audio, at the configured sample rate and cut to ``span``, or features."""
    content = _content(path, config)
    found = _examine(content, config)
    if isinstance(found, Header):
        return FeatureFile(content, with_true_count(content, found))
    return _at_configured_rate(content, _recording(content, found, config, span), config)


def _content(path: StrPath, config: Config) -> Content:
    """A file's bytes, through the filter for what the configuration says that it holds."""
    wave, parm = find_filter("HWAVEFILTER", config), find_filter("HPARMFILTER", config)
    if not wave and not parm:
        return Content(path)
    kind = config.text("SOURCEKIND", "ANON", module="HPARM").upper()
    if kind != "WAVEFORM" and _format(config) == "HTK" and (parm or kind != "ANON"):
        return Content(path, parm)
    if wave and os.path.isfile(path) and os.path.getsize(path):
        # Recipes use one configuration for their audio and for the features made from it.
        header = find_header(plain := Content(path, read_whole_up_to=0))
        if header and header.fits(len(plain)) and header.kind.base != "WAVEFORM":
            return Content(path, parm)
    return Content(path, wave)


def _examine(content: Content, config: Config) -> "Layout | AudioFormat | Header":
    """Where plain samples lie, the format of coded audio, or the header of features."""
    mark = content[:12]
    is_wav = mark[:4] in _WAV_MARKS and mark[8:] not in (b"AVI ", b"WEBP")
    if is_wav and (layout := wav_layout(content)):
        return layout
    if mark[:4] == b"NIST":
        return nist_layout(content)
    header, stated = find_header(content), _format(config)
    if header is None or not header.fits(len(content)):
        from revhtk.formats.audio.signatures import audio_format, other_format

        if kind := audio_format(content):
            return kind
        if stated != "ALIEN" and (other := other_format(content)):
            raise content.error(f"is {other[0]}", other[1])
    if header is None or (stated in HEADERLESS_FORMATS and not _is_certain(content, header)):
        return _headerless_layout(content, config, stated)
    if header.kind.base != "WAVEFORM":
        return header
    check_size(content, header)
    return Layout("HTK", HEADER_SIZE, header.rows, header.period, order=header.order)


def _format(config: Config) -> str:
    return config.text("SOURCEFORMAT", "HTK", module="HWAVE").upper()


def _is_certain(content: Content, header: Header) -> bool:
    """Whether twelve bytes are too much like a header to be the first samples of audio."""
    return header.fits(len(content)) or (header.period in (625, 1250, 100000) and header.rows > 0)


def _configured_period(config: Config) -> float:
    return config.real("SOURCERATE", 0.0, module="HWAVE", within=(0, 1e7))


def _headerless_layout(content: Content, config: Config, stated: str) -> Layout:
    from revhtk.formats.audio.signatures import other_than_samples

    if stated != "ALIEN" and len(content) >= HEADER_SIZE and (other := other_than_samples(content)):
        raise content.error(f"is {other[0]}", other[1])
    if stated not in HEADERLESS_FORMATS:
        if stated in ("TIMIT", "OGI", "SDES1", "ESIG"):
            raise content.error(f"SOURCEFORMAT = {stated} is not supported", "convert it to WAV")
        cause = "has no header of any audio format, nor HTK's"
        if len(content) < HEADER_SIZE:
            raise content.error(f"is truncated: it {cause}", "copy or make it again")
        if os.path.splitext(content.path)[1].lower() in _NEVER_BARE:
            raise content.error(f"is damaged or misnamed: it {cause}", "copy or export it again")
        raise content.error(cause, "for bare samples set SOURCEFORMAT = NOHEAD and SOURCERATE")
    period = _configured_period(config) or 500.0 * (stated == "SCRIBE")
    if not period:
        remedy = "set SOURCERATE to the period in units of 100 ns: 1250 for 8 kHz, 625 for 16 kHz"
        raise content.error("has no header, so its sample rate is unknown", remedy)
    offset: int | None = 0
    if stated == "ALIEN":
        offset = config.integer("HEADERSIZE", None, module="HWAVE", within=(0, 1 << 31))
    if offset is None:
        raise content.error("has an ALIEN header of unknown size", "set HEADERSIZE")
    if offset > len(content) or (len(content) - offset) % 2:
        cause = "is truncated, or does not hold 16-bit samples"
        raise content.error(cause, "check the file, and HEADERSIZE if it has a header")
    order = "<" if config.text("BYTEORDER", "VAX", module="HWAVE").upper() == "VAX" else ">"
    layout = Layout(stated, offset, (len(content) - offset) // 2, period, order=order)
    _warn_if_swapped(content, layout)
    return layout


def _warn_if_swapped(content: Content, layout: Layout) -> None:
    """Audio is far smoother in its true byte order, since its low bytes are all but random."""
    begin = layout.offset + 2 * max(layout.length // 2 - 8192, 0)
    samples = np.frombuffer(content[begin : begin + 32768], layout.order + "i2")
    as_read, swapped = (
        np.abs(np.diff(version.astype(np.float32))).sum()
        for version in (samples, samples.byteswap())
    )
    if len(samples) >= 64 and 2 * swapped < as_read and (samples & 0xFF).any():
        remedy = f"set BYTEORDER = {'NONVAX' if layout.order == '<' else 'VAX'}"
        warn("looks byte-swapped", path=content.path, remedy=remedy)


def _recording(
    content: Content, layout: "Layout | AudioFormat", config: Config, span: tuple[int, int] | None
) -> Recording:
    mode = config.choice("STEREOMODE", "BOTH", ("LEFT", "RIGHT", "BOTH"), module="HWAVE")
    mix = Mixer(content, mode)
    if not isinstance(layout, Layout):
        from revhtk.formats.audio.decoders import decode_whole

        samples, period = decode_whole(content, layout, mix)
        start, stop = content.select(span, len(samples), "samples")
        return Recording(
            layout.name.split()[0].upper(), period, start, stop, lambda a, b: samples[a:b]
        )

    def decode(start: int, stop: int) -> np.ndarray:
        channels = decode_samples(content, layout, start, stop)
        return mix(channels, whole=layout.width <= 2)

    start, stop = content.select(span, layout.length, "samples")
    return Recording(layout.format, layout.period, start, stop, decode)


@functools.lru_cache(maxsize=64)
def nominal_rate(period: float) -> int:
    """The sample rate in Hz that a period stands for, although HTK rounds 226.76 to 226."""
    near = (rate for rate in _COMMON_RATES if abs(1e7 / rate - period) < 1)
    return next(near, round(1e7 / period))


def _at_configured_rate(content: Content, recording: Recording, config: Config) -> Recording:
    wanted = _configured_period(config)
    own = recording.period or wanted
    for period in (own, wanted or own):
        if not 1e7 / HIGHEST_RATE <= period <= 1e7 / LOWEST_RATE:
            cause = (
                f"a sample period of {period:g} is not one of {LOWEST_RATE} to {HIGHEST_RATE} Hz"
            )
            raise content.error(cause, "check the header and SOURCERATE")
    may_resample = config.flag("RESAMPLE", False, module="HWAVE")
    if may_resample and not wanted:
        raise content.error("RESAMPLE = T does not say to which rate", "set SOURCERATE as well")
    if not wanted or wanted == recording.period:
        return recording
    if abs(wanted - own) < 1:
        return Recording(
            recording.format, wanted, recording.start, recording.stop, recording.decode
        )
    rate, new_rate = nominal_rate(own), nominal_rate(wanted)
    if not may_resample:
        cause = f"is sampled at {rate} Hz, but SOURCERATE = {wanted:g} means {new_rate} Hz"
        remedy = "set RESAMPLE = T to convert it"
        if wanted == nominal_rate(own):  # any other value may be the rate of the models
            remedy = f"SOURCERATE is a period in units of 100 ns, so for {rate} Hz write {own:g}"
        if not config.flag("FORCERATE", False, module="HWAVE"):
            raise content.error(cause, remedy)
        if is_newly_forced(rate):
            cause += ", which holds for all such files, as in HTK"
            warn(cause, path=content.path, remedy=remedy)
        return replace(recording, period=wanted)
    from revhtk.formats.audio.resampling import Resampler

    resampler = Resampler(recording, rate, new_rate, content.path)
    return Recording(recording.format, wanted, 0, resampler.length, resampler.read)
