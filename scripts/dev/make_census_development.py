#!/usr/bin/env python3
"""Build the Census development sets, on which settings are chosen.

They share no speaker, room or noise with the test sets. The speech is Census's ``dev``. The rooms
are ``rooms/spare`` and three simulated ones; the noises are clips of ``noise/spare``, and babble of
the ``dev`` speakers. Needs Census in ../shared, and the extra ``rooms``.
"""

import argparse
import shutil
import sys
from pathlib import Path

import numpy as np
import soundfile

from revhtk.simulate.rooms import Shape, direct_delay, simulate_room

RATE = 16000
# Each with its direct-to-reverberant ratio in dB.
ROOMS = {
    "booth": (Shape((5.0, 4.0, 2.7), (0.25, 0.35), (0.6, 1.2)), 4.0),
    "study": (Shape((6.0, 5.0, 3.0), (0.5, 0.65), (1.0, 2.5)), -1.0),
    "hall": (Shape((11.0, 9.0, 3.5), (0.75, 0.9), (3.0, 7.0)), -6.0),
}
STEADY = ("boat", "city", "helicopter-1-172649-A", "helicopter-2-37806-A", "train", "rain", "wind")
SETS = [
    "clean", "booth", "study", "hall", "spare+steady10", "hall+steady15", "booth+steady0",
    "study+spare10", "spare+chatter10",
]  # fmt: skip


def room_response(shape: Shape, direct_db: float, rng: np.random.Generator) -> np.ndarray:
    """A response that starts at its direct sound, which is ``direct_db`` above the rest."""
    response = simulate_room(shape, rng.uniform(*shape.t60), RATE, rng)[0]
    response = response[max(0, direct_delay(response) - 16) :]
    direct, rest = response[:56], response[56:]
    rest *= np.linalg.norm(direct) / np.linalg.norm(rest) * 10 ** (-direct_db / 20)
    return response / 2 / np.abs(response).max()


def babble(speech: Path, rng: np.random.Generator, voices: int = 7) -> np.ndarray:
    """Forty seconds of ``voices`` streams of speech, without the pauses at the files' ends."""
    paths, total = sorted(speech.glob("*.flac")), np.zeros(40 * RATE)
    for _ in range(voices):
        clips = [soundfile.read(paths[i])[0] for i in rng.integers(len(paths), size=50)]
        stream = np.concatenate([(clip / clip.std())[RATE // 4 : -RATE // 4] for clip in clips])
        total += stream[: len(total)]
    return total / 2 / np.abs(total).max()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    arguments = parser.parse_args()
    census, out = (arguments.shared / "census").resolve(), arguments.out.resolve()
    sys.path.insert(0, str(census))
    import make_corpus

    data, rng = out / "development", np.random.default_rng(7)
    shutil.rmtree(data, ignore_errors=True)
    for folder in (*(f"rooms/{name}" for name in ROOMS), "noise/steady", "noise/chatter"):
        (data / folder).mkdir(parents=True)
    for folder in ("speech", "rooms/spare", "noise/spare"):
        (data / folder).symlink_to(census / folder)
    for name, (shape, direct_db) in ROOMS.items():
        for position in range(5):
            response = room_response(shape, direct_db + rng.uniform(-1.5, 1.5), rng)
            soundfile.write(data / f"rooms/{name}/{position}.flac", response, RATE, "PCM_24")
    for clip in (census / "noise/spare").glob("*.flac"):
        if clip.stem in STEADY:
            (data / "noise/steady" / clip.name).symlink_to(clip)
    for number in range(2):
        samples = babble(census / "speech/dev", rng)
        soundfile.write(data / f"noise/chatter/{number}.flac", samples, RATE)
    for name in SETS:
        make_corpus.write_set(out, f"dev-{name}", data)


if __name__ == "__main__":
    main()
