"""A recogniser of two tones, small enough to run whole commands on."""

import shlex
from pathlib import Path

import numpy as np

from revhtk.cli.main import run
from revhtk.formats.audio.files import Audio, write_wav
from revhtk.formats.labels.files import LabelSource

PITCH = {"sil": 0, "lo": 500, "hi": 2000}
SAID = {"a": "LOW HIGH", "b": "HIGH LOW", "c": "LOW HIGH LOW", "d": "HIGH LOW HIGH"}
MODEL = (
    "<BeginHMM> <NumStates> 4\n"
    + "".join(f"<State> {n} <Mean> 3 0 0 0 <Variance> 3 1 1 1\n" for n in (2, 3))
    + "<TransP> 4 0 1 0 0  0 .8 .2 0  0 0 .8 .2  0 0 0 0 <EndHMM>\n"
)
ALIGN = "HViteLite -C cfg -H models -a -b SIL -l * -i out.mlf"
TRAIN = "HERestLite -C cfg -H models -M new"


def write(name, text):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")


def mlf(said):
    entries = (
        f'"*/{name}.lab"\n' + "\n".join(words.split()) + "\n.\n" for name, words in said.items()
    )
    return "#!MLF!#\n" + "".join(entries)


def record(name, words, length=1600):
    phones = ["sil", *(word[:2].lower() for word in words.split()), "sil"]
    tones = np.concatenate([np.sin(np.pi * PITCH[p] / 4000 * np.arange(length)) for p in phones])
    noise = np.random.default_rng(len(tones)).normal(0, 30, len(tones))
    write_wav(name, Audio(5000 * tones + noise, 1250))


def words_in(path, name):
    return [
        word for word in LabelSource([path], extension="rec").words(f"x/{name}") if word != "SIL"
    ]


def succeed(line):
    name, *arguments = shlex.split(line)
    assert run(name, arguments) == 0, line


def train():
    """Fill the current folder with recordings, text files and trained ``models``."""
    for name, words in SAID.items():
        record(f"{name}.wav", words)
    write("cfg", "SOURCEFORMAT = WAV\nTARGETKIND = MFCC_0\nTARGETRATE = 100000\nNUMCEPS = 2\n")
    write("scp", "".join(f"./{name}.wav\n" for name in SAID))
    write("dict", "HIGH hi\nLOW lo\nSIL sil\n")
    write("list", "\n".join(PITCH))
    write("words.mlf", mlf(SAID))
    write("ex.led", "EX\nIS sil sil\n")
    write("proto", f'~o <VecSize> 3 <MFCC_0>\n~h "proto"\n{MODEL}')
    succeed("HLEdLite -d dict -l * -i phones.mlf ex.led words.mlf")
    succeed("HCompVLite -C cfg -m -f 0.01 -S scp -M flat proto")
    head, model = Path("flat/proto").read_text().split('~h "proto"')
    floors = Path("flat/vFloors").read_text()
    write("models", head + floors + "".join(f'~h "{phone}"{model}' for phone in PITCH))
    for _ in range(5):
        succeed("HERestLite -C cfg -I phones.mlf -S scp -H models -M . list")
