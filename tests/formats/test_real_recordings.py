"""Recordings from phones, browsers and pipes, and files that only look like recordings."""

import gzip
import io
import logging
import pickle
import shutil
import struct
import subprocess

import numpy as np
import pytest
import soundfile
from support.front import voice, wav_bytes

from revhtk.errors import RevhtkError
from revhtk.formats.audio.files import read_audio
from revhtk.formats.audio.folders import list_recordings
from revhtk.formats.audio.mpeg import _frame
from revhtk.formats.audio.signatures import audio_format, other_format, other_than_samples
from revhtk.formats.kinds import ParameterKind
from revhtk.formats.parameters import Parameters, write_parameters
from revhtk.formats.settings.config import Config

# A quiet start misleads a decoder that guesses the length from the first frame, and so does a loud.
SAMPLES = np.concatenate([voice(0.5), np.zeros(12000), voice(0.5)]).astype(np.float32)
NOHEAD = Config().updated(SOURCEFORMAT="NOHEAD", SOURCERATE=1250)
M4A = b"\0\0\0\x1cftypM4A \0\0\2\0M4A isomiso2" + bytes(100)
needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")
needs_mp3 = pytest.mark.skipif(
    "MP3" not in soundfile.available_formats(), reason="needs a libsndfile with MP3"
)


def encoded(container, samples=SAMPLES, rate=8000):
    file = io.BytesIO()
    soundfile.write(file, samples / 32768, rate, format=container)
    return file.getvalue()


@pytest.fixture
def read(tmp_path):
    def call(raw, config=None):
        (tmp_path / "a b").write_bytes(raw)
        return read_audio(tmp_path / "a b", config)

    return call


def assert_same_sound(samples, copies=1):
    """The whole of it is there, after whatever delay the codec adds."""
    assert 0 <= len(samples) - copies * len(SAMPLES) < copies * 2500
    end, wanted = samples[-6500:], SAMPLES[-4000:]
    match = np.correlate(end, wanted).max() / np.linalg.norm(end) / np.linalg.norm(wanted)
    assert match > 0.8


@needs_mp3
@pytest.mark.parametrize("config", [None, NOHEAD])
@pytest.mark.parametrize("before", [b"", b"ID3\2\0\0\0\0\1\0" + bytes(128), b"end of a frame"])
@pytest.mark.parametrize("after", [b"", b"TAG" + bytes(125)])
def test_an_mp3_without_a_length_is_read_to_its_end(read, config, before, after):
    raw = encoded("MP3")
    assert b"Xing" in raw[:40]
    assert_same_sound(read(before + raw[_frame(raw, 0).size :] + after, config).samples)


@pytest.mark.parametrize("container", [pytest.param("MP3", marks=needs_mp3), "OGG"])
def test_files_that_were_joined_with_cat_are_read_to_the_end(read, container):
    assert_same_sound(read(encoded(container) * 3).samples, copies=3)
    with pytest.raises(RevhtkError, match="8000 Hz and at 16000 Hz"):
        read(encoded(container) + encoded(container, rate=16000))


@needs_mp3
def test_an_mp3_that_holds_less_than_it_says_is_truncated(read):
    with pytest.raises(RevhtkError, match="truncated"):
        read(encoded("MP3")[:-1500])


def test_an_ogg_without_its_last_page_gets_a_warning(read, caplog):
    raw = encoded("OGG", voice(8))
    read(raw)
    assert not caplog.text
    read(raw[: raw.rindex(b"OggS")])
    assert "may be cut short" in caplog.text


def test_a_flac_without_a_length_is_read_to_its_end(read):
    raw = bytearray(encoded("FLAC"))
    raw[22:42] = bytes(20)  # the count of the samples, and their MD5
    np.testing.assert_allclose(read(raw).samples, SAMPLES, atol=1)


@needs_ffmpeg
@pytest.mark.parametrize(
    "output",
    [
        "-f aiff -",
        "-f au -",
        "-f caf -",
        "-c:a libmp3lame -f wav out",
        "-f adts -",
        "-c:a libopus -f webm -",
        "-c:a flac -f ogg -",
        "-f ipod out",
        "-ar 32000 -f ac3 -",
    ],
)
def test_what_ffmpeg_writes_is_read_whole(read, tmp_path, output):
    command = ["ffmpeg", "-v", "error", "-i", "-", *output.split()]
    done = subprocess.run(command, input=encoded("WAV"), cwd=tmp_path, capture_output=True)
    if b"Unknown encoder" in done.stderr:
        pytest.skip("this ffmpeg lacks the encoder")
    raw = done.stdout or (tmp_path / "out").read_bytes()
    assert_same_sound(read(raw, NOHEAD.updated(RESAMPLE=True)).samples)


@needs_ffmpeg
def test_a_memo_that_was_cut_short_is_named(read):
    with pytest.raises(RevhtkError, match="truncated or damaged M4A"):
        read(M4A)


@pytest.mark.parametrize("config", [None, NOHEAD])
@pytest.mark.parametrize(
    ("raw", "name"),
    [
        (M4A, "M4A"),
        (b"\x1a\x45\xdf\xa3\x9f\x42\x82\x84webm" + bytes(100), "WebM"),
        (b"\xff\xf1\x6c\x40\x02\x1f\xfc".ljust(16, b"x") * 4, "AAC"),
        (b"#!AMR\n" + bytes(100), "AMR"),
    ],
    ids=range(4),
)
def test_without_ffmpeg_the_format_and_the_command_are_named(read, monkeypatch, config, raw, name):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(RevhtkError, match=f"is {name}.*ffmpeg -i '.*a b' '.*a b.wav'"):
        read(raw, config)


