"""Small signals, configurations and a literal front end for the tests of audio and features."""

import random
import struct

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.formats.audio.files import Audio
from revhtk.formats.settings.config import Config
from revhtk.frontend.load import extract_features
from revhtk.frontend.settings import FrontEnd

BASE = {
    "TARGETKIND": "MFCC_0",
    "TARGETRATE": 100000,
    "WINDOWSIZE": 250000,
    "PREEMCOEF": 0.95,
    "NUMCHANS": 24,
    "LOFREQ": 200,
    "HIFREQ": 4000,
}


def front_end(**settings):
    return FrontEnd.from_config(Config().updated(**BASE | settings))


def write_config(path, **settings):
    lines = [f"{key} = {value}\n" for key, value in (BASE | settings).items() if value is not None]
    path.write_text("".join(lines))
    return path


def voice(seconds=0.5, rate=8000, seed=0):
    """Harmonics that swell and fade over a faint noise, as whole numbers."""
    generator = np.random.default_rng(seed)
    time = np.arange(round(seconds * rate)) / rate
    tones = sum(np.sin(2 * np.pi * 130 * n * time + n * n) / n for n in range(1, 29))
    swell = np.maximum(np.sin(2 * np.pi * 2 * (time - 0.12)), 0) ** 2
    return np.rint(4000 * swell * tones + generator.normal(0, 20, len(time))).astype(np.float32)


def features(samples, rate=8000, **settings):
    return extract_features(Audio(samples, 1e7 / rate), front_end(**settings)).values


def literal_bands(samples, use_power=False):
    """The linear mel bands of `BASE` at 8 kHz, a frame and a bin at a time, as the book has it."""

    def mel(hertz):
        return 2595 * np.log10(1 + hertz / 700)

    edges = np.linspace(mel(200), mel(4000), 26)
    gains = np.zeros((129, 24))
    for k in range(7, 128):
        for band in range(24):
            gains[k, band] = np.interp(mel(k * 8000 / 256), edges[band : band + 3], [0, 1, 0])
    rows = []
    for start in range(0, len(samples) - 199, 80):
        frame = samples[start : start + 200].astype(float)
        frame = frame - 0.95 * np.r_[frame[0], frame[:-1]]
        frame *= 0.54 - 0.46 * np.cos(2 * np.pi * np.arange(200) / 199)
        rows.append(np.abs(np.fft.fft(frame, 256)[:129]) ** (1 + use_power) @ gains)
    return np.array(rows)


def wav_bytes(data, *, tag=1, channels=1, bits=16, rate=8000, before=b"", after=b"", size=None):
    frame = channels * bits // 8
    form = struct.pack("<4sIHHIIHH", b"fmt ", 16, tag, channels, rate, rate * frame, frame, bits)
    stated = struct.pack("<I", len(data) if size is None else size)
    body = b"WAVE" + form + before + b"data" + stated + data + after
    return b"RIFF" + struct.pack("<I", len(body)) + body


def fuzz(original, path, read, rounds=300, head=None):
    """Damage ``original`` in seeded ways; ``read`` raises only RevhtkError, at times."""
    generator, refused = random.Random(1), 0
    pieces = [
        b"\xff\xff\xff\x7f",
        b"\0\0\0\0",
        b"\xff" * 4,
        b"9" * 30,
        b'"',
        b"=",
        b"[",
        b"\n",
        b"-",
    ]
    for _ in range(rounds):
        raw = bytearray(original)
        for _ in range(generator.randint(1, 3)):
            at = generator.randrange(min(head or len(raw), len(raw)) or 1)
            piece = generator.choice([*pieces, *(generator.randbytes(1) for _ in range(9))])
            raw[at : at + generator.choice([0, len(piece), len(piece), len(piece), 10**6])] = piece
        path.write_bytes(raw)
        try:
            read(path)
        except RevhtkError:
            refused += 1
    assert 0 < refused < rounds


SAVED_AS = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "blank lines": lambda text: text.replace("\n", " \n\n").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
}
