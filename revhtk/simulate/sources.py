"""The impulse responses and noise clips that a condition draws from."""

import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.formats.audio.files import read_audio
from revhtk.formats.audio.folders import list_recordings
from revhtk.formats.settings.config import Config
from revhtk.simulate.conditions import Condition
from revhtk.simulate.noises import CLIP_COUNT, NOISES, generate_noise
from revhtk.simulate.rooms import SHAPES, measure_t60, simulate_room
from revhtk.simulate.signals import generator, resample

POSITIONS = 8
"""The placings of speaker and microphone in a simulated room, each with its own T60."""


@dataclass(frozen=True)
class Clip:
    """An impulse response or a stretch of noise, and what a manifest says about it."""

    samples: np.ndarray
    facts: dict[str, Any]


class Sources:
    """Makes or reads each clip once, when it is first needed at a sample rate."""

    def __init__(self, seed: int, config: Config) -> None:
        self.seed = seed
        # Only the choice of a channel applies: these files have their own format and rate.
        mode = config.text("STEREOMODE", None, module="HWAVE")
        self._config = Config().updated(STEREOMODE=mode)
        self._listed: dict[tuple[str, ...], list[str]] = {}
        self._clips: dict[tuple[object, ...], Clip] = {}

    def response_count(self, condition: Condition) -> int:
        """The number of positions in the condition's room."""
        if condition.simulated_room:
            return POSITIONS
        return len(self._files(condition.room, tuple(SHAPES)))

    def noise_count(self, condition: Condition) -> int:
        """The number of the condition's noise clips."""
        if condition.generated_noise:
            return CLIP_COUNT
        return len(self._files(condition.noise, NOISES))

    def response(self, condition: Condition, position: int, rate: int) -> Clip:
        """The impulse response at ``position``, with its measured T60."""
        key = ("room", condition.room, condition.t60, position, rate)
        if key not in self._clips:
            facts: dict[str, Any]
            if condition.simulated_room:
                shape = SHAPES[condition.room[0]]
                rng = generator(self.seed, "room", condition.room[0], position)
                t60 = rng.uniform(*condition.t60 or shape.t60)
                samples, distance = simulate_room(shape, t60, rate, rng)
                facts = {"response": f"{condition.room[0]}{position}", "distance": distance}
            else:
                path = self._files(condition.room, tuple(SHAPES))[position]
                samples, facts = self._read(path, rate), {"response": path}
            self._clips[key] = Clip(samples, {**facts, "t60": measure_t60(samples, rate)})
        return self._clips[key]

    def noise(self, condition: Condition, index: int, rate: int) -> Clip:
        """Noise clip number ``index``."""
        key = ("noise", condition.noise, index, rate)
        if key not in self._clips:
            if condition.generated_noise:
                name = f"{condition.noise[0]}{index}"
                samples = generate_noise(condition.noise[0], rate, generator(self.seed, name))
            else:
                name = self._files(condition.noise, NOISES)[index]
                samples = self._read(name, rate)
            self._clips[key] = Clip(samples.astype(np.float32), {"noise": name})
        return self._clips[key]

    def _files(self, names: tuple[str, ...], built_in: Collection[str]) -> list[str]:
        if names not in self._listed:
            self._listed[names] = _audio_files(names, built_in)
        return self._listed[names]

    def _read(self, path: str, rate: int) -> np.ndarray:
        audio = read_audio(path, self._config)
        if not audio.samples.any():
            raise RevhtkError("holds only silence", path=path, remedy="leave it out")
        return resample(audio.samples, audio.rate, rate)


def _audio_files(names: Sequence[str], built_in: Collection[str]) -> list[str]:
    files = []
    for name in names:
        if os.path.isdir(name):
            files += sorted(list_recordings(name, recursive=False))
        elif os.path.exists(name):
            files.append(name)
        else:
            remedy = f"name audio files or folders, or just one of {', '.join(built_in)}"
            raise RevhtkError("no such file", path=name, remedy=remedy)
    return files
