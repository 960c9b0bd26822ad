"""scripts/an4.mk on a mock clone of AN4, whose words are tones."""

import csv
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.grid import TONES, speak

from revhtk.formats.audio.files import Audio, write_wav
from revhtk.formats.text import write_text

RECIPE = Path(__file__).resolve().parents[2] / "scripts/an4.mk"


@pytest.mark.skipif(not shutil.which("make"), reason="needs GNU make")
def test_from_the_clone_to_the_table(tmp_path):
    rng = np.random.default_rng(0)
    clone = tmp_path / "an4 clone"
    for part, speaker, count in (("train", "fash", 16), ("test", "fcaw", 3)):
        lines = []
        for number in range(count):
            name, words = f"an{number}-{speaker}-b", rng.permutation(list(TONES)).tolist()
            write_wav(clone / f"wav/{part}/{speaker}/{name}.wav", speak(words, number))
            lines.append(f"<s> {' '.join(words)} </s> ({name})\n")
        write_text(clone / f"etc/an4_{part}.transcription", "".join(lines))
    write_text(clone / "etc/an4.dic", "OH OW\nONE W\nZERO Z\nZERO(2) Z Z\n")
    response = 9000 * rng.normal(size=800) * np.exp(-np.arange(800) / 100)
    write_wav(tmp_path / "my rooms/a hall/1.wav", Audio(response, 1250))
    write_wav(tmp_path / "hiss/1.wav", Audio(rng.normal(0, 900, 8000), 1250))
    settings = ["AN4=an4 clone", "ROOMS=my rooms", "NOISES=hiss", "TRAIN=fash", "TEST=fcaw"]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["make", "-f", RECIPE, *settings, "JOBS=1", "ADAPT=none"],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    with open(tmp_path / "out/an4/results/results.csv") as file:
        rows = {row["set"]: row for row in csv.DictReader(file)}
    assert set(rows) == {"clean", "a hall", "a hall+noises10"}
    assert (rows["clean"]["hits"], rows["clean"]["words"]) == ("9", "9")
