#!/usr/bin/env python3
"""Synthesise the corpus of ``revhtk demo``: strings of digits from many text-to-speech voices.

Usage: make_demo_corpus.py revhtk/data/demo

Needs the programs espeak-ng and flite, and ``pip install ".[rooms]" py-nanotts``. It writes one
FLAC file a voice, with its utterances end to end and without pauses; ``utterances.txt``, which has
a line ``part voice samples word...`` for each; and the impulse responses of two rooms.
"""

import argparse
import io
import math
import subprocess
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
from py_nanotts import NanoTTS
from scipy.signal import resample_poly

from revhtk.simulate.rooms import SHAPES, simulate_room

RATE = 8000
LEVEL = 250.0  # a low level makes the files small; the demo amplifies them
WORDS = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]
ESPEAK_TRAIN = """m1 m2 m4 m5 m6 m8 f1 f3 f5 klatt klatt3 klatt4 Alex caleb Andy Denis Gene Hugo
    Lee Mario Mike adam antonio aunty belinda boris david ed edward grandma grandpa iven john
    max michel norbert pablo quincy robert shelby steph travis"""
ESPEAK_TEST = "m3 m7 klatt2 paul Andrea Annie linda anika"
ACCENTS = ["en-us", "en-gb", "en-us", "en-gb-x-rp"]
# (part, engine, voice, how often it says each digit)
VOICES = [
    *(("train", "espeak", voice, 2) for voice in ESPEAK_TRAIN.split()),
    *(("train", "flite", voice, 3) for voice in ("kal16", "awb", "rms", "slt")),
    *(("train", "pico", voice, 3) for voice in ("en-US", "en-GB")),
    *(("test", "espeak", voice, 8) for voice in ESPEAK_TEST.split()),
]


def speak(engine: str, voice: str, text: str, speed: float, pitch: float) -> np.ndarray:
    """Synthesise at 8 kHz; ``speed`` and ``pitch`` are factors on the voice's own."""
    if engine == "pico":
        raw = NanoTTS().speak(text, voice=voice, speed=speed, pitch=pitch)
        samples, rate = np.frombuffer(raw, "<i2").astype(float), 16000
    else:
        if engine == "espeak":
            accent = ACCENTS[zlib.crc32(voice.encode()) % len(ACCENTS)]
            command = ["espeak-ng", "--stdout", "-v", f"{accent}+{voice}", "-a", "50"]
            command += ["-s", f"{160 * speed:.0f}", "-p", f"{50 * pitch**2:.0f}", text]
        else:
            command = ["flite", "-voice", voice, "-o", "/dev/stdout", "-t", text]
            command += ["--setf", f"duration_stretch={1 / speed}", "--setf", f"f0_shift={pitch}"]
        wave = subprocess.run(command, check=True, capture_output=True).stdout
        samples, rate = soundfile.read(io.BytesIO(wave))
    common = math.gcd(rate, RATE)
    return resample_poly(samples - samples.mean(), RATE // common, rate // common)


def trim(samples: np.ndarray) -> np.ndarray:
    """Cut off what lies 45 dB below the loudest 10 ms at either end."""
    power = np.convolve(samples**2, np.ones(RATE // 100), "same")
    loud = np.flatnonzero(power > power.max() * 10**-4.5)
    return samples[loud[0] : loud[-1] + 1]


def strings(repeats: int, rng: np.random.Generator) -> Iterator[list[str]]:
    """Deal out each digit ``repeats`` times, in strings of one to seven."""
    deck = [str(word) for word in rng.permutation(WORDS * repeats)]
    while deck:
        length = rng.choice([1, 2, 3, 3, 4, 5, 7])
        yield deck[:length]
        deck = deck[length:]


def write_rooms(out: Path) -> None:
    """Four positions in each room."""
    rng = np.random.default_rng(0)
    for room in ("office", "living"):
        (out / room).mkdir(parents=True, exist_ok=True)
        for position in range(4):
            response, _ = simulate_room(SHAPES[room], rng.uniform(*SHAPES[room].t60), RATE, rng)
            response *= 0.9 / np.abs(response).max()
            soundfile.write(out / room / f"{position}.flac", response, RATE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    out = parser.parse_args().out
    write_rooms(out / "rooms")
    lines = []
    for part, engine, voice, repeats in VOICES:
        name = f"{engine}-{voice}".lower()
        rng = np.random.default_rng(zlib.crc32(name.encode()))
        utterances = []
        for words in strings(repeats, rng):
            text = "".join(word + (", " if rng.random() < 0.15 else " ") for word in words)
            speed, pitch = rng.uniform(0.9, 1.1, 2)
            utterances.append(trim(speak(engine, voice, text.strip(", ") + ".", speed, pitch)))
            lines.append(f"{part} {name} {len(utterances[-1])} {' '.join(words)}\n")
        samples = np.concatenate(utterances)
        samples = np.round(samples * LEVEL / samples.std()).astype(np.int16)
        soundfile.write(out / f"{name}.flac", samples, RATE, compression_level=1.0)
    (out / "utterances.txt").write_text("".join(lines))


if __name__ == "__main__":
    main()
