#!/usr/bin/env python3
"""Build the development data on which revhtk's settings are chosen.

It mirrors Digits-5 and shares nothing with its test sets: the speech is Digits-5's training
speech, split so that train-clean (takes 20-49) does not hold the development takes (10-14), and
the rooms and noises are generated here. Needs the Digits-5 builder in ../shared.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import butter, istft, sosfilt

RATE = 8000
# Reverberation time in seconds and direct-to-reverberant ratio in dB, each as a range.
ROOMS = {
    "booth": ((0.2, 0.35), (0, 8)),
    "study": ((0.3, 0.45), (-6, -2)),
    "lounge": ((0.5, 0.65), (-9, -5)),
    "hall": ((0.8, 1.0), (-7, -3)),
}
SETS = [
    "clean", "booth", "study", "lounge", "hall", "clean+machine10", "clean+machine0",
    "phone+traffic5", "study+machine10", "lounge+machine15", "lounge+machine5",
]  # fmt: skip


def room_response(rng: np.random.Generator, t60: float, direct_db: float) -> np.ndarray:
    """A direct sound, sparse early echoes, and a tail that decays faster at high frequencies."""
    time = np.arange(int(t60 * RATE)) / RATE
    white = rng.normal(size=len(time))
    density = np.clip((time / 0.04) ** 2, 0.02, 1)
    white *= (rng.random(len(time)) < density) * (time > 0.003) / np.sqrt(density)
    low = sosfilt(butter(2, 1200, fs=RATE, output="sos"), white)
    response = low * 10 ** (-3 * time / (1.1 * t60))
    response += rng.uniform(0.6, 1.2) * (white - low) * 10 ** (-3 * time / (0.85 * t60))
    response *= 10 ** (-direct_db / 20) / np.linalg.norm(response)
    response[0] = 1
    return response / 2 / np.abs(response).max()


def wander(rng: np.random.Generator, length: int, step: float) -> np.ndarray:
    """A random curve of about unit variance that changes over ``step`` points."""
    knots = rng.normal(size=int(length / step) + 2)
    return 1.2 * np.interp(np.arange(length) / step, np.arange(len(knots)), knots)


def noise(rng: np.random.Generator, drift_db: float, events: int, tones: int) -> np.ndarray:
    """Twenty seconds of coloured noise that drifts, hums and knocks."""
    bins, frames = 129, 1250
    level = -rng.uniform(2, 6) * np.log2(1 + np.arange(bins) / 3) + 3 * wander(rng, bins, 14)
    level[rng.integers(3, 90, tones)] += rng.uniform(6, 15, tones)
    field = level[:, None] + drift_db * wander(rng, frames, 110)
    for step in (8, 25, 70):
        field = field + drift_db / 2 * np.outer(wander(rng, bins, 35), wander(rng, frames, step))
    power = 10 ** (field / 10)
    for start in rng.integers(frames, size=events):
        shape = 10 ** ((level + rng.uniform(-2, 9) + 5 * wander(rng, bins, 25)) / 10)
        decay = np.exp(-np.arange(frames - start) / rng.uniform(1, 8))
        power[:, start:] += np.outer(shape, decay)
    spectrum = np.sqrt(power) * (rng.normal(size=power.shape) + 1j * rng.normal(size=power.shape))
    samples = istft(spectrum)[1]
    return samples / 2 / np.abs(samples).max()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    arguments = parser.parse_args()
    sys.path.insert(0, str(arguments.shared / "digits5"))
    import make_corpus

    out, rng = arguments.out.resolve(), np.random.default_rng(7)
    for folder in ("rooms", "noise"):
        (out / folder).mkdir(parents=True, exist_ok=True)
    for name, (t60, direct_db) in ROOMS.items():
        for position in range(6):
            response = room_response(rng, rng.uniform(*t60), rng.uniform(*direct_db))
            soundfile.write(out / f"rooms/{name}{position}.wav", response, RATE, "FLOAT")
    kinds = {"machine": [(0.3, 0, 3), (0.5, 0, 0), (1, 10, 2), (1.5, 40, 1), (2, 25, 0)]}
    kinds["traffic"] = [(2.5, 12, 0), (2, 25, 1)]
    for name, clips in kinds.items():
        for number, settings in enumerate(clips):
            soundfile.write(out / f"noise/{name}{number}.wav", noise(rng, *settings), RATE)

    fsdd = arguments.shared / "data/fsdd"
    development = list(make_corpus.strings(fsdd, range(10, 15), uses=4, seed=7))
    training = list(make_corpus.strings(fsdd, range(20, 50), uses=2, seed=8))
    make_corpus.write_labels(out / "dev.mlf", development)
    make_corpus.write_labels(out / "train.mlf", training)
    make_corpus.write_set(out, "train-clean", training, out)
    for name in SETS:
        make_corpus.write_set(out, name, development, out)


if __name__ == "__main__":
    main()