def saved(save):
    file = io.BytesIO()
    save(file, FEATURES)
    return file.getvalue()


FEATURES = np.random.default_rng(0).normal(0, 8, (100, 13)).astype(np.float32)


@pytest.mark.parametrize("config", [None, NOHEAD])
@pytest.mark.parametrize(
    ("raw", "name"),
    [
        (saved(np.save), "NumPy"),
        (saved(np.savez), "npz"),
        (pickle.dumps(FEATURES), "pickle"),
        (b"utt1 \0BFM \4d\0\0\0\4\r\0\0\0" + FEATURES.tobytes(), "Kaldi"),
        (struct.pack("<i", FEATURES.size) + FEATURES.tobytes(), "Sphinx"),
        (FEATURES.tobytes(), "32-bit floats"),
        (FEATURES.astype(">f4").tobytes(), "32-bit floats"),
        (FEATURES.astype("<f8").tobytes(), "64-bit floats"),
        (saved(np.savetxt), "text"),
        (gzip.compress(encoded("WAV")), "gzip.*HWAVEFILTER"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
    ],
    ids=range(11),
)
def test_other_files_are_named_and_never_taken_for_samples(read, config, raw, name):
    with pytest.raises(RevhtkError, match=name) as caught:
        read(raw, config)
    assert "NOHEAD" not in str(caught.value)


def test_bare_samples_are_not_taken_for_anything_else():
    rng = np.random.default_rng(0)
    square = np.repeat(np.resize([16384, -16384], 400), 10)
    noises = [rng.normal(-1, gain, 4000) for gain in (1, 5, 30, 300, 3000, 20000) * 10]
    for samples in (square, voice(1), voice(1) / 50, np.full(4000, -1), *noises):
        for order in "<>":
            raw = samples.clip(-32768, 32767).astype(order + "i2").tobytes()
            assert not (audio_format(raw) or other_format(raw) or other_than_samples(raw))


@pytest.mark.parametrize("container", ["WAV", "FLAC"])
@pytest.mark.parametrize(
    ("right", "warns"),
    [(-SAMPLES, True), (-0.6 * SAMPLES + 900, True), (0 * SAMPLES, False), (SAMPLES[::-1], False)],
    ids=range(4),
)
def test_channels_that_cancel_get_a_warning(read, caplog, container, right, warns):
    raw = encoded(container, np.c_[SAMPLES, right])
    read(raw, Config().updated(STEREOMODE="LEFT"))
    assert not caplog.text
    read(raw)
    assert caplog.text.count("cancel when mixed; set STEREOMODE") == warns


def test_a_folder_gives_what_can_be_read_and_counts_the_rest(tmp_path, caplog, monkeypatch):
    monkeypatch.setenv("PATH", "")
    caplog.set_level(logging.INFO, "revhtk")
    wav = wav_bytes(bytes(200))
    files = {"B.OGG": encoded("OGG"), "a.aiff": encoded("AIFF"), "broken.wav": b"", "c": wav}
    files |= {"d.raw": bytes(20), "snr5/e.mp3": wav, "snr10/f.flac": encoded("FLAC")}
    others = {"memo.m4a": M4A, "a.txt": b"one", "b.txt": b"two", "._a.wav": b"x", ".git/g.wav": wav}
    for name, raw in (files | others).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(raw)
    write_parameters(tmp_path / "x.ft", Parameters(FEATURES, ParameterKind("USER"), 1e5))
    (tmp_path / "snr5/up").symlink_to(tmp_path)
    names = ["a.aiff", "B.OGG", "broken.wav", "c", "d.raw", "snr5/e.mp3", "snr10/f.flac"]
    assert list_recordings(tmp_path) == [str(tmp_path / name) for name in names]
    assert "skipped 4 of 11 files: 2 .txt, 1 M4A or MP4 (install ffmpeg), 1 feature" in caplog.text
    found = list_recordings(tmp_path, features=True, recursive=False)
    assert found == [str(tmp_path / name) for name in [*names[:5], "x.ft"]]


@pytest.mark.skipif(not shutil.which("sox"), reason="needs sox")
@pytest.mark.parametrize("container", ["caf", "w64"])
@pytest.mark.parametrize("options", ["", "-b 24 -c 2"])
def test_headers_that_sox_repeats_in_a_pipe_are_no_samples(read, container, options):
    samples = np.rint(SAMPLES[:-1])
    command = f"sox -t s16 -r 8000 -c 1 - -t {container} {options} -".split()
    piped = subprocess.run(command, input=samples.astype("i2").tobytes(), capture_output=True)
    np.testing.assert_array_equal(read(piped.stdout).samples, samples)


@needs_mp3
def test_damaged_frames_get_a_warning_with_the_name_of_the_file(read, capfd, caplog):
    raw, at = bytearray(encoded("MP3")), 0
    for _ in range(4):
        at += _frame(bytes(raw), at).size
    raw[at + 5 : at + 13] = b"\xff" * 8
    read(bytes(raw))
    assert "a b: has damaged frames" in caplog.text and "layer3" not in capfd.readouterr().err
