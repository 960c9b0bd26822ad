import json
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support.grid import damaged, saved_variously, speak, write_set

from revhtk.errors import RevhtkError
from revhtk.formats.audio.files import write_wav
from revhtk.formats.script import read_script
from revhtk.simulate.conditions import read_grid
from revhtk.simulate.manifest import Setting, read_setting

AURORA5 = Path(__file__).parents[2] / "configs" / "aurora5.toml"
GRID = 'version = 1\n[sets.hall]\nroom = "office"\nt60 = [0.2, 0.3]\nnoise = "pink"\nsnr = 5\n'


@pytest.fixture
def clean(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    for name in ("hall", "fans"):
        (tmp_path / name).mkdir()
    for n, t60 in enumerate((0.2, 0.4)):
        tail = rng.normal(size=8000) * 10 ** (-3 * np.arange(8000) / 16000 / t60)
        soundfile.write(f"hall/{n}.wav", tail / 5, 16000, "FLOAT")
        soundfile.write(f"fans/{n}.flac", rng.normal(size=30000) / 9, 8000)
    return write_set(tmp_path / "dry", {f"{s}_{n}": "ONE OH" for s in "ab" for n in range(3)})


def files_of(path):
    return json.loads(Path(path).read_text())["files"]


def audio_in(folder):
    return {path.name: path.read_bytes() for path in Path(folder).rglob("*.wav")}


def test_the_manifest_says_what_each_file_got(tool, clean):
    options = ["--room", "hall", "--noise", "fans", "--snr", "clean,10", "-h", "*%_?.wav"]
    tool("simulate", "-S", clean, "-o", "my sets", *options)
    files = files_of("my sets/hall+fans10.manifest")
    assert [each["response"] for each in files] == ["hall/0.wav"] * 3 + ["hall/1.wav"] * 3
    assert [each["t60"] for each in files] == pytest.approx([0.2] * 3 + [0.4] * 3, rel=0.1)
    for each, entry in zip(files, read_script("my sets/hall+fans10.list"), strict=True):
        noise = (
            soundfile.read(entry.physical)[0] - soundfile.read(f"my sets/hall/{each['file']}")[0]
        )
        source = soundfile.read(each["noise"], len(noise), each["noise_start"])[0]
        assert np.corrcoef(noise, source)[0, 1] > 0.999
        assert 20 * np.log10(noise.std()) == pytest.approx(each["speech_level_db"] - 10, abs=0.02)
    setting = read_setting("my sets/hall+fans10.manifest")
    assert setting == Setting("hall", "fans", 10, pytest.approx(0.3, rel=0.1))


def test_only_the_seed_and_the_name_decide_what_a_file_gets(tool, clean):
    options = ["--room", "hall", "--noise", "fans", "--snr", "0", "--band", "g712"]
    tool("simulate", "-S", clean, "-o", "one", *options)
    tool("simulate", "-S", clean, "-o", "two", "--jobs", 2, *options)
    tool("simulate", "dry/b_1.wav", "-o", "alone", *options)
    tool("simulate", "dry/b_1.wav", "-o", "other", "--seed", 1, *options)
    assert len(audio_in("one")) == 6 and audio_in("one") == audio_in("two")
    assert (
        audio_in("one")["b_1.wav"] == audio_in("alone")["b_1.wav"] != audio_in("other")["b_1.wav"]
    )


def test_names_that_recur_keep_their_folders(tool, clean):
    for speaker in ("ae", "aj"):
        write_wav(f"man/{speaker}/1a.wav", speak(["ONE"]))
    tool("simulate", "man/ae/1a.wav", "man/aj/1a.wav", "-o", "out", "--band", "g712")
    assert [each["file"] for each in files_of("out/g712.manifest")] == ["ae/1a.wav", "aj/1a.wav"]


def test_bad_files_are_named_and_the_rest_are_done(tool, clean):
    Path("dry/a_0.wav").write_bytes(b"")
    soundfile.write("dry/a_1.wav", np.zeros(800), 8000)
    err = tool("simulate", "-S", clean, "-o", "out", "--noise", "fans", "--snr", 5, status=1).err
    assert "a_0.wav" in err and "a_1.wav: holds only silence" in err and "2 of 6" in err
    assert len(read_script("out/clean+fans5.list")) == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--name dry -o .", "lies in the folder of a set"),
        ("--name ../up", "cannot name a set"),
        ("--room livingroom", "just one of office, living, car"),
        ("--room hall --t60 0.3", "only a simulated room"),
        ("--room car --t60 1.4", "too long for a room"),
        ("--noise white", "needs an SNR"),
        ("--snr 5", "a noise and an SNR"),
        ("--noise white --snr 5,nan", "give a number from -50 to 100"),
        ("--noise white --snr 5,5.0", "two sets would be called clean+white5"),
    ],
)
def test_refusals(tool, clean, options, message):
    assert message in tool("simulate", "-S", clean, "-o", "out", *options.split(), status=1).err
    assert not Path("out").exists()


def test_the_aurora5_grid_has_the_papers_thirty_sets():
    conditions = read_grid(AURORA5)
    assert len({each.name for each in conditions}) == 30
    assert {each.snr for each in conditions} == {None, 0, 5, 10, 15}
    assert sum(each.band == "g712" for each in conditions) == 15
    assert sum(each.codec == "amr" for each in conditions) == 5


def test_grids_however_they_are_saved(tmp_path):
    for content in saved_variously(GRID):
        (tmp_path / "grid").write_bytes(content)
        [condition] = read_grid(tmp_path / "grid")
        assert (condition.name, condition.t60) == ("hall+pink5", (0.2, 0.3))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("= 1", "= 2", "is of version 2"), ("version = 1", "", "no version"), ("snr", "SNR", "snr?")],
)
def test_faults_in_a_grid_are_named(tmp_path, old, new, message):
    (tmp_path / "grid").write_text(GRID.replace(old, new))
    with pytest.raises(RevhtkError) as caught:
        read_grid(tmp_path / "grid")
    assert message in str(caught.value)


MANIFEST = (
    '{"format": "revhtk-manifest", "version": 1, "place": "a", "noise_name": "b", "snr": 5,'
    ' "files": [{"t60": 0.3}, {"t60": 0.5}]}'
)


@pytest.mark.parametrize(("read", "text"), [(read_grid, GRID), (read_setting, MANIFEST)])
def test_damaged_files_end_in_our_own_errors(tmp_path, read, text):
    refused = 0
    for variant in damaged(text, 200):
        (tmp_path / "file").write_text(variant)
        try:
            read(tmp_path / "file")
        except RevhtkError as error:
            refused += error.path == tmp_path / "file"
    assert refused > 150
