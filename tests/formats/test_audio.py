import os
import struct
import tracemalloc

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly
from support.front import front_end, fuzz, voice, wav_bytes

from revhtk.errors import RevhtkError
from revhtk.formats.audio.files import Audio, read_audio, write_htk_audio, write_wav
from revhtk.formats.settings.config import Config
from revhtk.formats.sources import open_source
from revhtk.frontend.load import load_features

SAMPLES = voice(0.3)
PCM = SAMPLES.astype("<i2").tobytes()
NOHEAD = {"SOURCEFORMAT": "NOHEAD", "SOURCERATE": 1250}


def nist_bytes(data=PCM, **changes):
    fields = {"sample_count": f"-i {len(SAMPLES)}", "sample_rate": "-i 8000"}
    fields |= {"sample_n_bytes": "-i 2", "sample_byte_format": "-s2 01"} | changes
    lines = "".join(f"{key} {value}\n" for key, value in fields.items())
    return f"NIST_1A\n   1024\n{lines}end_head\n".encode().ljust(1024) + data


def htk_bytes(order=">"):
    header = struct.pack(order + "iihH", len(SAMPLES), 1250, 2, 0)
    return header + SAMPLES.astype(order + "i2").tobytes()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "audio"


@pytest.fixture
def read(path):
    def call(raw=None, **settings):
        if raw is not None:
            path.write_bytes(raw)
        return read_audio(path, Config().updated(**settings))

    return call


@pytest.mark.parametrize(
    ("container", "coding", "endian"),
    [("WAV", c, "FILE") for c in ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")]
    + [(c, "PCM_24", "FILE") for c in ("WAVEX", "RF64", "FLAC", "AIFF", "AU", "NIST")]
    + [("WAVEX", "FLOAT", "FILE"), ("WAV", "PCM_24", "BIG"), ("NIST", "PCM_16", "BIG")],
)
def test_lossless_codings_give_the_same_samples(read, path, container, coding, endian):
    data = SAMPLES / 32768 if coding in ("FLOAT", "DOUBLE") else SAMPLES.astype(np.int16)
    soundfile.write(path, data, 8000, coding, endian, container)
    audio = read(SOURCEFORMAT="HTK")
    assert audio.rate == 8000
    np.testing.assert_array_equal(audio.samples, SAMPLES)


@pytest.mark.parametrize("tag", [1, 6, 7])
def test_every_byte_of_the_8_bit_codings(read, path, tag):
    samples = read(wav_bytes(bytes(range(256)), tag=tag, bits=8)).samples
    np.testing.assert_array_equal(samples, soundfile.read(path, dtype="int16")[0])


@pytest.mark.parametrize(
    "raw",
    [
        wav_bytes(PCM, before=b"LIST\3\0\0\0abc\0", after=b"id3 \2\0\0\0ab"),
        wav_bytes(PCM, before=b"LIST\3\0\0\0abc"),
        *(wav_bytes(PCM, size=size) for size in (0, 0x7FFFF000, 0x7FFFFFFF, 0xFFFFFFFF)),
        nist_bytes(),
        htk_bytes(">"),
        htk_bytes("<"),
    ],
    ids=range(9),
)
@pytest.mark.parametrize("settings", [{}, NOHEAD])
def test_the_header_wins(read, raw, settings):
    np.testing.assert_array_equal(read(raw, **settings).samples, SAMPLES)


@pytest.mark.parametrize(
    ("mode", "expected"), [("left", [1000, 5]), ("RIGHT", [-3001, 0]), (None, [-1000, 2])]
)
def test_stereo_as_htk_mixes_it(read, mode, expected):
    raw = wav_bytes(struct.pack("<4h", 1000, -3001, 5, 0), channels=2)
    assert read(raw, STEREOMODE=mode).samples.tolist() == expected


def test_headerless_audio_warns_only_when_swapped(read, caplog):
    big = SAMPLES.astype(">i2").tobytes()
    np.testing.assert_array_equal(read(big, **NOHEAD, BYTEORDER="NONVAX").samples, SAMPLES)
    alien = read(b"x" * 7 + PCM, SOURCEFORMAT="alien", SOURCERATE=1250, HEADERSIZE=7)
    np.testing.assert_array_equal(alien.samples, SAMPLES)
    read((SAMPLES // 256 * 256).astype("<i2").tobytes(), **NOHEAD)
    assert not caplog.text
    read(big, **NOHEAD)
    assert "byte-swapped; set BYTEORDER = NONVAX" in caplog.text


def test_quiet_headerless_audio_is_not_taken_for_a_header(read):
    start = np.array([0, 3, 0, 5, 2, 0], ">i2").tobytes()
    with pytest.raises(RevhtkError, match="bytes after"):
        read(start + PCM)
    assert len(read(start + PCM, **NOHEAD).samples) == len(SAMPLES) + 6


@pytest.mark.parametrize(
    ("raw", "settings", "cause"),
    [
        (b"", {}, "is empty"),
        (wav_bytes(b""), {}, "is empty"),
        (wav_bytes(PCM)[:-100], {}, "claims 2400 samples, and it holds 2350"),
        (wav_bytes(PCM)[:30], {}, "truncated"),
        (wav_bytes(PCM, size=2_000_000_000), {}, "truncated"),
        (htk_bytes()[:-2], NOHEAD, "truncated"),
        (nist_bytes(sample_count="-i 99999999999"), {}, "truncated"),
        (nist_bytes(sample_coding="-s26 pcm,embedded-shorten-v2.00"), {}, "shorten.*sph2pipe"),
        (wav_bytes(struct.pack("<2f", 0, np.nan), tag=3, bits=32), {}, "not finite"),
        (wav_bytes(SAMPLES.tobytes(), tag=3, bits=32), {}, "divide them by 32768"),
        (wav_bytes(PCM, channels=4), {}, "4 channels"),
        (wav_bytes(PCM), {"SOURCERATE": 625}, "8000 Hz.*16000 Hz.*RESAMPLE = T"),
        (wav_bytes(PCM), {"SOURCERATE": 8000}, "for 8000 Hz write 1250"),
        (wav_bytes(PCM), {"RESAMPLE": True}, "set SOURCERATE"),
        (PCM, {}, "SOURCEFORMAT = NOHEAD"),
        (PCM, {"SOURCEFORMAT": "NOHEAD"}, "set SOURCERATE"),
        (PCM[:-1], NOHEAD, "truncated"),
    ],
    ids=range(17),
)
def test_bad_audio_is_explained(read, path, raw, settings, cause):
    with pytest.raises(RevhtkError, match=cause) as caught:
        read(raw, **settings)
    assert caught.value.path == str(path)


@pytest.mark.parametrize("container", ["FLAC", "AIFF", "AU"])
def test_truncated_in_other_containers(read, path, container):
    soundfile.write(path, voice(2) / 32768, 8000, format=container)
    with pytest.raises(RevhtkError, match="truncated"):
        read(path.read_bytes()[:-3000])


@pytest.mark.parametrize("rate", [6000, 16000, 44100])
def test_resampling_keeps_a_tone_and_has_no_seams(read, path, rate):
    def tone(rate):
        return 8000 * np.sin(2 * np.pi * 2500 * np.arange(rate) / rate)

    write_wav(path, Audio(tone(rate), 1e7 / rate))
    settings = {"SOURCERATE": 1250, "RESAMPLE": True}
    whole = read(**settings).samples
    np.testing.assert_allclose(whole[200:-200], tone(8000)[200:-200], atol=3)
    piece = open_source(path, Config().updated(**settings))[3001:4002]
    np.testing.assert_allclose(piece, whole[3001:4002], atol=0.01)


def test_resampled_audio_gives_the_features_of_the_original(path, tmp_path):
    write_wav(path, Audio(resample_poly(SAMPLES, 6, 1, window=("kaiser", 5)), 1e7 / 48000))
    write_wav(tmp_path / "8k", Audio(SAMPLES, 1250))
    settings = front_end(TARGETKIND="FBANK", HIFREQ=3000, SOURCERATE=1250, RESAMPLE=True)
    expected = load_features(tmp_path / "8k", settings).values
    np.testing.assert_allclose(load_features(path, settings).values[1:], expected[1:], atol=0.05)


@pytest.mark.parametrize("container", ["WAV", "FLAC"])
def test_audio_from_a_pipe(path, container):
    soundfile.write(path, SAMPLES / 32768, 8000, format=container)
    outlet, inlet = os.pipe()
    os.write(inlet, path.read_bytes())
    os.close(inlet)
    np.testing.assert_array_equal(read_audio(f"/dev/fd/{outlet}").samples, SAMPLES)
    os.close(outlet)


def test_writing_rounds_and_clips(read, path):
    audio = Audio(np.array([1.6, -40000, 40000], np.float32), 226)
    write_wav(path, audio)
    samples, rate = soundfile.read(path, dtype="int16")
    assert (samples.tolist(), rate) == ([2, -32768, 32767], 44100)
    write_htk_audio(path, audio)
    assert path.read_bytes() == struct.pack(">iihH3h", 3, 226, 2, 0, 2, -32768, 32767)


def test_a_long_recording_is_never_held_whole(path):
    path.write_bytes(wav_bytes(PCM * 4000, rate=48000))
    tracemalloc.start()
    frames = len(load_features(path, front_end()).values)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert frames == 19998
    assert peak < path.stat().st_size / 3


@pytest.mark.parametrize("container", ["WAV", "WAVEX", "NIST", "HTK", "FLAC", "AIFF"])
def test_fuzz(path, container):
    soundfile.write(path, SAMPLES[:600] / 32768, 8000, format=container)
    head = {"NIST": 200, "HTK": 40}.get(container, 90)
    rounds = 50 if container in ("FLAC", "AIFF") else 200  # damage there starts ffmpeg
    fuzz(path.read_bytes(), path, lambda path: load_features(path, front_end()), rounds, head)
